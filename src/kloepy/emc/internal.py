"""Internal: what other packages of kloepy may use of ``emc``. It may change at any time."""

from kloepy.emc._cells import READINGS

__all__ = ["READINGS"]
