"""Raw files of one run that share events."""

import json

import pytest

import kloepy
from kloepy.production import produce
from support import sqlite_only

pytestmark = [pytest.mark.usefixtures("no_pictures"), sqlite_only]


@pytest.fixture
def add(catalog, tmp_path, write_photons):
    def add(name, events):
        catalog.add(write_photons(tmp_path / name, len(events), event=events))

    return add


def warnings_in_report(tmp_path):
    return json.loads((tmp_path / "store/disk/data/1/summary.json").read_bytes())["warnings"]


def test_an_overlap_is_told_until_it_is_mended(catalog, add, tmp_path):
    add("a.root", [1, 2, 3, 4])
    produce(calibrations=[])
    catalog.evict(registered=True)  # the earlier file counts although only the archive has it
    add("b.root", [3, 4, 5, 6])
    cause = r"b.root: holds the same events as .*a.root, such as event 3 of run 1. These count"
    with pytest.warns(kloepy.DataWarning, match=cause) as caught:
        (result,) = produce()
    assert (result.status, result.message[:30]) == ("done", "some of its events count twice")
    assert str(caught[0].message) in warnings_in_report(tmp_path)

    catalog.retire("dbraw:name = 'b.root'")
    add("c.root", [5, 6])
    assert "twice" not in produce()[0].message + str(warnings_in_report(tmp_path))
    assert sorted(kloepy.read("dbdst:").event.to_list()) == [1, 2, 3, 4, 5, 6]


def test_new_dsts_of_a_run_that_was_never_compared_recall_no_raw_file(catalog, add, monkeypatch):
    add("a.root", [1, 2])
    with monkeypatch.context() as earlier:
        earlier.setattr("kloepy.production.manager._produce.find_overlaps", lambda *_, **__: None)
        produce(calibrations=[])
    catalog.evict(registered=True)
    catalog.retire("dbdst:")
    assert produce()[0].steps == ("dst", "archive")
    assert [each.place for each in catalog.copies(*catalog.files("dbraw:"))] == ["archive"]
