"""Logs of failures, counts, states and outages, read from tables."""
