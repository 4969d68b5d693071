"""Python's cycle collector, for processes that are kloepy's own."""

import atexit
import gc


def collect_less() -> None:
    """Save the second that goes into searching the libraries' objects at start and exit."""
    gc.set_threshold(50_000, 10, 10)
    atexit.register(gc.freeze)
