"""The luminosity is given only for whole runs, and for the cuts of its cross section."""

import math

import awkward as ak
import numpy as np
import pytest
from coffea.processor import accumulate

import kloepy
from kloepy.analysis import luminosity
from kloepy.analysis.internal import changed_bhabha_cuts, recognise_skim, skim_evidence
from kloepy.events import concatenate, make_events
from kloepy.events.internal import with_provenance

WIDER = {"classify": {"bhabha": {"track_angle": math.radians(45)}}}


def sample(size=100, owner="StoredStream", bhabhas=9, is_mc=False, **streams):
    """Each stream holds a range of the events."""
    rows = np.arange(size)
    fields = {"is_mc": np.full(size, is_mc), "Tag": ak.zip({"bhabha_tracks": rows < bhabhas})}
    flags = {name: np.isin(rows, held) for name, held in streams.items()}
    return make_events(fields | ({owner: ak.zip(flags)} if flags else {}))


def written(selection):
    return with_provenance(sample(), selection=selection)


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        (sample(rad=range(98), bha=range(100)), "KLOE's stored stream rad, which lacks"),
        (sample(20, ksl=range(20)), "KLOE's stored stream ksl"),
        (sample(rad=range(50), kpm=range(50, 100)), "kpm, ksl, rpi or rad"),
        (sample(owner="Stream", rpi=range(100), bhabhas=0), "of the stream rpi"),
        (sample(owner="Stream", rad=range(100), is_mc=True), "of the stream rad"),
        (ak.mask(sample(rad=range(50)), np.arange(100) < 50), "stream rad"),
        (written("dst/ksl")[:3], "of the stream ksl"),
        (
            ak.concatenate([written("streams/bha"), written("streams/rad")]),
            "bha and rad, which share",
        ),
        (with_provenance(sample(rad=range(100)), selection="streams/bha"), "stored stream rad"),
    ],
)
def test_a_skim_has_no_luminosity(events, cause):
    for cross_section in (), (400,):
        with pytest.warns(kloepy.DataWarning, match=f"luminosity is unknown.*{cause}"):
            assert np.isnan(luminosity(events, *cross_section)).all()


@pytest.mark.parametrize(
    "events",
    [
        sample(rad=range(97)),
        sample(19, rad=range(19)),
        sample(bha=range(100), rad=range(5)),
        written("streams/bha"),
        written("reconstructed"),
    ],
)
def test_a_whole_run_and_its_bhabha_stream_have_one(events):
    assert luminosity(events, 450).value == pytest.approx(0.02)


def test_a_simulated_process_that_fills_one_stream_is_no_skim():
    assert luminosity(sample(owner="Stream", ksl=range(100), bhabhas=0, is_mc=True)).value == 0


@pytest.mark.parametrize(("held", "is_skim"), [(100, True), (60, False)])
def test_the_verdict_does_not_depend_on_the_chunks(held, is_skim):
    events = sample(rad=range(held))
    for step in 10, 50:
        evidence = accumulate(skim_evidence(events[i : i + step]) for i in range(0, 100, step))
        assert bool(recognise_skim(evidence)) == is_skim


def test_other_cuts_need_their_own_cross_section():
    wider = with_provenance(sample(), config=WIDER)
    with pytest.warns(kloepy.DataWarning, match="another classify.bhabha.track_angle"):
        assert math.isnan(luminosity(wider).value)
    assert luminosity(wider, 680).value == pytest.approx(9 / 680)


def test_the_cuts_are_those_with_which_the_tag_was_last_made(events):
    usual, wider = kloepy.reconstruct(events), kloepy.reconstruct(events, config=WIDER)
    assert not changed_bhabha_cuts(usual)
    assert changed_bhabha_cuts(kloepy.reconstruct(wider, "retime"))
    assert not changed_bhabha_cuts(kloepy.reconstruct(wider, "classify"))
    assert not changed_bhabha_cuts(kloepy.reconstruct(usual, "retime", config=WIDER))
    assert changed_bhabha_cuts(concatenate([usual[:6], wider[6:]]))


def test_every_cut_of_the_tag_is_watched():
    for name, value in kloepy.Config().classify.bhabha.to_dict().items():
        config = {"classify": {"bhabha": {name: 0.99 * value}}}
        changed = changed_bhabha_cuts(with_provenance(sample(), config=config))
        assert changed == [f"classify.bhabha.{name}"] * (name != "gammagamma_cosine")
