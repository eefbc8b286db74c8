"""The version that every result records."""

VERSION = "0.1.0"
