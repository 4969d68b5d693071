"""Connected groups for kernels. ``parent`` starts as 0, 1, 2, ... and is changed in place."""

import numpy as np

from kloepy._kernels.jit import helper


@helper
def join(parent: np.ndarray, a: int, b: int) -> None:
    """Put two items in one group, whose root is its first item."""
    a, b = _root(parent, a), _root(parent, b)
    parent[max(a, b)] = min(a, b)


@helper
def number_groups(parent: np.ndarray) -> int:
    """Replace parents by group numbers, in order of first item, and return how many there are."""
    count = 0
    for item in range(len(parent)):
        if parent[item] == item:
            parent[item] = count
            count += 1
        else:
            parent[item] = parent[parent[item]]  # an earlier item, so already a number
    return count


@helper
def _root(parent: np.ndarray, item: int) -> int:
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item
