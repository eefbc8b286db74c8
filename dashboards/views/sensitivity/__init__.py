"""Sensitivity: what a search can find, and what it costs."""
