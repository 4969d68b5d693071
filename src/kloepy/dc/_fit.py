"""The track fit: a Kalman filter, then the Bryson-Frazier smoother, which inverts nothing."""

from typing import Any

import numpy as np

from kloepy._jit import helper, inlined
from kloepy.dc._filter import (
    COT,
    PHI,
    SIZE,
    D,
    Jacobian,
    K,
    Par,
    T,
    Z,
    add_outer,
    backward,
    bending,
    clear,
    copy,
    glide,
    load,
    project,
    secant,
    shift,
    slopes,
    store,
    tangent,
)
from kloepy.dc._linear import multiply
from kloepy.dc._matter import Body, cross_walls, next_step, step
from kloepy.dc._work import Work, read_drift
from kloepy.detector._wires import approach

_LOOSE = (0.3**2, 0.02**2, 2e-4**2, 2.0**2, 0.05**2, 25.0**2)  # least variances to start from
_ROUNDS = 6
_STIFF = 1 + 1e-6  # on a diagonal, against rounding


@helper
def refine(work: Work, hits: np.ndarray, track: Any, fitted: bool) -> bool:
    """Fit, flip the sides that are wrong and drop outliers, until nothing changes."""
    for turn in range(_ROUNDS):
        if track["n"] < 7 or not ((fitted and turn == 0) or fit(work, hits, track)):
            return False
        if track["kink"] > work.cuts.kink or not _mend(work, track):
            return True
    return track["n"] >= 7 and fit(work, hits, track)


@helper
def fit(work: Work, hits: np.ndarray, track: Any) -> bool:
    """Fit a track's members, starting from its ``first``; a failure leaves it as it was."""
    state, par = work.state[0], load(track["first"])
    cov, prior = state["cov"], state["best"]
    clear(prior)
    for i in range(SIZE):
        prior[i, i] = _LOOSE[i] + (
            100 * min(track["cov_first"][i, i], 25 * _LOOSE[i]) if i != T else 0.0
        )
    prior[K, K] += (0.05 * par.k) ** 2
    copy(cov, prior)
    last, n_nodes, chi2 = _filter(work, hits, track, par)
    if not (chi2 < 1e6 and n_nodes > 0):
        return False
    store(track["last"], last)
    copy(track["cov_last"], cov)
    track["chi2"] = chi2
    _smooth(work, track, n_nodes)
    for i in range(SIZE):
        state["delta"][i] *= prior[i, i]
        for j in range(SIZE):
            track["cov_first"][i, j] = (
                prior[i, j] - prior[i, i] * state["normal"][i, j] * prior[j, j]
            )
    _start_at_first_hit(work, hits, track, shift(par, state["delta"], 1.0))
    return True


@helper
def _start_at_first_hit(work: Work, hits: np.ndarray, track: Any, par: Par) -> None:
    members = work.members[track["start"] : track["start"] + track["n"]]
    origin, body = members[0]["path"], Body(track["mass"], work.state[0]["run"], 0.0)
    store(track["first"], step(work.space, body, par, track["cov_first"], origin)[0])
    for member in members:
        member["path"] -= origin


@helper
def _filter(work: Work, hits: np.ndarray, track: Any, par: Par) -> tuple[Par, int, float]:
    state = work.state[0]
    cov, body = state["cov"], Body(track["mass"], state["run"], 0.0)
    n, chi2, old_path, path = 0, 0.0, 0.0, 0.0
    for index in range(track["start"], track["start"] + track["n"]):
        member = work.members[index]
        hit, left, last = hits[member["hit"]], member["path"] - old_path, False
        while not last:
            part = next_step(work.space, par, left)
            if part == left:  # aim the final step at the wire
                there = glide(par, bending(work.space.field, par), left)
                part, last = (
                    left + approach(work.wires, hit["wire"], tangent(there)).path / secant(par),
                    True,
                )
            if n == len(work.nodes) or not abs(part) < 50:
                return par, 0, np.inf
            moved, f = step(work.space, body, par, cov, part)
            par, slope = cross_walls(work.space, body, par, moved, cov, part)
            store(work.nodes[n]["f"], f)
            work.nodes[n]["f"][6] *= slope
            work.nodes[n]["member"] = index if last else -1
            n, left, path = n + 1, left - part, path + part
        old_path, member["path"] = member["path"], path
        par, own = _update(work, hit, member, par, work.nodes[n - 1])
        chi2 += own
    return par, n, chi2


@inlined
def _update(work: Work, hit: Any, member: Any, par: Par, node: Any) -> tuple[Par, float]:
    cov, side = work.state[0]["cov"], member["side"]
    near = approach(work.wires, hit["wire"], tangent(par))
    drift, (along_d, along_z) = read_drift(work.wires, hit, par, near, side), slopes(par, near)
    h = along_d, along_z, side * drift.speed
    variance = drift.variance + project(cov, h, node["gain"])
    residual = side * drift.distance - near.distance
    add_outer(cov, node["gain"], -1 / variance)
    store(node["h"], h)
    node["innovation"], node["variance"] = residual, variance
    member["distance"], member["relation"] = drift.distance, drift.relation
    return shift(par, node["gain"], residual / variance), residual**2 / variance


@helper
def _smooth(work: Work, track: Any, n_nodes: int) -> None:
    """Go back with the gradient of χ² (``delta``) and its curvature (``normal``)."""
    state = work.state[0]
    gradient, curvature = state["delta"], state["normal"]
    clear(curvature)
    for i in range(SIZE):
        gradient[i] = 0.0
    track["kink"], track["kink_at"], delay = 0.0, 0, 0.0
    for node in work.nodes[:n_nodes][::-1]:
        if node["member"] >= 0:
            member = work.members[node["member"]]
            _absorb(state, node, member)
            # The filter read this distance before the later hits had corrected the time.
            delay += node["gain"][T] * node["innovation"] / node["variance"]
            member["distance"] -= member["side"] * node["h"][2] * delay
            position = node["member"] - track["start"]
            jump = _jump(state) if 3 <= position <= track["n"] - 4 else 0.0
            if jump > track["kink"]:
                track["kink"], track["kink_at"] = jump, position
        v = node["f"]
        f = Jacobian(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8], v[9], v[10])
        backward(f, gradient)
        for i in range(SIZE):
            backward(f, curvature[i])
        for i in range(SIZE):
            backward(f, curvature[:, i])


@inlined
def _absorb(state: Any, node: Any, member: Any) -> None:
    """Add one measurement, and find its residual to the fit without it."""
    gradient, curvature, mixed, variance = (
        state["delta"],
        state["normal"],
        state["vector"],
        node["variance"],
    )
    weight = (1 + multiply(curvature, node["gain"], mixed, SIZE) / variance) / variance
    pull = node["innovation"] / variance
    for i in range(SIZE):
        pull -= node["gain"][i] * gradient[i] * (1 / variance)
    member["residual"], member["chi2"] = member["side"] * pull / weight, pull**2 / weight
    for a, i in enumerate((D, Z, T)):
        gradient[i] += node["h"][a] * pull
        for j in range(SIZE):
            curvature[i, j] -= node["h"][a] / variance * mixed[j]
            curvature[j, i] -= node["h"][a] / variance * mixed[j]
        for b, j in enumerate((D, Z, T)):
            curvature[i, j] += node["h"][a] * node["h"][b] * weight


@inlined
def _jump(state: Any) -> float:
    """Return the χ² that a sudden change of momentum at this hit would gain."""
    normal, (u, v, w) = (
        state["normal"],
        (state["delta"][PHI], state["delta"][K], state["delta"][COT]),
    )
    a, b, c = normal[PHI, PHI] * _STIFF, normal[K, K] * _STIFF, normal[COT, COT] * _STIFF
    # Eliminate one variable after another.
    by_k, by_cot = normal[PHI, K] / a, normal[PHI, COT] / a
    b, mixed = b - by_k * normal[PHI, K], normal[K, COT] - by_k * normal[PHI, COT]
    c, v, w = c - by_cot * normal[PHI, COT] - mixed * mixed / b, v - by_k * u, w - by_cot * u
    w -= mixed / b * v
    return u * u / a + v * v / b + w * w / c if a > 0 and b > 0 and c > 0 else 0.0


@helper
def _mend(work: Work, track: Any) -> bool:
    """Tell whether a side or the list of hits changed enough to fit again."""
    members = work.members[track["start"] : track["start"] + track["n"]]
    worst, changed, kept = 0.0, False, 0
    for member in members:
        worst = max(worst, member["chi2"])
    for member in members:
        # One bad hit spoils its neighbours' residuals, so only the worst are acted on.
        suspect = member["chi2"] > worst / 2 or member["chi2"] < work.cuts.outlier
        mirrored = 2 * member["distance"] - member["residual"]
        if suspect and abs(mirrored) < 0.7 * abs(member["residual"]) and member["chi2"] > 3:
            member["side"], changed = -member["side"], True
        elif suspect and member["chi2"] > work.cuts.outlier:
            changed = True
            continue
        members[kept] = member
        kept += 1
    track["n"] = kept
    return changed
