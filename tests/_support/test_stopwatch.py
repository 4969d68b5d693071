from types import SimpleNamespace

import pytest

from kloepy._support import stopwatch
from kloepy._support.stopwatch import recording, timed, timed_apart


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves only when a test moves it."""
    clock = SimpleNamespace(now=100.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(stopwatch, "time", clock)
    return clock


def test_blocks_of_one_name_add_up(clock):
    with recording() as seconds:
        for name, taken in ("read", 2), ("fit", 7), ("read", 3):
            with timed(name):
                clock.now += taken
    with timed("read"):
        clock.now += 11
    assert seconds == {"read": 5, "fit": 7}


def test_an_inner_block_counts_with_the_outer_unless_it_is_timed_apart(clock):
    with recording() as seconds, timed("fit"):
        clock.now += 2
        with timed("inner"):
            clock.now += 3
        for taken in 7, 11:
            with timed_apart("compile"):
                clock.now += taken
    assert seconds == {"fit": 5, "compile": 18}
