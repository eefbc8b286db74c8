"""From an outlier to a verdict: the ladder of longer segments, amplitudes, checks and coincidences."""
