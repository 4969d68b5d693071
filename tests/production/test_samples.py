"""A chunk of a Monte Carlo sample."""

from types import SimpleNamespace

import numpy as np
import pytest

import kloepy
from kloepy.events import make_events
from kloepy.production._simulation import Sample
from kloepy.production.manager._produce import with_carried
from kloepy.simulation import SimulationConfig


def sample(simulation=None, **more):
    settings = kloepy.Conditions(), SimulationConfig.load(simulation), kloepy.Config()
    return Sample("ksl", 10, 1, *settings, **more)


@pytest.mark.parametrize(("size", "start", "stop"), [(4, 0, 10), (4, 3, 8), (25, 6, 9)])
def test_a_library_is_spread_evenly_over_the_sample(tmp_path, size, start, stop):
    library = kloepy.write(tmp_path / "library.root", make_events({"event": np.arange(size)}))
    part = sample(library=library, library_size=size)._background(start, stop).event
    taken = [part[number % len(part)] for number in range(start + 1, stop + 1)]  # as in simulate
    assert taken == [entry * size // 10 for entry in range(start, stop)]


def test_workers_find_the_decay_table_from_any_folder_and_refuse_a_changed_one(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (table := tmp_path / "decays.toml").write_text("")
    planned = sample({"generator": {"decay_table": table.name}}).planned()
    assert planned.simulation.generator.decay_table == str(table)
    table.write_text("# changed")
    with pytest.raises(kloepy.KloepyError, match="a worker finds another file"):
        planned(SimpleNamespace(entrystart=0, entrystop=1))


@pytest.mark.parametrize(
    ("given", "expected"),
    [({"beam": {"x": 0.1}}, (0.1, 31)), ({"timing": {"delay": 30}}, (0.2, 30))],
)
def test_a_run_has_its_events_beam_and_clock_unless_its_conditions_give_them(given, expected):
    carried = {"beam": {"x": 0.2}, "timing": {"delay": 31}}
    found = with_carried(kloepy.Conditions.load(given), carried)
    assert (found.beam.x, found.timing.delay) == expected
