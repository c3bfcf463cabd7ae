"""Choose a method, run it and return a result."""
