"""The models that can be fitted to a log, and the data that their likelihoods read."""
