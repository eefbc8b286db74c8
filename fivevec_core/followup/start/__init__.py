"""Where a follow-up starts, how far off that may be, and how it is to be followed."""
