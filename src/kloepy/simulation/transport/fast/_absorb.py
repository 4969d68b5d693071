"""What happens to a particle inside the calorimeter or the quadrupoles.

The lead and the fibres are one uniform medium. An electron showers at once, and a photon after its
free path. Other charged particles ionise step by step. Pions, K- and K_L also break a nucleus after
a free path of their own, and a π- or K- that stops is captured by one. Most numbers here were
tuned to the paper's figures, to GEANFI or, for kaons and neutrons, to Geant4. Those that matter
most are in ``ResponseConfig``.
"""

import math
from typing import NamedTuple

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.jit import helper
from kloepy.detector.internal import QUADRUPOLE_RADII, QUADRUPOLE_Z, CellMap, locate
from kloepy.detector.material import Medium, stopping_power
from kloepy.simulation._config import ResponseValues
from kloepy.simulation._kinematics import along, isotropic, on_shell, put, size
from kloepy.simulation._random import between, exponential, gamma, landau_like, normal, uniform
from kloepy.simulation._species import (
    ELECTRON,
    FIRST_NEW,
    GAMMA,
    K_MINUS,
    K_PLUS,
    MU_MINUS,
    MU_PLUS,
    PI_MINUS,
    PI_PLUS,
    POSITRON,
)
from kloepy.simulation.transport._flight import Flight, ionise, is_at_rest
from kloepy.simulation.transport._traces import QCAL, Traces, add_deposit
from kloepy.simulation.transport.fast._showers import electromagnetic_shower, nuclear_shower

# The calorimeter as one material, for slowing and scattering. Showers have a tuned X₀ of their own.
_LEAD_AND_FIBRES = Medium(5.0, 1.5, 0.42, 600e-6)
_MUON_MASS = 105.66  # MeV
_CELL_DEPTH = 4.44  # cm
_MINIMUM = min(
    stopping_power(_LEAD_AND_FIBRES, p, _MUON_MASS) for p in range(200, 600, 10)
)  # MeV/cm
_VISIBLE_PER_CM = 38.0 / _CELL_DEPTH  # MeV: a muon gives 38 MeV in a cell, on the scale of showers
_STRAGGLING = 0.06  # Landau's width, as a share of the loss at the minimum
_BIRKS = 0.1  # light is lost by this share for each further multiple of the minimum ionisation

# A photon's free path is longer by the share A / (E + B), as soft ones seldom make pairs.
_SOFT_PHOTON_A, _SOFT_PHOTON_B = 15.0, 10.0  # MeV

_PI_MINUS_VISIBLE = 0.36  # against a π+: its nucleus gives off mostly neutrons, hardly seen
_NEUTRONS_OF_PI_MINUS, _NEUTRONS_OF_PI_PLUS, _NEUTRONS_OF_KAON = 5.0, 2.0, 9.0  # that make light
_KAON_BOUNCES = 0.4  # the share of a K_L's collisions that are elastic
_KAON_RELEASE, _KAON_SHAPE = 198.0, 8.0  # mean MeV seen of the nucleus, and its gamma distribution
_KAON_GIVES_PI0, _PI0_OF_KAON = 0.45, 210.0  # the share of absorptions, and its MeV
_CHARGE_EXCHANGE = 0.2  # share of the interactions in flight from which a π0 comes out
_PHOTON_SHARES = (0.15, 0.85)  # of that π0's energy, between which one photon takes its own
_NUCLEAR_SHAPE = 3.0  # of the gamma distribution of the visible energy

_QCAL_SHAPE = 4.0  # of the gamma distribution of what QCAL sees: a resolution of 50%
_QCAL_SECTORS = 16


class Absorber(NamedTuple):
    """The calorimeter, as the transport sees it."""

    cells: CellMap
    settings: ResponseValues


@helper
def interacts(
    rng: np.ndarray, traces: Traces, absorber: Absorber, flight: Flight, step: float
) -> bool:
    """Deposit the energy of a step of ``step`` cm, and tell whether the particle ends there."""
    if locate(absorber.cells, flight["x"], flight["y"], flight["z"])[0] < 0:
        return False
    species, settings = flight["species"], absorber.settings
    if species in (GAMMA, ELECTRON, POSITRON):
        energy = on_shell(flight).e
        softness = 1 + _SOFT_PHOTON_A / (energy + _SOFT_PHOTON_B)
        free_path = 9 / 7 * settings.radiation_length * softness
        if species == GAMMA and exponential(rng) * free_path > step:
            return False
        electromagnetic_shower(rng, traces, settings, flight, energy)
        return True
    if flight["charge"]:
        _ionise_calorimeter(rng, traces, flight, step)
    if species in (MU_MINUS, MU_PLUS) or species >= FIRST_NEW:
        return False

    is_pion = species in (PI_PLUS, PI_MINUS)
    has_stopped = is_at_rest(flight)
    if not (has_stopped and species in (PI_MINUS, K_MINUS)):
        free_path = settings.pion_path if is_pion else settings.kaon_path
        if has_stopped or species == K_PLUS or exponential(rng) * free_path > step:
            return False
        if not is_pion and not flight["charge"] and uniform(rng) < _KAON_BOUNCES:
            put(flight, along(isotropic(rng), size(on_shell(flight)), flight["mass"]))
            return False
    if is_pion:
        share = settings.pion_visible * (_PI_MINUS_VISIBLE if species == PI_MINUS else 1.0)
        neutrons = _NEUTRONS_OF_PI_MINUS if species == PI_MINUS else _NEUTRONS_OF_PI_PLUS
        _break_nucleus(rng, traces, settings, flight, share * on_shell(flight).e, neutrons)
    else:
        _absorb_kaon(rng, traces, settings, flight)
    return True


@helper
def _ionise_calorimeter(rng: np.ndarray, traces: Traces, flight: Flight, step: float) -> None:
    straggle = _STRAGGLING * _MINIMUM * step * landau_like(rng)
    lost = ionise(rng, flight, _LEAD_AND_FIBRES, step, straggle)
    density = max(lost / (step * _MINIMUM), 1.0)
    visible = lost * _VISIBLE_PER_CM / _MINIMUM / (1 + _BIRKS * (density - 1))
    point = flight["x"], flight["y"], flight["z"]
    add_deposit(traces, flight["index"], visible, point, flight["t"])


@helper
def _break_nucleus(
    rng: np.ndarray,
    traces: Traces,
    settings: ResponseValues,
    flight: Flight,
    mean: float,
    neutrons: float,
) -> None:
    """Release about ``mean`` MeV of visible energy, or up to twice that if a π0 comes out."""
    if not is_at_rest(flight) and uniform(rng) < _CHARGE_EXCHANGE:
        _neutral_pion(rng, traces, settings, flight, min(2 * mean, on_shell(flight).e))
    else:
        visible = mean * gamma(rng, _NUCLEAR_SHAPE) / _NUCLEAR_SHAPE
        nuclear_shower(rng, traces, flight, visible, neutrons)


@helper
def _absorb_kaon(rng: np.ndarray, traces: Traces, settings: ResponseValues, flight: Flight) -> None:
    """A nucleon turns into a hyperon, and gives off a pion."""
    visible = _KAON_RELEASE * gamma(rng, _KAON_SHAPE) / _KAON_SHAPE
    nuclear_shower(rng, traces, flight, visible, _NEUTRONS_OF_KAON)
    if uniform(rng) < _KAON_GIVES_PI0:
        _neutral_pion(rng, traces, settings, flight, _PI0_OF_KAON)


@helper
def _neutral_pion(
    rng: np.ndarray, traces: Traces, settings: ResponseValues, flight: Flight, energy: float
) -> None:
    share = between(rng, *_PHOTON_SHARES)
    for part in share, 1 - share:
        put(flight, along(isotropic(rng), 1.0, 0.0))  # only its direction is used
        electromagnetic_shower(rng, traces, settings, flight, part * energy)


@helper
def gap_to_quadrupoles(flight: Flight) -> float:
    """Return a distance that is safe to go; negative inside the magnets and their calorimeters."""
    rho = math.sqrt(flight["x"] ** 2 + flight["y"] ** 2)
    inner, outer = QUADRUPOLE_RADII
    return max(QUADRUPOLE_Z - abs(flight["z"]), rho - outer, inner - rho)


@helper
def absorb_in_quadrupole(rng: np.ndarray, traces: Traces, flight: Flight) -> None:
    """QCAL is thin, so it sees half of the kinetic energy, coarsely, and the time to 1 ns."""
    hit = traces.qcal[traces.used[QCAL]]
    traces.used[QCAL] += 1
    kinetic = on_shell(flight).e - flight["mass"]
    turns = portable.atan2(flight["y"], flight["x"]) / math.tau
    hit["energy"] = kinetic * gamma(rng, _QCAL_SHAPE) / (2 * _QCAL_SHAPE)
    hit["t"] = flight["t"] + normal(rng)
    hit["side"] = 1 if flight["z"] > 0 else -1
    hit["sector"] = math.floor(turns * _QCAL_SECTORS) % _QCAL_SECTORS
