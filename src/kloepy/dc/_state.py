"""The state of a track, and its motion along a helix.

A track state is a point with a direction, a curvature and a time. Its errors are those of six
parameters, in the plane through that point and across the transverse direction of flight:

| index | parameter |
| --- | --- |
| ``D`` | offset to the left of the track, cm |
| ``PHI`` | azimuth of the direction, rad |
| ``K`` | k = charge / p_T, 1/MeV |
| ``Z`` | z, cm |
| ``COT`` | cot θ = p_z / p_T |
| ``T`` | time after the event start, ns |

Fitting the time makes a track independent of where and when it began, and of a wrong event start.

Paths are transverse lengths s, in cm. In a field B_z the azimuth turns by α = b k s, where
b = -2.998 B_z is called ``bend``. The point then moves ahead by s sin(α)/α, to the left by
s (1 - cos α)/α, and along z by s cot θ. The Jacobian is the derivative of this move.
"""

import math
from typing import NamedTuple

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.jit import helper, inlined
from kloepy.constants import BENDING
from kloepy.detector.internal import FieldGrid, FreeState, field_at

D, PHI, K, Z, COT, T = range(6)
N_PARAMETERS = 6

_SERIES_LIMIT = 0.09  # of α²; below it, four terms are as good as the exact formulas
# Up to α = 1 it takes six, here from the highest, which still cost less than a sine.
_LONGER_SERIES = tuple((1 / math.factorial(n), 1 / math.factorial(n + 1)) for n in range(12, 0, -2))


class TrackState(NamedTuple):
    x: float
    y: float
    z: float
    cos_phi: float
    sin_phi: float
    cot: float
    k: float
    t: float


STATE_SIZE = len(TrackState._fields)
STATE_TIME = TrackState._fields.index("t")


class Jacobian(NamedTuple):
    """The derivatives over one step that are neither 0 nor 1: ``d_phi`` is ∂d'/∂φ."""

    d_d: float
    d_phi: float
    d_k: float
    phi_d: float
    phi_phi: float
    phi_k: float
    k_k: float
    z_d: float
    z_phi: float
    z_k: float
    z_cot: float


JACOBIAN_SIZE = len(Jacobian._fields)
JACOBIAN_K_K = Jacobian._fields.index("k_k")


@inlined
def load_state(row: np.ndarray) -> TrackState:
    return TrackState(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])


@helper
def tangent(state: TrackState) -> FreeState:
    """Return the straight line that touches the track here."""
    return FreeState(state.x, state.y, state.z, state.cos_phi, state.sin_phi, state.cot)


@helper
def secant(state: TrackState) -> float:
    """Return the full path per transverse path."""
    return math.sqrt(1 + state.cot**2)


@helper
def momentum(state: TrackState) -> float:
    """Return it in MeV; a straight track gets 1 TeV."""
    return secant(state) / max(abs(state.k), 1e-6)


@helper
def reverse(state: TrackState) -> TrackState:
    """Return the state of the particle that flies the same helix the other way."""
    x, y, z, cos_phi, sin_phi, cot, k, t = state
    return TrackState(x, y, z, -cos_phi, -sin_phi, -cot, -k, t)


@helper
def reverse_covariance(cov: np.ndarray) -> None:
    for i in range(N_PARAMETERS):
        for j in range(N_PARAMETERS):
            if (i + j) % 2:  # d, k and cot θ change sign, and they have the even indices
                cov[i, j] = -cov[i, j]


@inlined
def bending(field: FieldGrid, state: TrackState) -> float:
    """Return ``bend``: the change of azimuth per path and per k."""
    return -BENDING * field_at(field, state.x, state.y, state.z)[2]


@helper
def _sine_ratios(turn: float) -> tuple[float, float, float]:
    """Return sin α / α, (1 - cos α) / α² and (α - sin α) / α³, which are finite at α = 0."""
    x = turn * turn
    if x < _SERIES_LIMIT:
        second = 0.5 - x * (1 / 24 - x * (1 / 720 - x * (1 / 40320)))
        third = 1 / 6 - x * (1 / 120 - x * (1 / 5040 - x * (1 / 362880)))
        return 1 - x * third, second, third
    if x < 1:
        second = third = 0.0
        for of_second, of_third in _LONGER_SERIES:
            second = of_second - x * second
            third = of_third - x * third
        return 1 - x * third, second, third
    cosine, sine = portable.cos_sin(turn)
    first = sine / turn
    return first, (1 - cosine) / x, (1 - first) / x


@inlined
def along_helix(state: TrackState, bend: float, path: float) -> TrackState:
    """Move a state along its helix, without matter and without changing its time."""
    turn = bend * state.k * path
    first, second, _ = _sine_ratios(turn)
    ahead, left = path * first, path * turn * second
    sin_turn, cos_turn = turn * first, 1 - turn * turn * second
    return TrackState(
        state.x + ahead * state.cos_phi - left * state.sin_phi,
        state.y + ahead * state.sin_phi + left * state.cos_phi,
        state.z + path * state.cot,
        state.cos_phi * cos_turn - state.sin_phi * sin_turn,
        state.sin_phi * cos_turn + state.cos_phi * sin_turn,
        state.cot,
        state.k,
        state.t,
    )


@helper
def distance_between(a: TrackState, b: TrackState) -> float:
    return math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2 + (a.z - b.z) ** 2)


@helper
def path_to(state: TrackState, bend: float, x: float, y: float) -> float:
    """Return the path, within half a turn, to where the circle is nearest to a point."""
    ahead = (x - state.x) * state.cos_phi + (y - state.y) * state.sin_phi
    left = (y - state.y) * state.cos_phi - (x - state.x) * state.sin_phi
    curvature = bend * state.k
    if not curvature:
        return ahead
    return portable.atan2(curvature * ahead, 1 - curvature * left) / curvature


@inlined
def jacobian(state: TrackState, bend: float, path: float, k_k: float) -> Jacobian:
    """Return the derivatives of a move along the helix; ``k_k`` is that of any energy loss."""
    curvature = bend * state.k
    turn = curvature * path
    first, second, third = _sine_ratios(turn)
    # How far an error in d, φ or k moves the end along the track. The new plane takes that back.
    ahead_d = turn * first
    ahead_phi = path * turn * second
    ahead_k = bend * path * path * turn * third
    return Jacobian(
        d_d=1 - turn * turn * second,
        d_phi=path * first,
        d_k=bend * path * path * second,
        phi_d=-curvature * ahead_d,
        phi_phi=1 - curvature * ahead_phi,
        phi_k=bend * path - curvature * ahead_k,
        k_k=k_k,
        z_d=-state.cot * ahead_d,
        z_phi=-state.cot * ahead_phi,
        z_k=-state.cot * ahead_k,
        z_cot=path,
    )


@inlined
def load_jacobian(f: np.ndarray) -> Jacobian:
    return Jacobian(f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7], f[8], f[9], f[10])


@inlined
def apply_jacobian(f: Jacobian, vector: np.ndarray) -> None:
    """Replace v by Fv, which takes a change of the state from the start of a step to its end."""
    d, phi, k = vector[D], vector[PHI], vector[K]
    vector[D] = f.d_d * d + f.d_phi * phi + f.d_k * k
    vector[PHI] = f.phi_d * d + f.phi_phi * phi + f.phi_k * k
    vector[K] = f.k_k * k
    vector[Z] += f.z_d * d + f.z_phi * phi + f.z_k * k + f.z_cot * vector[COT]


@inlined
def apply_transpose(f: Jacobian, vector: np.ndarray) -> None:
    """Replace v by Fᵀv, which takes a gradient from the end of a step to its start."""
    d, phi, z = vector[D], vector[PHI], vector[Z]
    vector[D] = f.d_d * d + f.phi_d * phi + f.z_d * z
    vector[PHI] = f.d_phi * d + f.phi_phi * phi + f.z_phi * z
    vector[K] = f.d_k * d + f.phi_k * phi + f.k_k * vector[K] + f.z_k * z
    vector[COT] += f.z_cot * z


@inlined
def transport_covariance(f: Jacobian, cov: np.ndarray) -> None:
    """Replace C by F C Fᵀ."""
    for i in range(N_PARAMETERS):
        apply_jacobian(f, cov[i])
    for i in range(N_PARAMETERS):
        apply_jacobian(f, cov[:, i])
    mirror(cov)


@inlined
def mirror(matrix: np.ndarray) -> None:
    """Copy the upper triangle to the lower. The compiler then drops the work that gave that."""
    for i in range(N_PARAMETERS):
        for j in range(i):
            matrix[i, j] = matrix[j, i]


@inlined
def corrected(state: TrackState, change: np.ndarray, scale: float) -> TrackState:
    """Add ``scale`` times a change of the six parameters to a state."""
    d = scale * change[D]
    # A rotation from the tangent of half its angle stays one of unit length, with no sine to call.
    half = scale * change[PHI] / 2
    shrink = 1 / (1 + half * half)
    cos_turn, sin_turn = (1 - half * half) * shrink, 2 * half * shrink
    return TrackState(
        state.x - d * state.sin_phi,
        state.y + d * state.cos_phi,
        state.z + scale * change[Z],
        state.cos_phi * cos_turn - state.sin_phi * sin_turn,
        state.sin_phi * cos_turn + state.cos_phi * sin_turn,
        state.cot + scale * change[COT],
        state.k + scale * change[K],
        state.t + scale * change[T],
    )
