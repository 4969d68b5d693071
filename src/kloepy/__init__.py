"""The offline system of the KLOE experiment as a columnar library.

Units are cm, ns, MeV, tesla and radians. Names load on first use, so importing is cheap.
"""

from typing import TYPE_CHECKING

from kloepy._support.lazy import lazy_names
from kloepy._version import __version__

if TYPE_CHECKING:
    from kloepy.chain import Config, Stage, reconstruct
    from kloepy.detector.conditions import Conditions
    from kloepy.errors import DataWarning, FallbackWarning, KloepyError
    from kloepy.events import provenance
    from kloepy.io import iterate, read, write
    from kloepy.io.schema import KloeSchema
    from kloepy.simulation import SimulationConfig, simulate

__all__ = [
    "Conditions",
    "Config",
    "DataWarning",
    "FallbackWarning",
    "KloeSchema",
    "KloepyError",
    "SimulationConfig",
    "Stage",
    "__version__",
    "iterate",
    "provenance",
    "read",
    "reconstruct",
    "simulate",
    "write",
]

_HOMES = {
    "chain": ("Config", "Stage", "reconstruct"),
    "detector.conditions": ("Conditions",),
    "errors": ("DataWarning", "FallbackWarning", "KloepyError"),
    "events": ("provenance",),
    "io": ("iterate", "read", "write"),
    "io.schema": ("KloeSchema",),
    "simulation": ("SimulationConfig", "simulate"),
}
_PACKAGES = (
    "analysis",
    "calibration",
    "catalog",
    "chain",
    "classify",
    "constants",
    "dc",
    "detector",
    "emc",
    "errors",
    "events",
    "io",
    "matching",
    "plot",
    "production",
    "simulation",
    "validation",
)
__getattr__, __dir__ = lazy_names(__name__, _HOMES, _PACKAGES)
