"""Pulsar ephemerides, in `.par` files."""
