import pytest

import kloepy


@pytest.mark.parametrize("process", ["phi", "daq"])
def test_from_digits(benchmark, process):
    raw = kloepy.simulate(process, 4000, seed=1)
    config = {"filter": {"apply_to_simulation": True}}
    done = benchmark.pedantic(
        kloepy.reconstruct, (raw,), {"config": config}, rounds=2, warmup_rounds=1
    )
    assert "Stream" in done.fields
