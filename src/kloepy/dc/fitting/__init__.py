"""Internal: the Kalman fit of a track. ``orient`` runs ``_fit`` for a mass and direction."""

from kloepy.dc.fitting._direction import comes_from_beam, orient, turn_round
from kloepy.dc.fitting._ionisation import likely_mass, truncated_mean
from kloepy.dc.fitting._measurement import distance_slopes, project, read_drift
from kloepy.dc.fitting._refit import publish, refit

__all__ = [
    "comes_from_beam",
    "distance_slopes",
    "likely_mass",
    "orient",
    "project",
    "publish",
    "read_drift",
    "refit",
    "truncated_mean",
    "turn_round",
]
