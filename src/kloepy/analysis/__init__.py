"""Tools for analysis, on top of reconstruction."""

from kloepy.analysis._truth import true_particles

__all__ = ["true_particles"]
