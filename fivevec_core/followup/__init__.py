"""From an outlier to a verdict: a ladder finds its peak, and hypotheses compete to explain it."""
