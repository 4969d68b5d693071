"""Internal: what other packages of kloepy may use of ``validation``. It may change at any time."""

from kloepy.validation._words import band, measured, references, verdict

__all__ = ["band", "measured", "references", "verdict"]
