"""Ranking the loudest templates by asking for one polarisation in all segments."""
