"""Internal: what other packages of kloepy may use of ``calibration``. It may change at any time."""

from kloepy.calibration._calibrate import missing_inputs

__all__ = ["missing_inputs"]
