import pytest

import kloepy


@pytest.mark.parametrize("stage", ["clusters", "t0", "association", "classify"])
def test_stage(benchmark, real_events, stage):
    done = benchmark.pedantic(kloepy.reconstruct, (real_events, [stage]), rounds=3, warmup_rounds=1)
    assert len(done) == len(real_events)
