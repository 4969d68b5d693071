import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy import classify, dc
from kloepy.events import update
from support import C, at_rest, cluster, rows


def endcap(energy, radius, side, t=6.0):
    return dict(energy=energy, t=t, x=radius, y=0, z=175 * side)


@pytest.mark.parametrize(
    ("clusters", "reason"),
    [
        ([endcap(300, 40, 1), endcap(200, 50, 1)], "machine_background"),
        ([endcap(300, 40, 1), endcap(200, 50, -1)], "bhabha_fragments"),
        ([cluster(2500, 90, 0), cluster(2500, 90, 180)], "beam_loss"),
        ([cluster(200, 90, 90), cluster(200, 90, 270, late=414 / C)], "cosmic"),
        ([cluster(200, 90, 90), cluster(200, 90, 270)], "passed"),
        ([endcap(500, 90, 1), endcap(500, 90, -1)], "passed"),
        ([endcap(np.nan, np.nan, 1)], "passed"),
    ],
)
def test_reasons(clusters, reason):
    verdict = classify.filter_background(at_rest(Cluster=rows("Cluster", clusters, [])))
    assert [name for name in verdict.fields if verdict[name][0]] == [reason]
    assert verdict.passed[1]


def test_only_data_skips_tracking_and_a_control_sample_stays():
    raw = kloepy.simulate("cosmic", 200, seed=1)
    simulated = kloepy.reconstruct(raw)
    data = kloepy.reconstruct(
        update(raw, {"is_mc": ~raw.is_mc}), config={"filter": {"downscale": 5}}
    )
    assert ak.sum(ak.num(simulated.Track)[~simulated.Filter.passed]) > 20
    skipped = data.tracking_status == dc.Status.SKIPPED
    assert ak.all(skipped == (~data.Filter.passed & (data.event % 5 != 0)))
    assert ak.sum(ak.num(data.Track)[skipped]) == ak.sum(data.Stream.ksl[skipped]) == 0
    assert ak.all((ak.num(data.Track) == ak.num(simulated.Track))[data.Filter.control])
