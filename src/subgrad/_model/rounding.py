"""The model of rounding that proofs allow for."""

import math
import sys

EPSILON = sys.float_info.epsilon


def rounding(length: float) -> float:
    """The error of a sum of `length` products, relative to the sum of their magnitudes.

    Errors add up like a random walk. The constant covers the rounding of the factors themselves.
    """
    return EPSILON * (3 + math.sqrt(length))
