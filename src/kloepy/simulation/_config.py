"""Settings of the simulation."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from kloepy._kernels.records import tuple_type
from kloepy._support.settings import PAPER, TUNED, Settings, setting

_RESOLUTION = "tuned to the paper"
_GEANFI = "tuned on the GEANFI skim"


@dataclass(frozen=True)
class GeneratorConfig(Settings):
    """What is generated."""

    decays: tuple[str, ...] = setting((), "", 'forced decays, such as "K_S -> pi+ pi-"')
    decay_table: str = setting("", "", "TOML file whose particles replace the built-in ones")
    initial_radiation: bool = setting(True, "", "whether the beams radiate")
    final_radiation: bool = setting(True, "", "whether charged products radiate")
    max_kaon_time: float = setting(
        math.inf, "ns", "both neutral kaons decay within this proper time", within=(0.01, math.inf)
    )
    min_polar_angle: float = setting(
        math.radians(20),
        "rad",
        "of both e, γ, μ or π from either beam; 20°",
        PAPER,
        within=(0.05, 1.4),
    )
    min_photon_energy: float = setting(10.0, "MeV", "required in pipigamma", within=(0, 400))
    boost_external: bool = setting(True, "", "give HepMC events the φ's momentum")


@dataclass(frozen=True)
class GunConfig(Settings):
    """The process ``gun``: one particle, uniform in momentum, cos θ and azimuth."""

    particle: str = setting("gamma", "", "a name from the decay table")
    min_momentum: float = setting(500.0, "MeV", "momentum", above=0)
    max_momentum: float = setting(500.0, "MeV", "momentum", within=(0, 1e5))
    min_cos_theta: float = setting(-0.7, "", "direction", within=(-1, 1))
    max_cos_theta: float = setting(0.7, "", "direction", within=(-1, 1))
    x: float = setting(0.0, "cm", "origin")
    y: float = setting(0.0, "cm", "origin")
    z: float = setting(0.0, "cm", "origin")


@dataclass(frozen=True)
class ResponseConfig(Settings):
    """How the calorimeter responds."""

    spot_energy: float = setting(
        2.2, "MeV", "sets sampling fluctuations", _RESOLUTION, within=(0.1, 50)
    )
    shower_scale: float = setting(1.007, "", "makes up for leakage", _RESOLUTION, within=(0.1, 10))
    radiation_length: float = setting(1.3, "cm", "sets the depth of showers", TUNED, above=0)
    core_radius: float = setting(0.6, "cm", "sets their width", TUNED, above=0)
    light_yield: float = setting(0.7, "1/MeV", "photoelectrons per side", PAPER, above=0)
    photon_jitter: float = setting(1.9, "ns", "time error of one photoelectron", _RESOLUTION)
    shower_jitter: float = setting(0.05, "ns", "calibration error of a cluster's time", PAPER)
    position_jitter: float = setting(0.7, "cm", "along the fibres, at 1 GeV", _RESOLUTION)
    time_threshold: float = setting(3.9, "MeV", "least signal that stops a TDC", TUNED)
    crack_depth: float = setting(0.15, "", "light lost at a barrel module's edge", within=(0, 1))
    pion_path: float = setting(25.0, "cm", "between nuclear interactions", _GEANFI, above=0)
    pion_visible: float = setting(0.4, "", "mean share seen of the energy", _GEANFI, within=(0, 1))
    kaon_path: float = setting(15.0, "cm", "the same for kaons", above=0)


@dataclass(frozen=True)
class BackgroundConfig(Settings):
    """Accidental hits that are laid over every event."""

    enabled: bool = setting(True, "", "whether there are any")
    reuse: int = setting(1, "", "consecutive events that share a library entry", above=0)
    photons: float = setting(1.5, "", "soft photons per event, if parametrised", within=(0, 50))
    wires: float = setting(30.0, "", "noise hits per event, if parametrised", within=(0, 5000))


@dataclass(frozen=True)
class SimulationConfig(Settings):
    """Settings of the simulation."""

    generator: GeneratorConfig = GeneratorConfig()
    gun: GunConfig = GunConfig()
    response: ResponseConfig = ResponseConfig()
    background: BackgroundConfig = BackgroundConfig()


if TYPE_CHECKING:
    ResponseValues = ResponseConfig
else:
    ResponseValues = tuple_type(ResponseConfig, "ResponseValues")
