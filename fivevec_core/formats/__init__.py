"""One module per file format, and a `read` that picks among them by content."""
