"""Plain functions that both Python and kernels call. A change here renews the cache of the kernels."""

import math


def discounted_time(rate: float, start: float, end: float) -> float:
    """∫ exp(−rate · t) dt from `start` to `end`."""
    if rate == 0:
        return end - start
    return -math.exp(-rate * start) * math.expm1(-rate * (end - start)) / rate
