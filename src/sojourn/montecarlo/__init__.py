"""What every Monte Carlo engine shares: the run loop, the stopping rule, and the standard errors."""
