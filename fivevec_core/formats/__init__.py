"""Users' files, in the formats that other programs write."""
