"""Internal: what other packages of kloepy may use of ``plot``. It may change at any time."""

from kloepy.plot._histograms import compare_shapes

__all__ = ["compare_shapes"]
