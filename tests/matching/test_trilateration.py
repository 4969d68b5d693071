"""A decay point from photons that are placed by hand, against scipy's least squares."""

import awkward as ak
import numpy as np
import pytest
from scipy import optimize

from kloepy.matching import _trilateration, trilaterate
from support import C, rows

DIRECTIONS = np.array(
    [[5, 1, 1], [-1, 5, -2], [-5, 1, 2], [1, -5, -1], [2, 2, 5], [-2, -3, -4], [3, -3, 2]]
)
DIRECTIONS = DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)
DECAY = np.array([40, -30, 20, np.sqrt(2900) / (0.216 * C)])


def photons(energies, decay=DECAY, late=0.0, directions=DIRECTIONS):
    """Rows of x, y, z, t and energy."""
    paths = 130 + 9.0 * np.arange(len(energies))
    places = decay[:3] + paths[:, None] * directions[: len(energies)]
    return np.column_stack([places, decay[3] + paths / C + late, energies])


def solve(*events):
    names = ("x", "y", "z", "t", "energy")
    clusters = rows("Cluster", *([dict(zip(names, row)) for row in each] for each in events))
    return trilaterate(clusters).to_list()


def errors_of(clusters):
    return np.sqrt(C**2 * (0.054**2 * 1000 / clusters[:, 4] + 0.05**2) + 1.5**2)


def least_squares(clusters, start=DECAY):
    def pulls(point):
        paths = np.linalg.norm(clusters[:, :3] - point[:3], axis=1)
        return (C * (clusters[:, 3] - point[3]) - paths) / errors_of(clusters)

    found = optimize.least_squares(pulls, start, method="lm")
    return found.x, np.linalg.inv(found.jac.T @ found.jac), 2 * found.cost


def test_the_point_its_errors_and_chi2_are_those_of_least_squares():
    clusters = photons([60, 150, 40, 110, 80, 70], late=np.array([2, -1, 3, 1, -2, -1]) / 12)
    point, covariance, chi2 = least_squares(clusters)
    expected = dict(zip("xyzt", point), chi2=chi2)
    for i, first in enumerate("xyzt"):
        expected[f"{first}_error"] = np.sqrt(covariance[i, i])
        expected |= {f"cov_{first}{'xyz'[j]}": covariance[i, j] for j in range(i, 3)}
    nothing, [found] = solve([], clusters)
    assert (nothing, found.pop("clusters")) == ([], [0, 1, 2, 3, 4, 5])
    assert found == pytest.approx(expected, rel=1e-3)


def test_clusters_without_a_time_or_an_energy_are_left_out():
    clusters = photons([100, 0, 90, 120, -5, 110, 90])
    clusters[2, 3] = np.nan
    assert solve(photons([100] * 5), clusters)[1][0]["clusters"] == [0, 3, 5, 6]


@pytest.mark.parametrize("count", [5, 6])
@pytest.mark.parametrize(("share", "is_kept"), [(0.93, True), (1.07, False)])
def test_a_cluster_is_set_aside_if_chi2_is_over_six_for_each_beyond_the_fourth(
    count, share, is_kept
):
    def clusters(late):
        return photons([510 / count] * count + [10], late=np.eye(count + 1)[-1] * late)

    late = 2 * np.sqrt(share * 6 * (count - 3) / least_squares(clusters(2))[2])
    assert solve(clusters(late))[0][0]["clusters"] == list(range(count + is_kept))


def test_the_photons_that_are_in_time_with_four_others_are_gathered():
    clusters = photons([90, 80, 300, 100, 70, 85, 85], late=np.array([1, -1, 99, 2, -2, 1, 0]) / 10)
    found = solve(clusters)[0][0]
    assert found["clusters"] == [0, 1, 3, 4, 5, 6]
    assert found["chi2"] == pytest.approx(least_squares(clusters[found["clusters"]])[2], rel=1e-3)


@pytest.mark.parametrize("direction", [(0.6, -0.8, 0.3), (0.3, 0.2, -1)])
def test_a_point_outside_the_calorimeter_is_no_solution(direction):
    decays = [np.append(reach * np.array(direction), 30) for reach in (214, 216)]
    inside, outside = solve(*(photons([120] * 4, decay) for decay in decays))
    assert (len(inside), outside) == (1, [])


def test_a_point_that_the_photons_would_fly_towards_is_no_solution():
    clusters = photons([120] * 4)
    clusters[:, 3] = 30 - clusters[:, 3]
    assert all(each["t"] < clusters[:, 3].min() for each in solve(clusters)[0])


def unlikeness(clusters, point, covariance):
    """The χ² of being a neutral kaon from the φ, by energy, momentum and time of flight."""
    lines, radius = clusters[:, :3] - point[:3], np.linalg.norm(point[:3])
    momentum = clusters[:, 4] @ (lines / np.linalg.norm(lines, axis=1, keepdims=True))
    slopes = np.append(-point[:3] / (radius * 0.216), C)
    variance = slopes @ covariance @ slopes + (0.07 * radius / 0.216) ** 2
    return (
        np.sum((momentum - 110 * point[:3] / radius) ** 2) / 30**2
        + ((clusters[:, 4].sum() - 510) / 45) ** 2
        + (slopes @ point) ** 2 / variance
    )


def test_of_two_exact_solutions_the_one_more_like_a_kaon_comes_first():
    directions = np.random.default_rng(3).normal(size=(150, 4, 3)) + np.array([-1, 1, 0])
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    events = [photons([90, 110, 140, 170], directions=each) for each in directions]
    twofold = [
        (clusters, found)
        for clusters, found in zip(events, solve(*events))
        if sum(each["chi2"] < 1e-6 for each in found) == 2
    ]
    assert len(twofold) > 20
    for clusters, found in twofold:
        points = [np.array([each[name] for name in "xyzt"]) for each in found]
        fits = [least_squares(clusters, point) for point in points]
        for each, point, (exact, covariance, _) in zip(found, points, fits):
            assert point == pytest.approx(exact, abs=0.05)
            assert each["y_error"] == pytest.approx(np.sqrt(covariance[1, 1]), rel=0.02)
        assert unlikeness(clusters, *fits[0][:2]) < unlikeness(clusters, *fits[1][:2])


def in_kernel_form(clusters, members, point):
    """The records of some clusters, and of a solution at a point for the first of them."""
    covariance, to_cm = least_squares(clusters[:members], point)[1], np.array([1, 1, 1, C])
    records = np.zeros(len(clusters), _trilateration._CLUSTER)
    records["place"], records["energy"] = clusters[:, :4] * to_cm, clusters[:, 4]
    records["weight"] = errors_of(clusters) ** -2
    solution = np.zeros(1, _trilateration._SOLUTION)[0]
    solution["place"], solution["covariance"] = point * to_cm, covariance * np.outer(to_cm, to_cm)
    solution["members"] = 2**members - 1
    return records, solution


@pytest.mark.parametrize(("chi2", "members"), [(11.5, 0b11111), (12.5, 0b1111)])
def test_a_cluster_is_gathered_if_it_adds_less_than_twelve_to_chi2(chi2, members):
    def clusters(late):
        return photons([160, 70, 60, 130, 90], late=np.eye(5)[-1] * late)

    late = 0.01 * np.sqrt(chi2 / least_squares(clusters(0.01))[2])
    records, solution = in_kernel_form(clusters(late), 4, DECAY)
    _trilateration._gather(records, solution, np.zeros(1, _trilateration._SCRATCH)[0])
    assert solution["members"] == members


def test_a_set_is_ranked_by_its_chi2_its_size_and_its_likeness_to_a_kaon():
    point = DECAY + np.array([0, 0, 0, 1.5])
    clusters = photons([160, 70, 60, 130, 150, 99], point)
    records, solution = in_kernel_form(clusters, 5, point)
    solution["chi2"] = 2.5
    unlike = unlikeness(clusters[:5], point, least_squares(clusters[:5], point)[1])
    rank = _trilateration._rank(records, solution, np.zeros(4))
    assert rank == pytest.approx(2.5 + 1 / (1 / unlike + 1 / 40) - 6 * 5)


def test_only_the_forty_largest_clusters_are_looked_at():
    directions = np.random.default_rng(1).normal(size=(42, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    found = ak.Array(solve(photons(10.0 + np.arange(42), directions=directions)))
    assert found.clusters[0, 0].to_list() == list(range(2, 42))


def test_every_solution_of_four_exact_photons_fits_exactly():
    directions = np.random.default_rng(3).normal(size=(150, 4, 3)) + np.array([-1, 1, 0])
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    found = solve(*(photons([90, 110, 140, 170], directions=each) for each in directions))
    assert all(found)
    assert max(each["chi2"] for event in found for each in event) < 1e-3
