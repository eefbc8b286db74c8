"""fivevec's own files: whole or absent, with one writer, and readable in every version."""
