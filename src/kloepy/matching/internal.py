"""Internal: what other packages of kloepy may use of ``matching``. It may change at any time."""

from kloepy.matching._association import neutral_rows
from kloepy.matching._flight import FLIGHT, Flights, slowness

__all__ = ["FLIGHT", "Flights", "neutral_rows", "slowness"]
