"""Data: what was read, what cleaning did to it, and the folders of wide searches."""
