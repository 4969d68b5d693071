"""Internal: the compiled kinematic fit. ``_model`` says what is fitted, and ``_solve`` how."""

from kloepy.analysis.fitting._model import (
    BALANCE,
    BAND,
    COLLISION_AT,
    CONSTRAINT,
    LEAF,
    MASS,
    NODE,
    OF_CLUSTER,
    OF_TRACK,
    OPTION,
    QUANTITIES,
    SLOT,
    TIME,
    FitPlan,
    band_of,
    band_of_errors,
)
from kloepy.analysis.fitting._search import FitStatus, Found, Limits, Offer, fit_events
from kloepy.analysis.fitting._tree import FREE_MOMENTUM, DecayModel, Group

__all__ = [
    "BALANCE",
    "BAND",
    "COLLISION_AT",
    "CONSTRAINT",
    "FREE_MOMENTUM",
    "LEAF",
    "MASS",
    "NODE",
    "OF_CLUSTER",
    "OF_TRACK",
    "OPTION",
    "QUANTITIES",
    "SLOT",
    "TIME",
    "DecayModel",
    "FitPlan",
    "FitStatus",
    "Found",
    "Group",
    "Limits",
    "Offer",
    "band_of",
    "band_of_errors",
    "fit_events",
]
