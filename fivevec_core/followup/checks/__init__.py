"""The checks, which explain a verdict to its reader and do not decide it."""
