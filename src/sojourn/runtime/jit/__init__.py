"""All that touches Numba and LLVM. Importing from here imports Numba: do so only where it is needed."""
