"""What a search can find: by injections, by theory, and at what cost."""
