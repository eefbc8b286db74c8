"""Helpers for the tests: oracles, writers of other people's formats, and what the machine must have."""
