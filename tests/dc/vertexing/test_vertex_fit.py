"""The vertex fit against a general minimiser, and the order in which vertices are taken."""

import numpy as np
import pytest
from dc.handmade import BEND, ahead, state
from scipy.optimize import least_squares

import kloepy
from kloepy import dc
from kloepy.dc._config import VertexCuts
from kloepy.dc._propagation import make_surroundings
from kloepy.dc._state import path_to
from kloepy.dc._workspace import TRACK
from kloepy.dc.vertexing import LEG, VERTEX, _candidates
from support import M_PI, rows

AROUND = make_surroundings(kloepy.Conditions())
CUTS = VertexCuts(**dc.VertexConfig().to_dict())
NAMES = "d phi k z cot".split()


def columns(start, covariance):
    own = {f"cov_{NAMES[i]}_{NAMES[j]}": covariance[i, j] for i, j in zip(*np.triu_indices(5))}
    for suffix, end in ("", start), ("_last", ahead(start, 60)):
        values = *end[:3], *np.array(end[3:6]) / abs(end.k)
        own |= {name + suffix: value for name, value in zip("x y z px py pz".split(), values)}
    return own | {"charge": np.sign(start.k)}


def test_the_fit_is_the_least_squares_of_both_tracks_five_parameters():
    random = np.random.default_rng(3)
    measured = [
        ahead(state(90, 20, -30, 0.3, 0.6, 300), 8),
        ahead(state(90.1, 20, -29.2, 1.5, -0.4, -250), 12),
    ]
    roots = random.normal(size=(2, 5, 9)) * np.c_[[0.03, 0.004, 2e-5, 0.1, 0.005]]
    covariances = roots @ roots.transpose(0, 2, 1)

    def pulls(v):
        found = []
        for (phi, k, cot), seen, covariance in zip(v[3:].reshape(2, 3), measured, covariances):
            start = state(*v[:3], phi, cot, 1e3 / k)
            there = ahead(start, path_to(start, BEND, seen.x, seen.y))
            left, apart = np.array([-seen.sin_phi, seen.cos_phi]), np.subtract(there, seen)
            miss = [left @ apart[:2], left @ apart[3:5], apart[6], apart[2], apart[5]]
            found += [*np.linalg.solve(np.linalg.cholesky(covariance), miss)]
        return found

    best = least_squares(pulls, [90, 20, -30, 0.3, 3.3, 0.6, 1.5, -4, -0.4])
    expected = np.linalg.inv(best.jac.T @ best.jac)
    vertices, legs = dc.find_vertices(rows("Track", list(map(columns, measured, covariances))))
    (vertex,) = vertices[0]
    assert (vertex.x, vertex.y, vertex.z) == pytest.approx(best.x[:3], abs=3e-3)
    assert vertex.chi2 == pytest.approx(2 * best.cost, rel=0.01)
    found = [vertex[f"cov_{'xyz'[i]}{'xyz'[j]}"] for i, j in zip(*np.triu_indices(3))]
    assert found == pytest.approx(expected[np.triu_indices(3)], abs=3e-4)
    for leg, own in zip(legs[0], (slice(3, 6), slice(6, 9))):
        pt, errors = np.hypot(leg.px, leg.py), np.sqrt(np.diag(expected)[own])
        values = np.array([np.arctan2(leg.py, leg.px), 1e3 * leg.charge / pt, leg.pz / pt])
        assert (values - best.x[own]) / errors == pytest.approx(0, abs=0.03)
        for i, j in zip(*np.triu_indices(3)):
            a, b = (["phi", "k", "cot"][n] for n in (i, j))
            value = leg[f"cov_{a}_{b}"] * 1e3 ** [a, b].count("k")
            assert value == pytest.approx(
                expected[own, own][i, j], abs=0.02 * errors[i] * errors[j]
            )


def rank(point, charges, paths, ends=(0, 0)):
    """The best rank of two stiff tracks that meet at a point, ``paths`` from their ends."""
    tracks, legs, vertex = np.zeros(2, TRACK), np.zeros(2, LEG), np.zeros(1, VERTEX)[0]
    legs["track"], legs["end"] = (0, 1), ends
    for track, phi, charge, path in zip(tracks, (0.2, 1.4), charges, paths):
        track["first"] = track["last"] = ahead(state(*point, phi, 0.75, 3000 * charge), path)
        track["cov_first"] = track["cov_last"] = 1e-4 * np.diag([100, 1, 1e-6, 100, 1, 1])
        track["mass"], track["length"] = M_PI, 20
    tried = (_candidates.try_vertex(AROUND, 1, tracks, CUTS, i, legs, vertex) for i in range(2))
    return min(vertex["rank"] if is_found else np.inf for is_found in tried)


@pytest.mark.parametrize(
    ("point", "charges", "paths", "ends", "expected"),
    [
        ((3, 4, 9), (1, -1), (30, 30), (0, 0), 5),
        ((3, 4, 9), (1, 1), (30, 30), (0, 0), 1005),
        ((60, 80, 150), (1, -1), (8, -4), (0, 0), 1000 + 12 * 1.25 / 2),
        ((60, 80, 150), (1, 1), (8, 4), (0, 0), 2000 + 12 * 1.25 / 2),
        ((60, 80, 150), (1, 1), (-8, 4), (1, 0), 1000 + 12 * 1.25 / 2),
        ((60, 80, 150), (1, -1), (-8, 4), (1, 0), 2000 + 12 * 1.25 / 2),
        ((60, 80, 150), (1, 1), (-8, -4), (1, 1), 2000 + 12 * 1.25 / 2),
        ((60, 80, 150), (1, -1), (8, -10.1), (0, 0), np.inf),
        ((3, 4, 90), (1, -1), (28, 32), (0, 0), 1000 + 60 * 1.25 / 4 / 2),
        ((-26, 0, 90), (1, -1), (56, 4), (0, 0), 1000 + (60 * 1.25 / 4 + 2 * 2) / 2),
        ((-197, 0, 90), (1, -1), (8, 4), (0, 0), 1000 + 12 * 1.25 / 2),
        ((-199, 0, 90), (1, -1), (8, 4), (0, 0), np.inf),
    ],
    ids="primary,like primary,V0,like V0,kink,unlike kink,two ends,past half a track,inside the "
    "wall,just beyond it,in the gas,outside the chamber".split(","),
)
def test_the_rank_of_a_vertex(point, charges, paths, ends, expected):
    with np.errstate(all="ignore"):
        assert rank(point, charges, paths, ends) == pytest.approx(expected, abs=0.05)
