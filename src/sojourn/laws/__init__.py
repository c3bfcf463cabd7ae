"""Durations, trends and phase-type distributions."""
