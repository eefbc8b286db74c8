"""Tables: each format becomes an astropy `Table`, whose titles and units a `Sheet` gives a meaning.

astropy is slow to import, so the functions that need it import it, and a search that reads no table does without.
"""
