import pytest

import kloepy
from kloepy.plot import display


def labels(figure):
    return {text.get_text() for text in figure.legends[0].get_texts()}


def test_it_draws_what_the_event_holds(events):
    simulated = kloepy.reconstruct(kloepy.simulate("rhopi", 3, seed=1))
    assert {"wires", "cells", "true charged", "true neutral"} <= labels(display(simulated, 1))
    assert "true charged" not in labels(display(simulated[1], truth=False))
    assert labels(display(events, 2)) == {"cells", "clusters [MeV]", "vertices"}
    with pytest.raises(kloepy.KloepyError, match="no entry 3 among 3"):
        display(simulated, 3)
