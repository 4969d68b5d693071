"""The Kalman filter over the hits of a track, from the first to the last.

For each hit, the state is propagated to the wire and then updated. With the innovation r (measured
less predicted distance), the hit's variance V, and S = H C Hᵀ + V:

    x → x + C Hᵀ r / S        C → C - C Hᵀ H C / S        χ² → χ² + r² / S

See R. Frühwirth, Nucl. Instrum. Meth. A 262 (1987) 444.
"""

import numpy as np

from kloepy._kernels.jit import helper, inlined
from kloepy.dc._linear import add_outer, store
from kloepy.dc._propagation import (
    USUAL_STEP,
    Hypothesis,
    cross_walls,
    gas_rates,
    is_near_walls,
    next_step,
    step_in,
)
from kloepy.dc._state import (
    JACOBIAN_K_K,
    TrackState,
    along_helix,
    bending,
    corrected,
    tangent,
)
from kloepy.dc._workspace import FilterStep, Hit, Track, TrackHit, Workspace
from kloepy.dc.fitting._measurement import distance_slopes, project, read_drift
from kloepy.detector.internal import approach

_LOST = 50.0  # cm; a track that needs such a step to reach its next wire has lost its way
_SAME_RATES = 0.003  # relative change of k, within which the rates of loss and scattering are kept


@helper
def run_filter(
    work: Workspace, hits: np.ndarray, track: Track, state: TrackState
) -> tuple[TrackState, int, float]:
    """Filter from ``state`` and the scratch ``cov``, and keep every step in ``work.steps``.

    Returns the state at the last hit, the number of steps, and χ², which is infinite on failure.
    """
    around, cov = work.surroundings, work.scratch[0]["cov"]
    particle = Hypothesis(track["mass"], work.scratch[0]["run"], True)
    gas, k_of_gas = gas_rates(particle, state, USUAL_STEP), state.k
    n_steps = 0
    chi2 = 0.0
    path = old_path = 0.0  # to the previous hit, in this fit and in the one before
    for index in range(track["start"], track["start"] + track["n_hits"]):
        track_hit = work.track_hits[index]
        hit = hits[track_hit["hit"]]
        remaining = track_hit["path"] - old_path
        is_at_wire = False
        while not is_at_wire:
            part = next_step(around, particle.run, state, remaining)
            is_at_wire = part == remaining
            if is_at_wire:  # aim the final step at the closest approach
                there = along_helix(state, bending(around.field, state), remaining)
                part += approach(work.wires, hit["wire"], tangent(there)).step
            if n_steps == len(work.steps) or not abs(part) < _LOST:
                return state, 0, np.inf
            if not abs(state.k - k_of_gas) < _SAME_RATES * abs(k_of_gas) or is_near_walls(state):
                gas, k_of_gas = gas_rates(particle, state, USUAL_STEP), state.k
            moved, jacobian = step_in(gas, around.field, True, state, cov, part)
            state, wall_k_k = cross_walls(around, particle, state, moved, cov, part)

            kept = work.steps[n_steps]
            store(kept["jacobian"], jacobian)
            kept["jacobian"][JACOBIAN_K_K] *= wall_k_k
            kept["k_change"] = gas.loss * part * moved.k + state.k - moved.k
            kept["flight_time"] = gas.flight_time * part
            kept["track_hit"] = index if is_at_wire else -1
            n_steps += 1
            remaining -= part
            path += part
        old_path = track_hit["path"]
        track_hit["path"] = path
        state, hit_chi2 = _update(work, hit, track_hit, state, work.steps[n_steps - 1])
        chi2 += hit_chi2
    return state, n_steps, chi2


@inlined
def _update(
    work: Workspace, hit: Hit, track_hit: TrackHit, state: TrackState, kept: FilterStep
) -> tuple[TrackState, float]:
    """Return the state after a hit, and what that adds to χ²."""
    cov, side = work.scratch[0]["cov"], track_hit["side"]
    near = approach(work.wires, hit["wire"], tangent(state))
    drift = read_drift(work.wires, hit, state, near, side)
    by_d, by_z = distance_slopes(state, near)
    slopes = by_d, by_z, side * drift.speed
    weight = 1 / (drift.variance + project(cov, slopes, kept["cov_slopes"]))
    innovation = side * drift.distance - near.distance
    add_outer(cov, kept["cov_slopes"], -weight)

    store(kept["slopes"], slopes)
    kept["innovation"] = innovation
    kept["weight"] = weight
    track_hit["distance"] = drift.distance
    track_hit["relation"] = drift.relation
    return corrected(state, kept["cov_slopes"], innovation * weight), innovation**2 * weight
