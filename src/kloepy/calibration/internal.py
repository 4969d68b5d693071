"""Internal: what other packages of kloepy may use of ``calibration``. It may change at any time."""

from kloepy.calibration._calibrate import missing_inputs
from kloepy.calibration._fitting import gaussian_peak, radiative_peak
from kloepy.calibration._procedure import FitError
from kloepy.calibration.procedures import OF_ELASTIC_PAIRS, collision_samples

__all__ = [
    "OF_ELASTIC_PAIRS",
    "FitError",
    "collision_samples",
    "gaussian_peak",
    "missing_inputs",
    "radiative_peak",
]
