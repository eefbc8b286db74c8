"""Downloading public strain, and cutting bands from it on the way. Nothing else in fivevec uses the network."""
