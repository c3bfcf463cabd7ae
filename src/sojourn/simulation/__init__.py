"""Compiled discrete-event simulation of systems."""
