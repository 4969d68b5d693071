"""The K_L's decay length from photons that are placed by hand."""

import numpy as np
import pytest

import kloepy
from kloepy.matching import decay_lengths, photon_vertex
from support import M_K0, C, rows

IP, LINE, P = np.array([0.5, -0.8, 1.5]), np.array([2, -3, 6]) / 7, 112
ACROSS = np.array([3, 6, 2]) / 7
TAG = dict(zip("ip_x ip_y ip_z kl_px kl_py kl_pz".split(), [*IP, *(P * LINE)]))
SLOW = np.hypot(P, M_K0) / P


def photon(length, energy=100, cosine=0.3):
    place = IP + length * LINE + 130 * (cosine * LINE + np.sqrt(1 - cosine**2) * ACROSS)
    return dict(zip("xyz", place), energy=energy, t=(length * SLOW + 130) / C)


def error_of(energy=100, cosine=0.3):
    """The errors of the cluster's time and place, over the slope of ct in the length."""
    variance = C**2 * (0.054**2 * 1000 / energy + 0.05**2) + 0.65**2 * 1000 / energy
    return np.sqrt(variance) / (SLOW - cosine)


def vertices(*events, **config):
    tags = rows("KsTag", *[[TAG]] * len(events))
    return photon_vertex(rows("Cluster", *events), tags, config=config).to_list()


def test_each_cluster_gives_the_length_at_which_its_photon_left():
    clusters = rows("Cluster", [photon(9)], [photon(70, cosine=-0.8), photon(-4, cosine=0.9)])
    found = decay_lengths(clusters, [IP + 1, IP], [-LINE, P * LINE])
    assert found[1].to_list() == pytest.approx([70, -4], abs=1e-4)


@pytest.mark.parametrize("length", [5, 150])
def test_the_vertex_is_the_mean_by_energy_of_the_photons_that_agree(length):
    steps, energy, cosine = np.array([[1, -1.5, 0.5], [60, 140, 200], [0.6, -0.4, 0.1]])
    photons = [*map(photon, length + steps, energy, cosine), photon(length + 40, 50)]
    mean = length + np.average(steps, weights=energy)
    scatter = np.sum((energy / 400 * error_of(energy, cosine)) ** 2)
    tilt = np.average(0.015 * np.sqrt((1 - cosine**2) / 2) / (SLOW - cosine), weights=energy)
    common = (0.14 * C * P / M_K0) ** 2 + (mean * 0.8 / P) ** 2 + (mean * tilt) ** 2
    expected = dict(zip("xyz", IP + mean * LINE), length=mean, n_photons=3, energy=400)
    expected["length_all"] = (400 * mean + 50 * (length + 40)) / 450
    expected["error"] = np.sqrt(scatter + common)
    assert vertices([], photons) == [[], [pytest.approx(expected, rel=1e-4)]]


@pytest.mark.parametrize(
    ("config", "inside", "outside"),
    [
        ({}, photon(50, 7.1), photon(50, 6.9)),
        ({"min_energy": 30}, photon(50, 31), photon(50, 29)),
        ({}, photon(-14.9), photon(-15.1)),
        ({"min_length": 20}, photon(20.1), photon(19.9)),
        ({}, photon(319.9), photon(320.1)),
        ({"max_length": 90}, photon(89.9), photon(90.1)),
    ],
)
def test_a_photon_needs_enough_energy_and_a_possible_length(config, inside, outside):
    alone, nothing, both = vertices([inside], [outside], [outside, inside], **config)
    assert (len(alone), nothing, both) == (1, [], alone)


@pytest.mark.parametrize(("config", "sigmas"), [({}, 3.5), ({"agreement": 2}, 2)])
def test_photons_agree_within_so_many_of_their_joint_errors(config, sigmas):
    reach = sigmas * np.hypot(error_of(200), error_of(40, -0.5))
    shares = 0.99, -0.99, 1.01, -1.01
    events = [[photon(60 + share * reach, 40, -0.5), photon(60, 200)] for share in shares]
    assert [each[0]["n_photons"] for each in vertices(*events, **config)] == [2, 2, 1, 1]


@pytest.mark.parametrize(
    ("winners", "losers"),
    [([30, 30], [99]), ([101], [30, 30]), ([106, 106], [900]), ([900], [104, 104]), ([400], [300])],
)
def test_each_photon_supports_a_length_with_40_mev_and_its_energy_up_to_250(winners, losers):
    photons = [photon(120, each) for each in losers] + [photon(50, each) for each in winners]
    assert vertices(photons)[0][0]["length"] == pytest.approx(50, abs=1e-3)


def test_the_first_tag_of_the_same_event_is_taken():
    clusters = rows("Cluster", [photon(50)])
    found = photon_vertex(clusters, rows("KsTag", [TAG, TAG | {"kl_pz": -50}]))
    assert found.length[0].to_list() == pytest.approx([50], abs=1e-3)
    with pytest.raises(kloepy.KloepyError, match="numbers of events differ"):
        photon_vertex(clusters, rows("KsTag", [TAG], [TAG]))
