"""From tags to streams, and what classification says."""

import warnings

import awkward as ak
import numpy as np
import pytest
from classify.handmade import BEAM, arrival, event

import kloepy
from kloepy import classify, dc
from kloepy.errors import FallbackWarning
from kloepy.events import make_events, update

CRASH = event([arrival(180, 70, 40, beta=0.22)])
STREAMS = {
    "bha": "large_angle_bhabha gammagamma bhabha_tracks",
    "kpm": "kaon_pair kaon_kink",
    "ksl": "ks_pipi kl_crash kl_crash_tight kl_three_pions two_neutral_kaons",
    "rpi": "three_pions three_pions_tight",
    "rad": "fully_neutral fully_neutral_tight two_tracks_photons electrons_photons muons_photons "
    "muons_photons_tight pions_photons pions_photons_tight",
}


def test_each_classifier_fills_its_stream():
    expected = {name: stream for stream, names in STREAMS.items() for name in names.split()}
    assert {name: each.stream for name, each in classify.CLASSIFIERS.items()} == expected
    assert repr(classify.kaon_kink) == "<classifier kaon_kink, stream kpm>"


@pytest.mark.parametrize(("status", "is_kept"), [(dc.Status.NO_HITS, 1), (dc.Status.SKIPPED, 0)])
def test_an_event_that_skipped_tracking_keeps_its_tag_but_not_its_stream(status, is_kept):
    found = classify.classify(update(CRASH, {"tracking_status": np.full(2, status)}))
    assert (found["Tag"].kl_crash[1], found["Stream"].ksl[1]) == (True, is_kept)


def test_a_classifier_takes_its_own_group_from_all_cuts():
    config = classify.ClassifyConfig(kl_crash=classify.KlCrashCuts(min_energy=190))
    assert not ak.any(classify.kl_crash(CRASH, config))
    assert not ak.any(classify.kl_crash(CRASH, config.kl_crash))


def test_the_beam_of_the_conditions_replaces_that_of_the_events():
    nearer = {"beam": BEAM | {"x": 50.0, "y": 40.0}}
    assert not ak.any(classify.kl_crash(CRASH, conditions=nearer))
    assert not classify.kl_crash.cutflow(CRASH, conditions=nearer).all("velocity").any()


def test_events_that_no_classifier_can_read_are_refused():
    with pytest.raises(kloepy.KloepyError, match="Classification needs Cluster"):
        classify.classify(make_events({"run": [1]}))


@pytest.mark.parametrize(
    ("dropped", "tags", "conditions", "warns"),
    [
        (["Beam.px"], 1, None, True),
        (["Beam.px"], 1, {"beam": {}}, False),
        (["Beam.px", "TrackCluster", "Vertex"], 1, None, False),
        (["Beam.sqrt_s"], 20, None, True),
        (["Beam.sqrt_s"], 19, None, False),
        ([], 20, None, False),
    ],
)
def test_a_nominal_beam_is_mentioned_where_it_matters(dropped, tags, conditions, warns):
    events = update(CRASH[[0] + [1] * tags], drop=dropped)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FallbackWarning)
        classify.classify(events, conditions=conditions)
    assert ["to tag neutral kaons" in str(each.message) for each in caught] == [True] * warns


def test_a_cut_flow_prints_counts_and_shares():
    flow = classify.kl_crash.cutflow(CRASH[[0, 1, 0, 0]], {"min_energy": 200})
    assert [" ".join(line.split()) for line in repr(flow).splitlines()] == [
        "Cut flow of kl_crash",
        "all events 4 100.0%",
        "in the barrel 1 25.0%",
        "neutral 1 25.0%",
        "energy 0 0.0%",
        "velocity 0 0.0%",
    ]
    assert "25.0%" in flow._repr_html_()
    assert "0.0%" in repr(classify.kl_crash.cutflow(CRASH[:0]))


def test_own_masks_may_be_numpy_arrays_or_lack_lists():
    @classify.classifier(needs="Cluster.energy")
    def mine(events):
        lists = ak.Array([None, [True, None], [None], [True]])
        return {"rows": lists, "events": np.array([True, True, True, False])}

    events = CRASH[[0, 1, 0, 1]]
    assert mine(events).to_list() == [False, True, False, False]
    with pytest.raises(kloepy.KloepyError, match="must be a dict of its arguments"):
        mine(events, classify.KsCuts())


def test_two_own_classifiers_cannot_share_a_name_but_one_may_be_given_twice():
    one, other = (classify.classifier(needs=[])(lambda e: e.Beam.x > 0) for _ in range(2))
    assert (
        "<lambda>"
        in classify.classify(CRASH, classifiers=[one, one, classify.ks_pipi])["Tag"].fields
    )
    with pytest.raises(kloepy.KloepyError, match="Two classifiers are named"):
        classify.classify(CRASH, classifiers=[one, other])
