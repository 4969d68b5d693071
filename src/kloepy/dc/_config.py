"""Settings of the chamber reconstruction."""

from dataclasses import dataclass

from kloepy._settings import PAPER, TUNED, Settings, setting

_SIMULATION = "tuned on simulation"


@dataclass(frozen=True)
class TrackConfig(Settings):
    """Pattern recognition and track fit."""

    mass: float = setting(
        0.0, "MeV", "assumed for all; 0 picks e, π or K by dE/dx", within=(0, 1e4)
    )
    min_hits: int = setting(9, "", "of a track", _SIMULATION, within=(7, 1000))
    gate: float = setting(16.0, "", "χ² below which a hit joins a track", _SIMULATION, above=0)
    outlier: float = setting(14.0, "", "χ² above which the fit drops it", _SIMULATION, above=0)
    kink: float = setting(45.0, "", "χ² of a jump at which a track is split", _SIMULATION, above=0)
    join: float = setting(40.0, "", "χ² below which two tracks are one", _SIMULATION)
    max_hits: int = setting(3000, "", "an event with more is not tracked", within=(7, 12582))
    max_seeds: int = setting(400, "", "seeds fitted per event, which bounds the time", above=0)


@dataclass(frozen=True)
class VertexConfig(Settings):
    """Vertex search."""

    primary_impact: float = setting(0.1, "", "over the radius of curvature, for primaries", PAPER)
    max_chi2: float = setting(30.0, "", "of a vertex", TUNED, above=0)
    max_gap: float = setting(60.0, "cm", "from a secondary vertex to its tracks, in the gas", TUNED)
    max_overlap: float = setting(25.0, "cm", "by which a track may pass its vertex", TUNED)
