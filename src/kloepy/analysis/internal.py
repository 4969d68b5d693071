"""Internal: what other packages of kloepy may use of ``analysis``. It may change at any time."""

from kloepy.analysis._kinematic_fit import FitModel
from kloepy.analysis._measurements import measure
from kloepy.analysis._truth import TOPOLOGY

__all__ = ["TOPOLOGY", "FitModel", "measure"]
