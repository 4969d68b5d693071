"""A user's classifier, from one decorated function."""

import json

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy import production
from kloepy.classify import classifier
from kloepy.cli import main
from support import assert_same

SOURCE = """
import kloepy

@kloepy.classify.classifier("rpi", needs=["Cluster"])
def hard_photon(events, min_energy=400.0):
    clusters = events.Cluster
    return {"energy": clusters.energy > min_energy, "forward": clusters.z > 0}
"""


@pytest.fixture
def hard_photon():
    names = {"__name__": "mine"}
    exec(SOURCE, names)
    return names["hard_photon"]


def test_one_candidate_must_pass_every_cut(events, hard_photon):
    assert events.event[hard_photon(events)].to_list() == [1, 7, 13, 19]
    # The sixth kind of event has a forward cluster, and a harder one that is not.
    assert ak.sum(hard_photon(events, {"min_energy": 320})) == 4
    assert ak.sum(hard_photon(events, {"min_energy": 290})) == 8
    flow = hard_photon.cutflow(events, {"min_energy": 320})
    assert {name: flow.all(name).sum() for name in flow.names} == {"energy": 8, "forward": 4}
    assert len(hard_photon(events[:0])) == 0


def test_it_fills_its_tag_and_its_stream(events, hard_photon):
    @classifier(needs="Cluster.energy")
    def leading(events):
        return ak.max(events.Cluster.energy, axis=1) > 100  # None without clusters

    plain = kloepy.reconstruct(events)
    for source in events, plain:
        mine = kloepy.reconstruct(source, classifiers=[hard_photon, leading])
        assert mine.Tag.leading[:6].to_list() == [True, False, True, False, False, True]
        assert ak.all(mine.Stream.rpi == (plain.Stream.rpi | mine.Tag.hard_photon))
        assert_same(mine.Stream.rad, plain.Stream.rad)
    assert "leading" not in kloepy.classify.CLASSIFIERS


def test_the_command_runs_it_on_workers_and_never_reuses_it(ntuple, tmp_path):
    for threshold, expected in (400, 4), (290, 8):
        (tmp_path / "mine.py").write_text(SOURCE.replace("400.0", str(threshold)))
        options = f"-o {tmp_path} -j 2 --chunk-size 12 --classifiers {tmp_path / 'mine.py'}"
        with pytest.raises(SystemExit, match="0"):
            main(["process", str(ntuple), *options.split()])
        assert (
            json.loads((tmp_path / "summary.json").read_text())["tags"]["hard_photon"] == expected
        )
        assert ak.sum(kloepy.read(tmp_path / "dst/rpi").Tag.hard_photon) == expected
    assert "hard_photon" in (tmp_path / "report.html").read_text()


def test_its_tag_survives_the_refit_of_kaons(hard_photon):
    events = kloepy.reconstruct(kloepy.simulate("kpm", 20, seed=1), classifiers=[hard_photon])
    assert_same(production.make_dst(events, "kpm").Tag.hard_photon, events.Tag.hard_photon)


@pytest.mark.parametrize(
    ("function", "needs", "cause"),
    [
        (lambda events: events.Cluster.energy, "Cluster", "must return masks"),
        (lambda events: np.ones(3, bool), "Cluster", "an entry for each event"),
        (lambda e: {"a": e.Cluster.x > 0, "b": e.Track.x > 0}, "Track", "different candidates"),
        (lambda events: events.run > 0, "Hit.t", "needs Hit"),
    ],
)
def test_mistakes_are_named(events, function, needs, cause):
    with pytest.raises(kloepy.KloepyError, match=cause):
        kloepy.reconstruct(events, classifiers=[classifier(needs=needs)(function)])


def test_wrong_names_are_refused(events, hard_photon):
    def ks_pipi(events):
        return events.run > 0

    for mistake, cause in [
        (lambda: classifier("kls", needs=[]), "Did you mean 'ksl'"),
        (lambda: hard_photon(events, {"min_enrgy": 1}), "Did you mean 'min_energy'"),
        (lambda: kloepy.reconstruct(events, classifiers=[ks_pipi]), "Decorate it"),
        (lambda: kloepy.reconstruct(events, classifiers=classifier(needs=[])(ks_pipi)), "Rename"),
    ]:
        with pytest.raises(kloepy.KloepyError, match=cause):
            mistake()
