"""The statistic near a phase model, for any length of segment."""
