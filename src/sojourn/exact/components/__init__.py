"""The law of one component over time, to a tolerance."""
