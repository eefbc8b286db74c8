"""A wide search, as jobs in a folder."""
