"""Internal: what other packages of kloepy may use of ``classify``. It may change at any time."""

from kloepy.classify._of_masks import checked_classifiers
from kloepy.classify._streams import DETAILS

__all__ = ["DETAILS", "checked_classifiers"]
