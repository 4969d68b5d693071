"""The kernel that pairs the ends of tracks: primaries first, then kinks and V0s, then the rest."""

import math
from typing import Any, NamedTuple

import numpy as np

from kloepy._fast_math import norm
from kloepy._jit import helper, kernel
from kloepy.dc._filter import Par, bending, glide, load, path_to, secant, store
from kloepy.dc._matter import Space
from kloepy.dc._vertex_fit import fit_vertex
from kloepy.detector.chamber import INNER_RADIUS, OUTER_RADIUS

MAX_ENDS = 64
"""Only so many track ends of an event are paired, which bounds the time."""

_TIER = 1000.0  # in rank, between kinds of vertex
_TETHER, _BEAM_TETHER = 20.0, 2.0  # cm, for any vertex and for collinear primaries
_COLLINEAR = -0.995  # cosine of the opening angle
_MAX_MISS = 20.0  # cm between two helices that are worth fitting
_SHARED_CHI2 = 10.0
_PRIMARY_Z = 40.0  # cm


class Cuts(NamedTuple):
    primary_impact: float
    max_chi2: float
    max_gap: float
    max_overlap: float


@kernel
def pair_up(
    offsets: np.ndarray,
    runs: np.ndarray,
    all_tracks: np.ndarray,
    space: Space,
    cuts: Cuts,
    fits: np.ndarray,
    legs: np.ndarray,
) -> np.ndarray:
    """Fill ``fits`` and two ``legs`` for each vertex, and return how many each event has.

    After one row per track, the outputs need room for every candidate of one event.
    """
    counts, filled = np.zeros(len(runs), np.int64), 0
    for event in range(len(runs)):
        tracks, n = all_tracks[offsets[event] : offsets[event + 1]], filled
        ends = min(2 * len(tracks), MAX_ENDS)
        for a in range(ends):
            for b in range(a // 2 * 2 + 2, ends):
                for crossing in range(3):
                    legs[n, 0]["track"], legs[n, 0]["end"] = a // 2, a % 2
                    legs[n, 1]["track"], legs[n, 1]["end"] = b // 2, b % 2
                    n += _candidate(space, runs[event], tracks, cuts, crossing, legs[n], fits[n])
        counts[event] = _choose(fits[filled : n + 1], legs[filled : n + 1])
        filled += counts[event]
    return counts


@helper
def _choose(fits: np.ndarray, legs: np.ndarray) -> int:
    """Move the best candidates to the front, until every end has one; the last row is spare."""
    kept, spare = 0, len(fits) - 1
    while kept < spare:
        best = kept
        for i in range(kept, spare):
            best = i if fits[i]["rank"] < fits[best]["rank"] else best
        if fits[best]["rank"] == np.inf:
            break
        for target, source in (spare, kept), (kept, best), (best, spare):
            fits[target], legs[target, 0], legs[target, 1] = (
                fits[source],
                legs[source, 0],
                legs[source, 1],
            )
        for i in range(kept + 1, spare):
            if _is_spent(legs[: kept + 1], legs[i], fits[i]["chi2"]):
                fits[i]["rank"] = np.inf
        kept += 1
    return kept


@helper
def _is_spent(chosen: np.ndarray, legs: np.ndarray, chi2: float) -> bool:
    """Two tracks meet once. An end that has a vertex takes another only from a track with none."""
    used = 0
    for pair in chosen:
        if pair[0]["track"] == legs[0]["track"] and pair[1]["track"] == legs[1]["track"]:
            return True
        for taken in pair:
            for i in range(2):
                used |= (taken["track"] == legs[i]["track"] and taken["end"] == legs[i]["end"]) << i
    return used == 3 or (used > 0 and chi2 > _SHARED_CHI2)


@helper
def _end(track: Any, leg: Any) -> Par:
    return load(track["last"] if leg["end"] else track["first"])


@helper
def _candidate(
    space: Space,
    run: int,
    tracks: np.ndarray,
    cuts: Cuts,
    crossing: int,
    legs: np.ndarray,
    fit: Any,
) -> bool:
    """Fit from one crossing of the two circles (0 or 1), or from the beam line (2)."""
    first, second = _end(tracks[legs[0]["track"]], legs[0]), _end(tracks[legs[1]["track"]], legs[1])
    starts = legs[0]["end"] + legs[1]["end"] == 0
    primary = starts and _is_primary(space, cuts, first) and _is_primary(space, cuts, second)
    x, y = (0.0, 0.0) if crossing == 2 else _crossing(space, first, second, crossing)
    if crossing == 2 and not (
        starts and max(_impact(space, first), _impact(space, second)) < _MAX_MISS
    ):
        return False
    a, b = (
        _start_leg(space, cuts, first, legs[0], x, y),
        _start_leg(space, cuts, second, legs[1], x, y),
    )
    store(fit["point"], ((a.x + b.x) / 2, (a.y + b.y) / 2, (a.z + b.z) / 2))
    miss = math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2 + (a.z - b.z) ** 2)
    if not (
        miss < 2 * _MAX_MISS
        if primary
        else miss < _MAX_MISS and _gaps(tracks, cuts, legs, fit, 1.5) < np.inf
    ):
        return False
    collinear = (
        primary
        and (a.cos * b.cos + a.sin * b.sin + a.cot * b.cot) / (secant(a) * secant(b)) < _COLLINEAR
    )
    tether = _BEAM_TETHER if collinear and crossing == 2 else _TETHER
    if not fit_vertex(space, run, tracks, legs, fit, tether) or fit["chi2"] > cuts.max_chi2:
        return False
    rho, gaps = norm(fit["point"][0], fit["point"][1]), _gaps(tracks, cuts, legs, fit, 1.0)
    same_charge = first.k * second.k > 0
    natural = not same_charge if starts else same_charge and legs[0]["end"] != legs[1]["end"]
    if primary and rho < INNER_RADIUS and abs(fit["point"][2]) < 2 * _PRIMARY_Z:
        fit["rank"] = fit["chi2"] + rho + _TIER * same_charge
    else:
        fit["rank"] = fit["chi2"] + gaps / 2 + _TIER * (1 if natural else 2)
    return fit["rank"] < np.inf


@helper
def _impact(space: Space, par: Par) -> float:
    """Return the distance from the beam line, going back; infinite if that is far along it."""
    bend = bending(space.field, par)
    path = path_to(par, bend, 0.0, 0.0)
    nearest = glide(par, bend, path)
    return norm(nearest.x, nearest.y) if path < 0 and abs(nearest.z) < _PRIMARY_Z else np.inf


@helper
def _is_primary(space: Space, cuts: Cuts, par: Par) -> bool:
    return _impact(space, par) * abs(bending(space.field, par) * par.k) < cuts.primary_impact


@helper
def _start_leg(space: Space, cuts: Cuts, par: Par, leg: Any, x: float, y: float) -> Par:
    bend = bending(space.field, par)
    leg["path"] = path_to(par, bend, x, y)
    there = glide(par, bend, leg["path"])
    store(leg["par"], there)
    return there


@helper
def _gaps(tracks: np.ndarray, cuts: Cuts, legs: np.ndarray, fit: Any, slack: float) -> float:
    """Sum the paths in the gas that have no hits; infinite if one is too long."""
    rho, total = norm(fit["point"][0], fit["point"][1]), 0.0
    for leg in legs:
        track = tracks[leg["track"]]
        par = _end(track, leg)
        beyond = (leg["path"] if leg["end"] else -leg["path"]) * secant(par)
        overlap = min(slack * cuts.max_overlap, track["length"] * secant(par) / 2)
        if norm(par.x, par.y) < INNER_RADIUS + 15 and beyond > 0:  # no hits are due inside
            beyond = min(beyond, max(rho - INNER_RADIUS, 0.0) * 2 + beyond / 4)
        if not (-overlap < beyond < slack * cuts.max_gap and rho < slack * OUTER_RADIUS):
            return np.inf
        total += abs(beyond)
    return total


@helper
def _crossing(space: Space, first: Par, second: Par, which: int) -> tuple[float, float]:
    """Return where two circles cross; if they do not, where they come closest, and then NaN."""
    r1, r2 = (
        1 / (bending(space.field, first) * first.k),
        1 / (bending(space.field, second) * second.k),
    )
    x1, y1 = first.x - r1 * first.sin, first.y + r1 * first.cos
    dx, dy = second.x - r2 * second.sin - x1, second.y + r2 * second.cos - y1
    apart = norm(dx, dy)
    along = (apart**2 + r1**2 - r2**2) / (2 * apart)
    if abs(along) < abs(r1):
        across = math.sqrt(r1**2 - along**2) * (1 - 2 * which)
    else:
        along, across = math.copysign(r1, along), np.nan if which else 0.0
    return x1 + (along * dx - across * dy) / apart, y1 + (along * dy + across * dx) / apart
