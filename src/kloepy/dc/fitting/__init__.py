"""Internal: the Kalman fit of a track. ``orient`` runs ``_fit`` for a mass and direction."""

from kloepy.dc.fitting._direction import (
    DECISIVE,
    comes_from_beam,
    is_at_a_wall,
    keeps_direction,
    orient,
    reverse_hits,
    start_score,
    turn_round,
)
from kloepy.dc.fitting._ionisation import likely_mass, truncated_mean
from kloepy.dc.fitting._measurement import distance_slopes, project, read_drift
from kloepy.dc.fitting._refit import publish, refit

__all__ = [
    "DECISIVE",
    "comes_from_beam",
    "distance_slopes",
    "is_at_a_wall",
    "keeps_direction",
    "likely_mass",
    "orient",
    "project",
    "publish",
    "read_drift",
    "refit",
    "reverse_hits",
    "start_score",
    "truncated_mean",
    "turn_round",
]
