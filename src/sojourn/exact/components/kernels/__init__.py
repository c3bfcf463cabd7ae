"""The compiled core of the Markov renewal solver, and the nodes that all solvers share."""
