"""Detector data: one module for each format, and a `Dataset` that picks among them by content."""
