"""Step 3, the maps: each cell's statistic, for each segment and frequency."""
