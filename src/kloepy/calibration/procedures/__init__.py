"""Internal: one module for each calibration, and the samples that they select."""

from kloepy.calibration.procedures._beam import BEAM, OF_ELASTIC_PAIRS, collision_samples
from kloepy.calibration.procedures._cell_times import CELL_TIMES
from kloepy.calibration.procedures._channels import CHANNELS
from kloepy.calibration.procedures._momentum import MOMENTUM
from kloepy.calibration.procedures._response import MIP
from kloepy.calibration.procedures._showers import COLUMNS, ENERGY_SCALE
from kloepy.calibration.procedures._space_time import DRIFT_CHECK, SPACE_TIME
from kloepy.calibration.procedures._time_scale import TIME_SCALE, bunch_period
from kloepy.calibration.procedures._wire_offsets import WIRE_OFFSETS

__all__ = [
    "BEAM",
    "CELL_TIMES",
    "CHANNELS",
    "COLUMNS",
    "DRIFT_CHECK",
    "ENERGY_SCALE",
    "MIP",
    "MOMENTUM",
    "OF_ELASTIC_PAIRS",
    "SPACE_TIME",
    "TIME_SCALE",
    "WIRE_OFFSETS",
    "bunch_period",
    "collision_samples",
]
