"""Simulation of cascades that have too many states to solve."""
