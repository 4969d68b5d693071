"""Decays that are made by hand, and a plain constrained fit to compare kloepy's with.

A four-momentum is px, py, pz and E, and a point is x, y, z and t. Formulas take complex numbers,
which give their derivatives.
"""

from types import SimpleNamespace

import awkward as ak
import numpy as np
from scipy import linalg

from kloepy.events import make_events
from support import C, boost, rows

BEAM = dict(x=0.4, y=-0.3, z=0.9, px=-15.0, py=2.0, pz=-3.0, sqrt_s=1020.0, size_x=0.15, size_z=0.8)
COLLISION = np.array([0.4, -0.3, 0.9, 0])
PHI = np.array([-15, 2, -3, np.sqrt(1020**2 + 238)])
CORRELATIONS = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
AXES = ("x", "y", "z")
TRACK = ("phi", "k", "cot")


def norm(vector):
    return np.sqrt(vector @ vector)


def on_shell(p, mass):
    return np.append(p, np.sqrt(p @ p + mass**2))


def mass_of(p4):
    return np.sqrt(p4[3] ** 2 - p4[:3] @ p4[:3])


def split(p4, first, second, direction):
    """The daughters of these masses; the first goes in this direction in the rest frame."""
    mass = mass_of(p4)
    size = np.sqrt((mass**2 - (first + second) ** 2) * (mass**2 - (first - second) ** 2))
    p = size / (2 * mass) * np.array(direction) / norm(np.array(direction))
    return [on_shell(boost(q, m, p4[:3], mass), m) for q, m in ((p, first), (-p, second))]


def flown(start, p4, length):
    return start + length * np.append(p4[:3], p4[3] / C) / norm(p4[:3])


def hit(start, p4):
    """The cluster of a particle, in the barrel or else in an endcap."""
    u = p4[:3] / norm(p4[:3])
    barrel = np.roots([u[:2] @ u[:2], 2 * start[:2] @ u[:2], start[:2] @ start[:2] - 207**2]).max()
    end = flown(start, p4, min(barrel, (np.copysign(176, u[2]) - start[2]) / u[2]))
    return dict(zip("xyzt", end), energy=p4[3])


def covariance_columns(names, errors, joint=""):
    matrix = CORRELATIONS * np.outer(errors, errors)
    return {f"cov_{names[i]}{joint}{names[j]}": matrix[i, j] for i, j in zip(*np.triu_indices(3))}


def covariance_in(row, names, joint=""):
    upper = np.zeros((3, 3))
    for i, j in zip(*np.triu_indices(3)):
        upper[i, j] = row[f"cov_{names[i]}{joint}{names[j]}"]
    return upper + np.triu(upper, 1).T


def event(clusters=(), vertices=(), noise=0.0):
    """One event. A vertex is a point and two pairs of charge and four-momentum."""
    random = np.random.default_rng(5)

    def moved(names, values, errors):
        return dict(zip(names, values + noise * np.array(errors) * random.normal(size=len(names))))

    fields, legs, points = {"Beam": ak.Array([BEAM])}, [], []
    names = ("energy", *"xyzt")
    clusters = [moved(names, [c[n] for n in names], [10, 1, 1, 1, 0.1]) for c in clusters]
    for number, (point, *pair) in enumerate(vertices):
        errors = [0.2, 0.3, 0.5]
        points.append(moved(AXES, point[:3], errors) | covariance_columns(AXES, errors))
        for charge, p4 in pair:
            leg = dict(vertex=number, track=7 - len(legs), charge=charge)
            leg |= covariance_columns(TRACK, [0.008, 0.01 / norm(p4[:2]), 0.012], "_")
            legs.append(leg | moved(("px", "py", "pz"), p4[:3], [1, 1, 1]))
    for name, each in dict(Cluster=clusters, Vertex=points, VertexTrack=legs).items():
        fields |= {name: rows(name, each)} if each else {}
    return make_events(fields)


def measured(events):
    """The first event's measurements with their covariances, by name."""
    spread = 1019.46 * 4e-4 / np.sqrt(2)
    blocks = {
        "origin": (COLLISION[:3], np.diag([0.15, 0.02, 0.8]) ** 2),
        "start": ([0.0], [[0.14**2]]),
        "beam": ([*PHI[:3], 1020], np.diag([0.05, 0.05, spread, spread]) ** 2),
    }
    held = events[0].to_list()
    for i, row in enumerate(held.get("Cluster", ())):
        gev = row["energy"] / 1000
        place = [1.3, 1.3, 1.3]
        place[2 if np.hypot(row["x"], row["y"]) > 200 else 1] = 1.2 / np.sqrt(gev)
        errors = [57 * np.sqrt(gev), *place, np.sqrt(0.054**2 / gev + 0.05**2)]
        blocks[f"cluster{i}"] = [row[name] for name in ("energy", *"xyzt")], np.diag(errors) ** 2
    for i, row in enumerate(held.get("Vertex", ())):
        known = covariance_in(row, AXES) if "cov_xx" in row else 0.5**2 * np.eye(3)
        blocks[f"vertex{i}"] = [row[axis] for axis in AXES], known
    for i, row in enumerate(held.get("VertexTrack", ())):
        pt = np.hypot(row["px"], row["py"])
        values = [np.arctan2(row["py"], row["px"]), 1 / pt, row["pz"] / pt]
        known = np.diag([0.005, 0.005 / pt, 0.006 * (1 + values[2] ** 2)]) ** 2
        if "cov_k_k" in row:
            signs = np.diag([1, row["charge"], 1])
            known = signs @ covariance_in(row, TRACK, "_") @ signs
        blocks[f"track{i}"] = values, known
    return blocks


def collision(x):
    return np.append(x.origin, x.start)


def photon(cluster, start):
    line = cluster[1:4] - start[:3]
    return cluster[0] * np.append(line / norm(line), 1)


def lateness(cluster, start):
    return cluster[4] - start[3] - norm(cluster[1:4] - start[:3]) / C


def charged(track, mass):
    return on_shell(np.array([np.cos(track[0]), np.sin(track[0]), track[2]]) / track[1], mass)


def imbalance(x, p4):
    return p4 - on_shell(x.beam[:3], x.beam[3])


def astray(start, end, p4):
    return end[:3] - start[:3] - C * (end[3] - start[3]) * p4[:3] / p4[3]


class Reference:
    """Newton's method on the Lagrange equations. A block without a covariance is free."""

    def __init__(self, blocks, constraints):
        sizes = [len(values) for values, _ in blocks.values()]
        self._names, self._cuts = list(blocks), np.cumsum(sizes)[:-1]
        self._start = np.concatenate([values for values, _ in blocks.values()])
        self._root = linalg.block_diag(
            *(np.eye(len(v)) if c is None else np.linalg.cholesky(c) for v, c in blocks.values())
        )
        weight = np.diag(np.repeat([float(c is not None) for _, c in blocks.values()], sizes))
        self._z = np.zeros(sum(sizes))
        for _ in range(12):
            misses, slopes = self._with_slopes(lambda x: np.hstack(constraints(x)))
            zeros = np.zeros((len(misses), len(misses)))
            inverse = np.linalg.inv(np.block([[weight, slopes.T], [slopes, zeros]]))[: sum(sizes)]
            before, self._z = self._z, inverse[:, sum(sizes) :] @ (slopes @ self._z - misses)
            if abs(self._z - before).max() < 1e-3:
                break
        self._covariance = inverse[:, : sum(sizes)]
        self.chi2 = self._z @ weight @ self._z
        self.ndf = len(misses) - np.count_nonzero(np.diag(weight) == 0)
        gain = np.diag(self._root @ (weight - self._covariance) @ self._root.T)
        self.pulls = vars(self._named(self._root @ self._z / np.sqrt(gain.clip(1e-30))))

    def _named(self, values):
        return SimpleNamespace(**dict(zip(self._names, np.split(values, self._cuts))))

    def _with_slopes(self, function):
        at = self._start + self._root @ self._z
        found = np.array([function(self._named(at + 1e-20j * step)) for step in self._root.T])
        return found[0].real, found.imag.T * 1e20

    def value_and_error(self, function):
        values, slopes = self._with_slopes(lambda x: np.hstack([function(x)]))
        return values, np.sqrt(np.diag(slopes @ self._covariance @ slopes.T).clip(0))
