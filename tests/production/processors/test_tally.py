"""What a job counts of its events."""

import awkward as ak
import numpy as np
import pytest

from kloepy.analysis import luminosity
from kloepy.dc import Status
from kloepy.events import STREAMS, make_events, update
from kloepy.events.internal import with_provenance
from kloepy.production.processors import histograms, tally
from support import at_rest, cluster, rows

WEIGHTS = np.array([0.5, 2.0, -3.0])


def flags(**columns):
    return ak.zip({name: np.array(values, bool) for name, values in columns.items()})


@pytest.fixture(scope="module")
def three():
    streams = dict.fromkeys(STREAMS, (0, 0, 0)) | {"bha": (0, 1, 0), "rad": (1, 1, 0)}
    return at_rest(
        Stream=flags(**streams),
        Tag=flags(bhabha_tracks=(0, 1, 1)),
        StoredStream=flags(ksl=(1, 0, 0)),
        Filter=flags(passed=(1, 1, 1)),
        Cluster=rows(
            "Cluster",
            [cluster(305, 60, 10, late=-0.95), cluster(49, 90, 0, late=2.05)],
            [cluster(515, 120, 40, late=0.25)],
            [cluster(51, 70, 200, late=3.05)],
        ),
        KsTag=rows("KsTag", [dict(mass=497.6)], [], [dict(mass=490.1), dict(mass=506.1)]),
        KlCrash=rows("KlCrash", [], [dict(beta=0.217)], []),
    )


def test_flags_are_counted_and_so_are_events_in_no_stream(three):
    found = tally(three)
    assert found["streams"] == {"bha": 1, "kpm": 0, "ksl": 0, "rpi": 0, "rad": 2}
    assert [found[key] for key in ("tags", "stored", "filter")] == [
        {"bhabha_tracks": 2},
        {"ksl": 1},
        {"passed": 3},
    ]
    assert (found["events_read"], found["unclassified"]) == (3, 1)
    assert not {"weights", "generated", "tracking_cut_short"} & set(found)


def test_only_searches_that_were_cut_short_count_as_such():
    status = np.array([*Status, Status.CUT_SHORT])
    found = tally(make_events({"tracking_status": status}))
    del found["skim_evidence"]
    assert found == {
        "events_read": len(status),
        "tracking_cut_short": 2,
        "bins": {},
    }


@pytest.mark.parametrize("is_weighted", [False, True])
def test_histograms_take_their_own_entries_with_their_events_weights(three, is_weighted):
    first, second, third = WEIGHTS if is_weighted else (1, 1, 1)
    assert tally(update(three, {"gen_weight": WEIGHTS}) if is_weighted else three)["bins"] == {
        "ks_mass": {"0": third, "30": first},  # 0.25 MeV wide, from 490
        "shower_energy": {"31": second},  # 10 MeV wide, from 200
        "cluster_delay": {"30": first, "42": second, "70": third},  # 0.1 ns wide, from -4
        "kl_beta": {"22": second},  # 0.003 wide, from 0.15
    }


def test_a_histogram_needs_all_its_columns(three):
    assert list(tally(update(three, drop=["Cluster.t"]))["bins"]) == ["ks_mass", "kl_beta"]


def test_weights_are_summed_in_all_and_by_flag(three):
    found = tally(update(three, {"gen_weight": WEIGHTS}))
    weights = found["weights"]
    assert (weights["events"], weights["sum"], weights["sum_of_squares"]) == (3, -0.5, 13.25)
    assert (weights["streams"]["rad"], weights["tags"]) == (2.5, {"bhabha_tracks": -1})
    assert found["streams"]["rad"] == 2


def test_weighted_events_have_a_luminosity_only_if_their_sample_is_known(three):
    of_one = luminosity(three[1:2]).value
    assert tally(three)["luminosity"] == pytest.approx(2 * of_one)
    weighted = update(three, {"gen_weight": np.full(3, 4.0)})
    assert "luminosity" not in tally(weighted)
    sample = {"file": "a.lhe", "events": 3, "sum_of_weights": 12.0}
    known = with_provenance(weighted, generated={"a": sample})
    assert tally(known)["luminosity"] == pytest.approx(2 * of_one)


def test_histograms_are_spelt_out_and_empty_ones_left_out():
    found = histograms({"ks_mass": {"1": 3, "63": 0.5}, "kl_beta": {}})
    assert list(found) == ["ks_mass"]
    assert found["ks_mass"]["range"] == [490, 506]
    assert found["ks_mass"]["counts"] == [0, 3, *[0] * 61, 0.5]
