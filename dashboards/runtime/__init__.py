"""The server, the files that it may touch, background work, and the caches that all tabs share."""
