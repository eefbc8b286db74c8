"""Time, detectors, the sky, the Earth's motion and the signal model."""
