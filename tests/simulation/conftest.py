import sys
from collections import defaultdict

import numpy as np
import pytest

from kloepy.simulation import _random


@pytest.fixture
def dice(monkeypatch):
    """Load the dice of functions that run as plain Python. No kernel may compile meanwhile.

    ``dice(uniform=[0.3, 0.8], normal=1.5)`` gives those values in turn, and then the last again.
    Other kinds stay random. It returns, for each kind, the parameters with which it was drawn.
    """
    random = np.random.default_rng(1)
    fair = {
        "uniform": random.random,
        "exponential": random.exponential,
        "normal": random.normal,
        "normal_pair": lambda: tuple(random.normal(size=2)),
        "landau_like": lambda: 0.0,
        "gamma": random.gamma,
        "poisson": random.poisson,
        "new_stream": lambda: random.integers(2**63),
    }
    loaded, asked = {}, defaultdict(list)

    def die(kind):
        def throw(_, *parameters):
            asked[kind] += parameters or [None]
            if kind not in loaded:
                return fair[kind](*parameters)
            assert len(asked[kind]) < 5000, f"no value of {kind} is ever accepted"
            return loaded[kind][min(len(asked[kind]), len(loaded[kind])) - 1]

        return throw

    modules = [each for name, each in sys.modules.items() if name.startswith("kloepy.simulation")]
    for kind in fair:
        real = getattr(_random, kind)
        for module in modules:
            if vars(module).get(kind) is real:
                monkeypatch.setattr(module, kind, die(kind))

    def load(**values):
        loaded.clear()
        asked.clear()
        loaded.update({k: v if isinstance(v, list) else [v] for k, v in values.items()})
        return asked

    return load
