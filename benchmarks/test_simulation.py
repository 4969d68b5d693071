import pytest

import kloepy


@pytest.mark.parametrize("process", ["phi", "daq"])
def test_simulate(benchmark, process):
    events = benchmark.pedantic(
        kloepy.simulate, (process, 10_000), {"seed": 1}, rounds=2, warmup_rounds=1
    )
    assert len(events) == 10_000
