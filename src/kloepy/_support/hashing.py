"""Hashes of arrays of integers."""

import numpy as np


def scrambled(values: np.ndarray) -> np.ndarray:
    """Scramble 64 bits, as the finaliser of SplitMix64 does."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        values = (values ^ (values >> np.uint64(shift))) * np.uint64(factor)
    return values ^ (values >> np.uint64(31))
