"""Step 5, the candidates: from the loudest sums to a short, ranked list."""
