"""The offline system of the KLOE experiment as a columnar library.

Units are cm, ns, MeV, tesla and radians. Names load on first use, so importing is cheap.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kloepy._version import __version__

if TYPE_CHECKING:
    from kloepy.chain import Config, Stage, reconstruct
    from kloepy.detector.conditions import Conditions
    from kloepy.errors import DataWarning, KloepyError
    from kloepy.events import provenance
    from kloepy.io import iterate, read, write
    from kloepy.io.schema import KloeSchema
    from kloepy.simulation import SimulationConfig, simulate

__all__ = [
    "Conditions",
    "Config",
    "DataWarning",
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
    "errors": ("DataWarning", "KloepyError"),
    "events": ("provenance",),
    "io": ("iterate", "read", "write"),
    "io.schema": ("KloeSchema",),
    "simulation": ("SimulationConfig", "simulate"),
}
_PACKAGES = (
    "analysis",
    "calibration",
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


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"kloepy.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"kloepy.{home}"), name)
    raise AttributeError(f"module 'kloepy' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_PACKAGES])
