"""What happens to a particle inside the calorimeter or the quadrupoles."""

import math
from typing import Any

import numpy as np

from kloepy._jit import helper
from kloepy._records import record
from kloepy.detector.material import QUADRUPOLE_RADII, QUADRUPOLE_Z, Medium, stopping_power
from kloepy.simulation._cells import Cells, deposit, locate
from kloepy.simulation._flight import ionise, is_at_rest
from kloepy.simulation._kinematics import along, isotropic, on_shell, put
from kloepy.simulation._random import between, exponential, gamma, landau_like, normal, uniform
from kloepy.simulation._record import QCAL, Event
from kloepy.simulation._showers import electromagnetic, nuclear
from kloepy.simulation._species import (
    ELECTRON,
    GAMMA,
    K_MINUS,
    K_PLUS,
    MU_MINUS,
    MU_PLUS,
    PI_MINUS,
    PI_PLUS,
    POSITRON,
)

QCAL_HIT = record("energy t", "side sector")

_LEAD_AND_FIBRES = Medium(5.0, 1.5, 0.42, 600e-6)
_MINIMUM = min(stopping_power(_LEAD_AND_FIBRES, p, 105.66) for p in range(200, 600, 10))
_VISIBLE_PER_CM = 38.0 / 4.44  # MeV, of a minimum-ionising particle, on the scale of showers
_KAON_RELEASE = 260.0  # MeV seen on average when a nucleus absorbs a kaon


@helper
def interacts(event: Event, cells: Cells, now: Any, step: float) -> bool:
    """Account for a step that ended at ``now``; tell whether the calorimeter took the particle."""
    if locate(cells, now["x"], now["y"], now["z"])[0] < 0:
        return False
    species, response, energy = now["species"], cells.response, on_shell(now).e
    if species in (GAMMA, ELECTRON, POSITRON):
        # Soft photons go further before they interact.
        free_path = 9 / 7 * response.radiation_length * (1 + 15 / (energy + 10))
        if species == GAMMA and exponential(event.rng) * free_path > step:
            return False
        electromagnetic(event, cells, now, energy)
        return True
    if now["charge"]:
        _leave_trail(event, cells, now, step)
    if species in (MU_MINUS, MU_PLUS):
        return False
    pion, stopped = species in (PI_PLUS, PI_MINUS), is_at_rest(now)
    captured = stopped and species in (PI_MINUS, K_MINUS)
    path = response.pion_path if pion else response.kaon_path
    if not captured and (stopped or species == K_PLUS or exponential(event.rng) * path > step):
        return False
    # A nucleus that absorbs a π- gives off mostly neutrons, which are hardly seen.
    energy = on_shell(now).e * (0.45 if species == PI_MINUS else 1.0)
    _break_nucleus(event, cells, now, energy * response.pion_visible if pion else _KAON_RELEASE)
    return True


@helper
def _leave_trail(event: Event, cells: Cells, now: Any, step: float) -> None:
    straggle = 0.06 * _MINIMUM * step * landau_like(event.rng)
    lost = ionise(event.rng, now, _LEAD_AND_FIBRES, step, straggle)
    density = max(lost / (step * _MINIMUM), 1.0)
    visible = lost * _VISIBLE_PER_CM / _MINIMUM / (1 + 0.1 * (density - 1))  # Birks's law
    deposit(event, cells, now["index"], visible, (now["x"], now["y"], now["z"]), now["t"])


@helper
def _break_nucleus(event: Event, cells: Cells, now: Any, mean: float) -> None:
    """One time in five, a π0 comes out, and most of the energy is electromagnetic."""
    if not is_at_rest(now) and uniform(event.rng) < 0.2:
        energy, share = min(2 * mean, on_shell(now).e), between(event.rng, 0.15, 0.85)
        for part in share, 1 - share:
            put(now, along(isotropic(event.rng), 1.0, 0.0))
            electromagnetic(event, cells, now, part * energy)
    else:
        nuclear(event, cells, now, mean * gamma(event.rng, 3.0) / 3)


@helper
def gap_to_quadrupoles(now: Any) -> float:
    """Return a distance that is safe to go; negative inside the magnets and their calorimeters."""
    rho = math.sqrt(now["x"] ** 2 + now["y"] ** 2)
    return max(QUADRUPOLE_Z - abs(now["z"]), rho - QUADRUPOLE_RADII[1], QUADRUPOLE_RADII[0] - rho)


@helper
def absorb_in_quadrupole(event: Event, out: np.ndarray, now: Any) -> None:
    """QCAL is thin, so it sees about half of the kinetic energy, coarsely."""
    hit, kinetic = out[event.used[QCAL]], on_shell(now).e - now["mass"]
    event.used[QCAL] += 1
    hit["energy"] = kinetic * gamma(event.rng, 4.0) / 8
    hit["t"] = now["t"] + normal(event.rng)
    hit["side"] = 1 if now["z"] > 0 else -1
    hit["sector"] = math.floor(math.atan2(now["y"], now["x"]) / math.tau * 16) % 16
