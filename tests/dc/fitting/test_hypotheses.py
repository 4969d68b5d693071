"""The rules that give a track its direction and its mass, and that mend its hits."""

import numpy as np
import pytest
from dc.handmade import ahead, state, workspace
from scipy.optimize import brentq

from kloepy.dc import fitting
from kloepy.dc.fitting._fit import _mend
from kloepy.detector.internal import ionisation
from support import M_K, M_PI

M_E = 0.51099895
WORK = workspace()
PLATE = 166 - 976 + np.sqrt(976**2 - 100**2)  # its z, 100 cm from the axis


def outgoing(path, aside=0.0, z=0.0):
    return ahead(state(-0.6 * aside, 0.8 * aside, z, np.arctan2(3, 4), 0.5, 1e5), path)


@pytest.mark.parametrize(
    ("start", "score"),
    [
        (outgoing(44.9), 20),
        (outgoing(45.1), 8),
        (outgoing(-40), 8),
        (outgoing(40, aside=7.9), 20),
        (outgoing(40, aside=8.1), 8),
        (outgoing(40, z=-19.9), 20),
        (outgoing(40, z=-20.1), 8),
        (outgoing(-33.9), 5),
        (outgoing(-34.1), 8),
        (outgoing(181.9), 8),
        (outgoing(182.1), 0),
        (state(60, 80, -(PLATE - 6 - 8) + 0.1, 1, -2), 8),
        (state(60, 80, -(PLATE - 6 - 8) - 0.1, 1, -2), 0),
    ],
)
def test_a_start_scores_most_from_the_beam_and_least_at_an_outer_wall(start, score):
    assert fitting.start_score(WORK, start) == score


@pytest.mark.parametrize(
    ("lead", "turning_chi2", "is_kept"),
    [(12, -50, 1), (-12, 50, 0), (11, -11.5, 0), (11, -10.5, 1), (-11, 11.5, 1), (-11, 10.5, 0)],
)
def test_the_fit_has_a_say_in_the_direction_unless_the_ends_decide(lead, turning_chi2, is_kept):
    assert fitting.keeps_direction({"turning_chi2": turning_chi2}, lead) == is_kept


def test_a_track_that_is_turned_round_swaps_its_ends_but_not_their_times():
    work = workspace((state(1, 2, 3, 0.4, 0.5, 120, 6), state(7, 8, 9, 1.0, 0.6, 110, 11), 3))
    track, hits = work.tracks[0], work.track_hits[:3]
    hits["hit"], hits["side"], hits["path"] = [4, 5, 6], [1, 1, -1], [0, 2, 7]
    track["cov_first"], track["cov_last"] = 2, 3
    fitting.turn_round(work, track)
    assert track["first"] == pytest.approx(state(7, 8, 9, 1.0 + np.pi, -0.6, -110, 6))
    assert track["last"] == pytest.approx(state(1, 2, 3, 0.4 + np.pi, -0.5, -120, 11))
    assert [*track["cov_first"][0, :2], *track["cov_last"][0, :2]] == [3, -3, 2, -2]
    assert hits[["hit", "side", "path"]].tolist() == [(6, 1, 0), (5, -1, 5), (4, -1, 7)]


@pytest.mark.parametrize(
    ("p", "rival", "mass", "penalty"),
    [(300, M_PI, M_E, 6), (199, M_E, M_K, 0), (400, M_E, 938.272, 10)],
)
def test_ionisation_chooses_the_mass_with_a_bias_for_pions_and_against_protons(
    p, rival, mass, penalty
):
    usual, other = ionisation(p, rival), ionisation(p, mass)

    def advantage(dedx):
        gain = np.log(dedx / usual) ** 2 - np.log(dedx / other) ** 2
        return gain / (0.45**2 / 40 + 0.03**2) - penalty

    limit, step = brentq(advantage, usual, other), (other / usual) ** 0.001
    start = state(50, 0, 0, 0, 0.75, p / 1.25)
    found = [fitting.likely_mass(WORK, start, dedx, 40) for dedx in (limit / step, limit * step)]
    assert found == pytest.approx([rival, mass], rel=1e-5)


def test_no_kaon_is_faster_than_200_mev_and_no_charges_mean_a_pion():
    start = state(50, 0, 0, 0, 0, 201)
    assert fitting.likely_mass(WORK, start, ionisation(201, M_K), 40) != pytest.approx(M_K)
    assert fitting.likely_mass(WORK, start, np.nan, 40) == pytest.approx(M_PI)


@pytest.mark.parametrize(
    ("chi2", "distance", "sides"),
    [
        ([3.1, 2.9, 1], 0.016, [-1, 1, 1]),
        ([3.1, 2.9, 1], 0.014, [1, 1, 1]),
        ([14.1, 13.9, 1], 0.5, [1, 1]),
        ([40, 20.1, 19.9], 0.5, [1]),
        ([40, 19.9, 13.9], 0.05, [-1, 1, -1]),
    ],
    ids=["flipped", "no better there", "dropped", "lesser ones wait", "and wait to be flipped"],
)
def test_bad_hits_are_flipped_or_dropped(chi2, distance, sides):
    hits, track = WORK.track_hits[:3], WORK.tracks[0]
    hits["chi2"], hits["distance"], hits["residual"], hits["side"] = chi2, distance, 0.1, 1
    track["n_hits"] = 3
    assert _mend(WORK, track) == (sides != [1, 1, 1])
    assert hits["side"][: track["n_hits"]].tolist() == sides
