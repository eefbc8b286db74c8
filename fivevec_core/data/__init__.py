"""The `Band` data type, and how it is cut, cleaned and simulated."""
