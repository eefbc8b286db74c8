"""Step 1, the grid: which templates cover a region, and how they fall into cells."""
