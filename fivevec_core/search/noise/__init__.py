"""Real noise: finding its lines and bumps, whitening it, and comparing its tail with theory."""
