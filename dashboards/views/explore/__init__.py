"""Explore: tune a search and watch every stage follow."""
