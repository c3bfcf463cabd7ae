"""Estimation from logs."""
