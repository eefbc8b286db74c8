"""From the first stage of a region up to a coherent peak."""
