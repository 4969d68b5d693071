"""The polarisation of particles of spin 1, and the directions in which their products leave.

Every mixture of spin states that occurs here is a mixture of linear polarisations. So each such
particle carries one real vector ε, and its decay passes one on. With n the direction of the first
product, or the normal to the plane of three, the rate is proportional to

| products | rate | the first product's own ε |
| --- | --- | --- |
| two or three of spin 0 | (ε·n)² | |
| one of spin 1 and one of spin 0 | 1 - (ε·n)² | along ε × n |
| two of spin 1/2, with speed β | 1 - β² (ε·n)² | |

A product of a parent of spin 0 gets any ε across its flight.
"""

from typing import TYPE_CHECKING

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.jit import helper
from kloepy.simulation._kinematics import (
    P4,
    Direction,
    at_angle_to,
    at_polar_angle,
    boost,
    boost_to_rest,
    breakup_momentum,
    cross,
    direction_of,
    isotropic,
    on_shell,
    polar_cosine,
    put,
    unit,
)
from kloepy.simulation._random import between
from kloepy.simulation._record import Body, Particle

if TYPE_CHECKING:
    from kloepy.simulation.decays._entries import Mode

TO_BEAM, ALONG, ACROSS, FERMIONS = range(4)
"""Ways of emission: by the mode's ``polar``, or as in the three rows above."""


def emission_of(mode: "Mode", parent_spin: float, spins: list[float]) -> int:
    if mode.polar is not None or parent_spin != 1:
        return TO_BEAM
    if spins in ([0, 0], [0, 0, 0]):
        return ALONG
    if sorted(spins) == [0, 1] or mode.model == "lepton_pair":
        return ACROSS
    return FERMIONS if spins == [0.5, 0.5] else TO_BEAM


@helper
def polarisation_at_rest(rng: np.ndarray, particle: Particle) -> Direction:
    """Return ε in the particle's rest frame. An unpolarised particle gets a random one."""
    if particle["ex"] == 0 and particle["ey"] == 0 and particle["ez"] == 0:
        return isotropic(rng)
    at_rest = boost_to_rest(_four_vector(particle), on_shell(particle), particle["mass"])
    return direction_of(at_rest)


@helper
def draw_axis(
    rng: np.ndarray,
    emission: int,
    polar: float,
    polarisation: Direction,
    mass: float,
    bodies: np.ndarray,
) -> tuple[Direction, Direction]:
    """Return n, and the polarisation of a product that leaves along it."""
    if emission == TO_BEAM:
        axis = at_polar_angle(rng, polar_cosine(rng, polar))
    elif emission == ALONG:
        axis = at_angle_to(rng, polarisation, portable.cbrt(between(rng, -1.0, 1.0)))
    else:
        speed = 2 * breakup_momentum(mass, bodies[0]["mass"], bodies[1]["mass"]) / mass
        alpha = -1.0 if emission == ACROSS else -(speed**2)
        axis = at_angle_to(rng, polarisation, polar_cosine(rng, alpha))
    if emission == ACROSS:
        return axis, unit(cross(polarisation, axis))
    return axis, at_angle_to(rng, axis, 0.0)


@helper
def polarise(body: Body, polarisation: Direction) -> None:
    body["ex"], body["ey"], body["ez"] = polarisation


@helper
def boost_body(body: Body, frame: P4, mass: float) -> None:
    """Like ``boost``, for a body's momentum and its polarisation."""
    moved = boost(_four_vector(body), frame, mass)
    polarise(body, (moved.px, moved.py, moved.pz))
    put(body, boost(on_shell(body), frame, mass))


@helper
def _four_vector(body: Body) -> P4:
    """Complete the polarisation vector, which is orthogonal to the four-momentum."""
    p = on_shell(body)
    x, y, z = body["ex"], body["ey"], body["ez"]
    return P4(x, y, z, (x * p.px + y * p.py + z * p.pz) / p.e)
