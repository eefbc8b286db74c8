"""Signal models for a star that is not steady: a transient, a glitch and a wandering frequency."""
