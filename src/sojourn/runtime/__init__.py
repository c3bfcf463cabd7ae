"""What every layer needs to run: array types, checks of numbers, compiled kernels and workers."""
