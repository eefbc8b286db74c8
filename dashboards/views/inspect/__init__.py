"""Inspect: from an outlier to a verdict."""
