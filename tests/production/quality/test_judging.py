"""From a run's figures and maps to its quality."""

import numpy as np
import pytest

import kloepy
from kloepy.production import References
from kloepy.production.quality import judge, maps

BEAM = dict(sqrt_s=1000.0, px=-12.0, py=3.0, pz=5.0, x=0.7, y=0.8, z=4.0)
SOUND = {"energy_scale": [0.99, 0.001], "time_offset": [0.0, 0.01]}
BARREL = {str(module): 1000 for module in range(201, 225)}
ENDCAPS = {str(side + module): 1000 for side in (100, 300) for module in range(1, 33)}


def judged(values=(), references=None, **counts):
    measured = {"values": SOUND | dict(values), "beam": BEAM, **counts}
    return judge(measured, References.load(references))


@pytest.mark.parametrize(
    ("name", "centre", "tolerance", "worst"),
    [
        ("energy_scale", 0.99, 0.03, "bad"),
        ("time_offset", 0, 0.2, "bad"),
        ("time_scale", 1, 0.005, "bad"),
        ("energy_correction", 1, 0.04, "suspect"),
        ("clock_correction", 0, 0.3, "suspect"),
        ("sqrt_s", 1000, 1, "bad"),
        ("px", -12, 2, "bad"),
        ("py", 3, 2, "bad"),
        ("pz", 5, 2, "bad"),
        ("x", 0, 0.25, "bad"),
        ("y", 0, 0.25, "bad"),
        ("z", 0, 1.5, "bad"),
        ("ks_mass", 497.6, 0.5, "bad"),
    ],
)
def test_one_tolerance_off_is_suspect_and_three_are_bad_unless_mended(
    name, centre, tolerance, worst
):
    for step in tolerance, -tolerance:
        found = [judged({name: [centre + n * step, 0]})[0] for n in (0.99, 1.01, 2.99, 3.01)]
        assert found == ["good", "suspect", "suspect", worst]


@pytest.mark.parametrize("stream", kloepy.events.STREAMS)
def test_a_rate_is_judged_only_by_a_reference_that_is_given(stream):
    name = f"rate_{stream}"
    assert judged({name: [125, 2]}) == ("good", [])
    assert judged({name: [125, 2]}, {name: [100, 10]}) == (
        "suspect",
        [f"rate of {stream} is 125 ± 2 nb, not 100 ± 10"],
    )


@pytest.mark.parametrize(
    ("error", "references", "quality"),
    [
        (0.49, {}, "suspect"),
        (0.51, {}, "good"),
        (0.51, {"significance": 3.9}, "suspect"),
        (0.1, {"bad": 1.3}, "bad"),
        (0.1, {"z": []}, "good"),
        (0.1, {"z": [2.1]}, "good"),
        (0.1, {"z": [0.6]}, "bad"),
        (0.1, {"z": [2.2, 0.6]}, "good"),
    ],
)
def test_the_references_say_how_far_off_a_value_may_be(error, references, quality):
    assert judged({"z": [2.0, error]}, references)[0] == quality


def test_each_reason_gives_the_value_and_its_reference_and_the_worst_decides():
    values = {"energy_scale": [0.812345, 0.00123], "clock_correction": [0.456789, 0]}
    assert judged(values | {"sqrt_s": [1001.54, 0.1]}) == (
        "bad",
        [
            "energy scale is 0.81234 ± 0.0012, not 0.99 ± 0.03",
            "calibration's shift of the clock is 0.4568 ns, not 0 ± 0.3",
            "√s is 1001.5 ± 0.1 MeV, not 1000 ± 1",
        ],
    )


@pytest.mark.parametrize(
    ("name", "centre", "tolerance"), [("energy_scale", 0.99, 0.03), ("time_offset", 0, 0.2)]
)
def test_a_good_run_knows_its_calorimeter_to_a_quarter_of_the_tolerance(name, centre, tolerance):
    unknown = "unknown", [f"too few Bhabha and γγ events to judge the {name.replace('_', ' ')}"]
    assert judged({name: [centre, 0.24 * tolerance]}) == ("good", [])
    assert judged({name: [centre, 0.26 * tolerance]}) == unknown
    lacking = {"values": {key: SOUND[key] for key in SOUND if key != name}}
    assert judge(lacking, References()) == unknown
    assert judge(lacking, References.load({name: []})) == ("good", [])


@pytest.mark.parametrize(
    "references",
    [{"significance": 0}, {"bad": 0}, {"hot": 0}, {"px": [-1]}, {"z": [1, 2, 3]}, {"ks_mass": [1]}],
)
def test_references_that_cannot_judge_are_refused(references):
    with pytest.raises(kloepy.KloepyError, match=next(iter(references))):
        References.load(references)


def test_a_map_has_peers_in_its_rows():
    found = maps({"modules": {"102": 1, "203": 2, "332": 3}, "regions": {"13": 4, "179": 5}})
    assert {part: counts.shape for part, counts in found.items()} == {
        "barrel": (1, 24),
        "endcaps": (32, 2),
        "chamber": (15, 12),
    }
    filled = {part: np.argwhere(counts).tolist() for part, counts in found.items()}
    assert filled == {
        "barrel": [[0, 2]],
        "endcaps": [[1, 0], [31, 1]],
        "chamber": [[1, 1], [14, 11]],
    }


@pytest.mark.parametrize(
    ("peers", "own", "references", "state"),
    [
        (1000, 199, {}, "dead"),
        (1000, 200, {}, None),
        (1000, 299, {"dead": 0.3}, "dead"),
        (1000, 5000, {}, None),
        (1000, 5001, {}, "hot"),
        (1000, 3001, {"hot": 3}, "hot"),
        # Half its peers' counts give none by a chance of exp(-14) and exp(-13.5), around 1e-6.
        (28, 0, {}, "dead"),
        (27, 0, {}, None),
        # Twice (1 + 1) counts give more than 17 by a chance of 2e-7, and more than 16 by 1.1e-6.
        (1, 17, {}, "hot"),
        (1, 16, {}, None),
    ],
)
def test_a_module_is_dead_or_hot_if_far_from_its_peers_beyond_chance(peers, own, references, state):
    modules = dict.fromkeys(BARREL, peers) | {"207": own}
    reason = f"barrel module 7 is {state}: it fires in {own:,} events, and its peers in {peers:,}"
    expected = ("suspect", [reason]) if state else ("good", [])
    assert judged(references=references, modules=modules) == expected


def test_peers_are_taken_at_their_70th_percentile():
    modules = {str(201 + n): 1000 + 100 * n for n in range(1, 24)}
    assert judged(modules=modules)[1][0].endswith("its peers in 2,610")  # n = 0.7 × 23


def test_an_endcaps_module_is_flagged_only_if_silent_unlike_its_mirror_image():
    modules = ENDCAPS | {"102": 0, "302": 700, "103": 1, "104": 10**6, "105": 0, "305": 0, "332": 0}
    assert judged(modules=modules)[1] == [
        "module 2 of the endcap at -z is dead: it fires in 0 events, and its peers in 700",
        "module 32 of the endcap at +z is dead: it fires in 0 events, and its peers in 1,000",
    ]


def test_a_region_of_the_chamber_is_compared_within_its_ring():
    regions = {str(n): 10_000 if n < 24 else 100 for n in range(180)} | {"15": 100, "179": 900}
    assert [reason.partition(":")[0] for reason in judged(regions=regions)[1]] == [
        "sector 3 of the chamber's layers 4 to 7 is dead",
        "sector 11 of the chamber's layers 56 to 57 is hot",
    ]


@pytest.mark.parametrize(("dead", "rest"), [(5, []), (7, ["2 more regions are dead or hot"])])
def test_five_regions_are_named_and_the_rest_counted(dead, rest):
    reasons = judged(modules=dict(list(BARREL.items())[dead:]))[1]
    assert [each[:15] for each in reasons[:5]] == [f"barrel module {n}" for n in range(1, 6)]
    assert reasons[5:] == rest
