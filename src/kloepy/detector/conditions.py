"""What changes from run to run: beam, clock, field, material and calibration constants."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from kloepy._settings import PAPER, TUNED, Settings, setting
from kloepy.detector.calorimeter import N_CELLS
from kloepy.detector.field import Field
from kloepy.detector.material import Material
from kloepy.errors import UsageError

_PerCell = float | tuple[float, ...]


@dataclass(frozen=True)
class Beam(Settings):
    """Run averages of the collisions."""

    x: float = setting(0.0, "cm", "interaction point")
    y: float = setting(0.0, "cm", "interaction point")
    z: float = setting(0.0, "cm", "interaction point")
    px: float = setting(-16.0, "MeV", "momentum of the φ, from the crossing angle", "2004 runs")
    py: float = setting(0.0, "MeV", "momentum of the φ")
    pz: float = setting(0.0, "MeV", "momentum of the φ")
    sqrt_s: float = setting(1019.46, "MeV", "centre-of-mass energy", "φ mass", above=0)


@dataclass(frozen=True)
class Timing(Settings):
    """The TDC clock."""

    delay: float = setting(35.595, "ns", "δc, cable and electronics delays", "run 88220")
    period: float = setting(2.715, "ns", "t_RF, between bunch crossings", PAPER, above=0)


@dataclass(frozen=True)
class CalorimeterConstants(Settings):
    """Calibration of the cells: one number for all, or 2,440 in the order of the addresses."""

    energy_scale: float = setting(38.0, "MeV", "κ_E, the energy given to S_mip", above=0)
    mip_a: _PerCell = setting(190.0, "counts", "S_mip, for a muon at the centre", above=0)
    mip_b: _PerCell = setting(190.0, "counts", "the same at side B", above=0)
    pedestal_a: _PerCell = setting(100.0, "counts", "ADC reading with no signal")
    pedestal_b: _PerCell = setting(100.0, "counts", "the same at side B")
    tdc_slope_a: _PerCell = setting(0.053, "ns", "time per TDC count", above=0)
    tdc_slope_b: _PerCell = setting(0.053, "ns", "the same at side B", above=0)
    time_offset_a: _PerCell = setting(35.0, "ns", "subtracted from the TDC's time")
    time_offset_b: _PerCell = setting(35.0, "ns", "the same at side B")
    light_speed: _PerCell = setting(16.76, "cm/ns", "in the fibres", TUNED, above=0)
    attenuation_length: _PerCell = setting(400.0, "cm", "in the fibres", "RNC", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, tuple) and len(value) != N_CELLS:
                raise UsageError(f"{field.name} needs 1 value or {N_CELLS}, not {len(value)}.")

    def per_cell(self, name: str) -> np.ndarray:
        """Return a constant as an array with one value per cell."""
        return np.full(N_CELLS, getattr(self, name), np.float64)


@dataclass(frozen=True)
class Conditions(Settings):
    """The state of machine and detector; the defaults are KLOE's in 2004.

    ``beam`` and ``timing`` are None to use what the events carry. Given, they replace it.
    """

    beam: Beam | None = None
    timing: Timing | None = None
    field: Field = Field()
    material: Material = Material()
    calorimeter: CalorimeterConstants = CalorimeterConstants()

    @classmethod
    def kloe2(cls) -> Self:
        """Return nominal conditions with the material of KLOE-2's inner tracker."""
        return cls(material=Material(inner_tracker=0.55))
