"""The clock for what pytest-benchmark does not time itself."""

import time


def timed(function, *arguments):
    """Return the seconds of a call, and its result."""
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result
