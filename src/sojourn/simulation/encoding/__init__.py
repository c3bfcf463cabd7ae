"""From a model to the flat tables that the kernels read."""
