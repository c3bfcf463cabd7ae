"""The engines for cascades."""
