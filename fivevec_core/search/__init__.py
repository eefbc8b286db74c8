"""The semi-coherent 5-vector search, one module per stage."""
