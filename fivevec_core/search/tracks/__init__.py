"""Step 4, the tracks: sums of a map along each template, and their significance."""
