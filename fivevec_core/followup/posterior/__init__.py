"""A star's parameters with their errors, and the upper limit."""
