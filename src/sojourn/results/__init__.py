"""Frozen results, with their errors, settings and warnings."""
