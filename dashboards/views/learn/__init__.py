"""Learn: lessons, the paper's figures, and a blind challenge."""
