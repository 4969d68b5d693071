"""Figures measured with kloepy, beside published ones and real data."""

from kloepy.validation._figure import Figure
from kloepy.validation._samples import Samples
from kloepy.validation._stored import against_stored

__all__ = ["Figure", "Samples", "against_stored"]
