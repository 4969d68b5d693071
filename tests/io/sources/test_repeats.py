"""When two events count as the same, on files with few branches."""

import itertools
import re
import warnings

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy.events import make_events
from kloepy.io.internal import Repeats, Request, first_events, open_source
from kloepy.io.sources import _repeats
from support import write_tree


@pytest.fixture
def file(tmp_path):
    """Write an ntuple, or a kloepy file if it is given a provenance."""
    names = (tmp_path / f"{letter}.root" for letter in itertools.cycle("abcdefghij"))

    def file(event, run=7, is_mc=False, energy=None, record=None, **more):
        size = len(event)
        values = dict(run=np.full(size, run), event=np.int64(event), is_mc=np.full(size, is_mc))
        if record is None:
            branches = dict(zip(["nrun", "nev", "mcflag"], values.values())) | more
            return write_tree(next(names), branches | ({"Enecl": energy} if energy else {}))
        values |= {"Cluster": ak.zip({"energy": energy})} if energy else {}
        return kloepy.write(next(names), make_events(values, provenance=record))

    return file


def told(*paths, read=kloepy.read, **options):
    """What is said of repeats, without the folder and the advice."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        list(read(paths, **options))
    texts = (re.sub(r"/\S*/", "", str(each.message)) for each in caught)
    return [text.partition(", so")[0] for text in texts if "same events" in text]


def test_the_first_event_that_comes_again_is_named_once_with_both_files(file):
    paths = file([3, 5, 9]), file([11]), file([9, 5, 3])
    message = "c.root: holds the same events as a.root, such as event 9 of run 7"
    assert told(*paths) == told(*paths, read=kloepy.iterate, step_size=1) == [message]


@pytest.mark.parametrize(
    ("first", "second", "are_same"),
    [
        (dict(event=[3, 5]), dict(event=[5, 6]), True),
        (dict(event=[3]), dict(event=[5, 5]), True),
        (dict(event=[5], run=8), dict(event=[5]), False),
        (dict(event=[5], run=8), dict(event=[2**39 + 5]), False),
        (dict(event=[5], run=2**23 - 1), dict(event=[5], run=2**22 - 1), False),
        (dict(event=[0]), dict(event=[0]), False),
        (dict(event=[1], energy=[[2.0]]), dict(event=[1], energy=[[3.0]]), True),
    ],
)
def test_a_real_event_is_known_by_its_numbers(file, first, second, are_same):
    assert bool(told(file(**first), file(**second))) == are_same


@pytest.mark.parametrize("kind", [dict(is_mc=True), dict(record={"simulation": {"process": "a"}})])
@pytest.mark.parametrize(
    ("second", "named"),
    [
        ([[2.0, 3.5], [], [4.0]], []),
        ([[2.0, 3.5], [], [5.0]], ["3"]),
        ([[2.0, 3.0], [], [4.0]], ["1"]),
    ],
)
def test_a_simulated_event_is_known_by_its_rows_too(file, kind, second, named):
    paths = [file([1, 2, 3], energy=each, **kind) for each in ([[2.0, 3.0], [], [5.0]], second)]
    assert re.findall(r"event (\d)", "".join(told(*paths))) == named


def test_real_events_among_simulated_ones_need_no_rows(file):
    paths = [file([1, 2], is_mc=[True, False], energy=[[n], [n]]) for n in (2.0, 3.0)]
    assert "event 2 of run 7" in told(*paths)[0]


def test_a_faulty_column_that_nobody_asked_for_gives_way_to_the_next(file):
    faulty = dict(is_mc=True, energy=[[2.0]], nclu=[0], pxt=[[3.0]])
    assert len(told(file([1], **faulty), file([1], **faulty), collections=())) == 1


def test_a_column_of_zeros_does_not_tell_events_apart(file):
    paths = [file([1], is_mc=True, energy=[[n]], pidmc=[[1]], pxmc=[[0.0]]) for n in (2.0, 3.0)]
    assert told(*paths) == []


@pytest.mark.parametrize(
    ("record", "is_joined"),
    [
        ({"inputs": ["x"], "origins": ["x"]}, False),
        ({"inputs": ["x", "y"]}, True),
        ({"origins": ["x", "y"]}, True),
        ({"mixed": {"seed": [1, 2]}}, True),
    ],
)
def test_a_repeat_in_kloepys_own_file_is_a_choice_unless_it_joins_sources(file, record, is_joined):
    assert bool(told(file([5, 5], record=record))) == is_joined


def test_iterate_tells_as_soon_as_it_knows_and_at_the_latest_at_its_end(file):
    with pytest.warns(kloepy.DataWarning, match="same events"):
        next(kloepy.iterate(file([5, 5, 6]), step_size=2))
    chunks = kloepy.iterate(file([5, 4, 3, 2, 5]), step_size=4)
    assert [len(next(chunks)), len(next(chunks))] == [4, 1]
    with pytest.warns(kloepy.DataWarning, match="same events"):
        assert list(chunks) == []


def test_only_a_share_of_many_events_is_kept(file, monkeypatch):
    monkeypatch.setattr(_repeats, "_MAX_KEPT", 300)
    monkeypatch.setattr(_repeats, "_STEP", 700)
    repeats = Repeats()
    with open_source(str(file(range(1, 1601))), None, Request()) as source:
        repeats.add_file(source, None)
    assert [(span.start, span.stop) for span in repeats._spans] == [
        (0, 700),
        (700, 1400),
        (1400, 1600),
    ]
    assert sum(len(span.rows) for span in repeats._spans) == pytest.approx(1600 / 8, abs=50)


@pytest.mark.parametrize(
    ("second", "said"),
    [
        ({"selection": "rad"}, ["b.root: holds the same events as a.root"]),
        ({"selection": "ksl"}, []),
        ({"selection": "rad", "identities": {"other": "x"}}, []),
        (
            {"mixed": {"selection": ["a", "b"]}},
            ["b.root: holds the same events in several streams"],
        ),
    ],
)
def test_without_numbers_other_selections_of_one_file_may_overlap(tmp_path, second, said):
    origin = {"origins": ["x"], "identities": {"same": "x"}}
    paths = [
        kloepy.write(
            tmp_path / f"{name}.root", make_events({"t0": [t]}, provenance=origin | record)
        )
        for name, t, record in [("a", 1.0, {"selection": "ksl"}), ("b", 2.0, second)]
    ]
    assert told(*paths) == said


def test_files_start_alike_if_five_numbers_and_the_simulation_do(file, tmp_path):
    def start(path):
        with open_source(str(path), None, Request()) as source:
            return first_events(source)

    usual = [1, 2, 3, 4, 5, 6]
    alike = [file(usual), file([1, 2, 3, 4, 5, 9], record={})]
    records = {"seed": 1}, {"simulation": {"process": "a"}}, {"simulation": {"config": "a"}}
    unlike = [file([1, 2, 3, 4, 9, 6]), file(usual, 8), *(file(usual, record=r) for r in records)]
    assert start(alike[0]) == start(alike[1])
    assert len({start(path) for path in [alike[0], *unlike]}) == 6
    unnumbered = write_tree(tmp_path / "z.root", dict(nrun=[1], t0clu0=[2.0]))
    assert (start(file([])), start(unnumbered)) == (None, None)
