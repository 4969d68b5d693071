"""A decay point and time from four or more photons, with no tag.

Each cluster lies on the light cone of the decay. These equations are solved in closed form, as S.
Bancroft did for satellite navigation (IEEE Trans. Aerosp. Electron. Syst. 21 (1985) 56), and both
solutions are refined by least squares.

If the clusters do not agree on one point, every four of the largest are solved. Each solution
gathers the clusters that are in time with it. Any four clusters fit exactly, so the sets are ranked
by how many they gather, and by how well they look like a neutral kaon from the φ.
"""

import math

import awkward as ak
import numpy as np

from kloepy._kernels.jit import helper, kernel
from kloepy._kernels.records import record
from kloepy.constants import C
from kloepy.detector.calorimeter import time_resolution
from kloepy.events.internal import Table, offsets_of

_CAVITY = 215.0  # cm
_ITERATIONS = 4
_PLACE_ERROR = 1.5  # cm, of a cluster along its photon's line
_MOST = 40  # clusters of an event that are looked at, the largest first
_LARGEST = 14  # clusters from which sets of four are taken
_IN_TIME = 12.0  # largest squared pull of a cluster that is gathered
_CHI2_PER_CLUSTER = 6.0  # beyond the fourth, up to which all clusters are taken to agree
_GAIN = 6.0  # of χ², for each gathered cluster
_KAON_BETA, _KAON_BETA_SPREAD = 0.216, 0.07  # the spread is relative, and from the φ's boost
_KAON_ENERGY, _KAON_MOMENTUM = 510.0, 110.0  # MeV
_ENERGY_ERROR, _MOMENTUM_ERROR = 45.0, 30.0  # MeV, of the photons' sum and of each component
_MOST_UNLIKE = 40.0  # χ² that it costs at most to look like no kaon
_SAME_POINT = 1.0  # cm

# A place is x, y, z and ct, in cm.
_SOLUTION = record("chi2 rank", "members", place=4, covariance=(4, 4))
_CLUSTER = record("energy weight", place=4)
_SCRATCH = record("", "", right=(2, 4), slope=4)


@np.errstate(all="ignore")
def trilaterate(clusters: ak.Array) -> ak.Array:
    """Return where and when the photons of each event left together.

    Give it the neutral clusters; those that do not fit the others are set aside. Each event gets a
    list of up to two solutions, with ``x``, ``y``, ``z`` in cm, ``t`` in ns, their ``x_error`` and
    so on, ``cov_xx`` and so on, ``chi2``, and the positions of the ``clusters`` that were used.
    Both are given if both lie within the calorimeter and before the clusters; the better comes
    first. With four photons both fit exactly, and the first is the one that is more like a kaon.
    """
    table = Table(clusters, "Cluster")
    records = np.zeros(len(table), _CLUSTER)
    records["place"] = table.stack("x y z t") * [1, 1, 1, C]
    records["energy"] = table["energy"]
    records["weight"] = 1 / (
        (C * time_resolution(table["energy"], jitter=0)) ** 2 + _PLACE_ERROR**2
    )
    is_usable = np.isfinite(records["place"].sum(axis=1) + records["weight"]) & (
        records["energy"] > 0
    )
    rows = np.flatnonzero(is_usable)
    rows = rows[np.lexsort((-records["energy"][rows], table.event[rows]))]
    offsets = offsets_of(table.count(rows))

    solutions = np.zeros((len(table.counts), 2), _SOLUTION)
    _trilaterate(offsets, records[rows], solutions, np.zeros(3, _SOLUTION), np.zeros(1, _SCRATCH))
    is_found = np.isfinite(solutions["rank"])
    found, event = solutions[is_found], np.nonzero(is_found)[0]
    units = np.array([1, 1, 1, 1 / C])
    fields = dict(zip("xyzt", (found["place"] * units).T, strict=True)) | {
        "chi2": found["chi2"].copy()
    }
    for i, first in enumerate("xyzt"):
        fields[f"{first}_error"] = np.sqrt(found["covariance"][:, i, i]) * units[i]
        for j in range(i, 3):
            fields[f"cov_{first}{'xyz'[j]}"] = found["covariance"][:, i, j].copy()
    solution, member = np.nonzero(found["members"][:, None] >> np.arange(_MOST) & 1)
    used = table.local[rows[offsets[event[solution]] + member]]
    fields["clusters"] = ak.sort(ak.unflatten(used, np.bincount(solution, minlength=len(found))))
    return ak.unflatten(ak.zip(fields, depth_limit=1), is_found.sum(axis=1))


@kernel
def _trilaterate(
    offsets: np.ndarray,
    clusters: np.ndarray,
    solutions: np.ndarray,
    trials: np.ndarray,
    scratch: np.ndarray,
) -> None:
    for event in range(len(solutions)):
        own = clusters[offsets[event] : min(offsets[event + 1], offsets[event] + _MOST)]
        found = solutions[event]
        _solve(own, (1 << len(own)) - 1, found, scratch[0])
        if len(own) > 4 and not (
            found[0]["rank"] < np.inf and found[0]["chi2"] < _CHI2_PER_CLUSTER * (len(own) - 4)
        ):
            _solve(own, _best_set(own, trials, scratch[0]), found, scratch[0])


@helper
def _best_set(clusters: np.ndarray, trials: np.ndarray, scratch: np.void) -> int:
    best, lowest = 0, np.inf
    size = min(len(clusters), _LARGEST)
    for a in range(size):
        for b in range(a):
            for c in range(b):
                for d in range(c):
                    _solve(clusters, 1 << a | 1 << b | 1 << c | 1 << d, trials, scratch)
                    for i in range(2):
                        if trials[i]["rank"] < np.inf:
                            trials[2] = trials[i]
                            _gather(clusters, trials[2], scratch)
                            for k in i, 2:
                                if trials[k]["rank"] < lowest:
                                    best, lowest = trials[k]["members"], trials[k]["rank"]
    return best


@helper
def _gather(clusters: np.ndarray, solution: np.void, scratch: np.void) -> None:
    """Add the clusters that are in time with a solution, and fit it again."""
    before, slope = solution["members"], scratch["slope"]
    for i in range(len(clusters)):
        miss, variance = _miss(clusters[i], solution["place"], slope), 1 / clusters[i]["weight"]
        for a in range(4):
            for b in range(4):
                variance += slope[a] * solution["covariance"][a, b] * slope[b]
        if miss * miss < _IN_TIME * variance:
            solution["members"] |= 1 << i
    if solution["members"] != before:
        _refine(clusters, solution, scratch)


@helper
def _solve(clusters: np.ndarray, members: int, found: np.ndarray, scratch: np.void) -> None:
    """Put the two solutions of a set into ``found``, the better first; a bad one has no rank."""
    matrix, right, slope = found[0]["covariance"], scratch["right"], scratch["slope"]
    _clear(matrix, right)
    count, earliest = 0, np.inf
    for i in range(len(clusters)):
        if members >> i & 1:
            count += 1
            earliest = min(earliest, clusters[i]["place"][3])
            for k in range(4):
                slope[k] = clusters[i]["place"][k] * (1 if k < 3 else -1)
            half = _minkowski(clusters[i]["place"], clusters[i]["place"]) / 2
            _add(matrix, right, slope, clusters[i]["weight"], (1.0, half))
    _invert(matrix, right)
    u, v = right[0], right[1]
    a, b, c = _minkowski(u, u), _minkowski(u, v) - 1, _minkowski(v, v)
    root = math.sqrt(max(b * b - a * c, 0.0))
    for i in range(2):
        found[i]["members"] = members
        for k in range(4):
            found[i]["place"][k] = v[k] + u[k] * ((1 - 2 * i) * root - b) / a
    for i in range(2):
        found[i]["rank"] = np.inf
        # Squaring the distances has brought in roots whose light would run back in time.
        if count >= 4 and found[i]["place"][3] < earliest:
            _refine(clusters, found[i], scratch)
    apart = 0.0
    for k in range(3):
        apart += (found[0]["place"][k] - found[1]["place"][k]) ** 2
    if found[1]["rank"] < found[0]["rank"]:
        _swap(found[0], found[1])
    if apart < _SAME_POINT**2:
        found[1]["rank"] = np.inf


@helper
def _swap(first: np.void, second: np.void) -> None:
    first["chi2"], second["chi2"] = second["chi2"], first["chi2"]
    first["rank"], second["rank"] = second["rank"], first["rank"]
    for a in range(4):
        first["place"][a], second["place"][a] = second["place"][a], first["place"][a]
        for b in range(4):
            own, other = first["covariance"][a, b], second["covariance"][a, b]
            first["covariance"][a, b], second["covariance"][a, b] = other, own


@helper
def _refine(clusters: np.ndarray, solution: np.void, scratch: np.void) -> None:
    """Improve a solution by least squares, and give it its covariance, χ² and rank."""
    place, matrix = solution["place"], solution["covariance"]
    right, slope = scratch["right"], scratch["slope"]
    is_causal = True
    for iteration in range(_ITERATIONS + 1):
        _clear(matrix, right)
        solution["chi2"], is_causal = 0.0, True
        for i in range(len(clusters)):
            if solution["members"] >> i & 1:
                miss = _miss(clusters[i], place, slope)
                _add(matrix, right, slope, clusters[i]["weight"], (miss, 0.0))
                solution["chi2"] += clusters[i]["weight"] * miss * miss
                is_causal &= clusters[i]["place"][3] > place[3]
        _invert(matrix, right)
        for k in range(4 if iteration < _ITERATIONS else 0):
            place[k] += right[0, k]
    is_inside = math.hypot(place[0], place[1]) < _CAVITY and abs(place[2]) < _CAVITY
    solution["rank"] = _rank(clusters, solution, slope) if is_causal and is_inside else np.inf


@helper
def _rank(clusters: np.ndarray, solution: np.void, slope: np.ndarray) -> float:
    place, covariance = solution["place"], solution["covariance"]
    radius = math.sqrt(place[0] ** 2 + place[1] ** 2 + place[2] ** 2) + 1e-9
    count, energy, px, py, pz = 0, 0.0, 0.0, 0.0, 0.0
    for i in range(len(clusters)):
        if solution["members"] >> i & 1:
            _miss(clusters[i], place, slope)
            count += 1
            energy += clusters[i]["energy"]
            px -= clusters[i]["energy"] * slope[0]
            py -= clusters[i]["energy"] * slope[1]
            pz -= clusters[i]["energy"] * slope[2]
    scale = _KAON_MOMENTUM / radius
    astray = (
        (px - scale * place[0]) ** 2 + (py - scale * place[1]) ** 2 + (pz - scale * place[2]) ** 2
    )
    unlike = astray / _MOMENTUM_ERROR**2 + ((energy - _KAON_ENERGY) / _ENERGY_ERROR) ** 2

    # The kaon's flight: ct - r / β is 0, within the errors of the point and of β.
    for k in range(4):
        slope[k] = -place[k] / (radius * _KAON_BETA) if k < 3 else 1.0
    variance = (_KAON_BETA_SPREAD * radius / _KAON_BETA) ** 2
    for a in range(4):
        for b in range(4):
            variance += slope[a] * covariance[a, b] * slope[b]
    unlike += (place[3] - radius / _KAON_BETA) ** 2 / variance
    rank = solution["chi2"] + unlike / (1 + unlike / _MOST_UNLIKE) - _GAIN * count
    return np.inf if np.isnan(rank) else rank


@helper
def _miss(cluster: np.void, place: np.ndarray, slope: np.ndarray) -> float:
    """Return by how many cm of light a cluster is late, and fill in minus its derivatives."""
    distance = 0.0
    for k in range(3):
        distance += (cluster["place"][k] - place[k]) ** 2
    distance = math.sqrt(distance)
    for k in range(4):
        slope[k] = (place[k] - cluster["place"][k]) / distance if k < 3 else 1.0
    return cluster["place"][3] - place[3] - distance


@helper
def _minkowski(first: np.ndarray, second: np.ndarray) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2] - first[3] * second[3]


@helper
def _clear(matrix: np.ndarray, right: np.ndarray) -> None:
    for a in range(4):
        right[0, a] = right[1, a] = 0.0
        for b in range(4):
            matrix[a, b] = 0.0


@helper
def _add(
    matrix: np.ndarray,
    right: np.ndarray,
    slope: np.ndarray,
    weight: float,
    values: tuple[float, float],
) -> None:
    for a in range(4):
        right[0, a] += weight * slope[a] * values[0]
        right[1, a] += weight * slope[a] * values[1]
        for b in range(4):
            matrix[a, b] += weight * slope[a] * slope[b]


@helper
def _invert(matrix: np.ndarray, right: np.ndarray) -> None:
    """Invert normal equations in place by Gauss and Jordan, and solve both right-hand sides."""
    for pivot in range(4):
        scale = 1 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1.0
        right[0, pivot] *= scale
        right[1, pivot] *= scale
        for b in range(4):
            matrix[pivot, b] *= scale
        for a in range(4):
            if a != pivot:
                factor = matrix[a, pivot]
                matrix[a, pivot] = 0.0
                right[0, a] -= factor * right[0, pivot]
                right[1, a] -= factor * right[1, pivot]
                for b in range(4):
                    matrix[a, b] -= factor * matrix[pivot, b]
