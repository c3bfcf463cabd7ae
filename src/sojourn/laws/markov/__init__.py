"""The numerics of continuous-time Markov chains whose rates span many orders of magnitude."""
