"""Tracks together with clusters."""

from kloepy.matching._association import AssociationConfig, associate, is_neutral
from kloepy.matching._chains import ends_of_chains

__all__ = ["AssociationConfig", "associate", "ends_of_chains", "is_neutral"]
