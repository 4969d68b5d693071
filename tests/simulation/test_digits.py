"""From signals to the counts of ADCs and TDCs."""

import numpy as np
import pytest
from simulation.by_hand import one_event, streams

import kloepy
from kloepy.detector import calorimeter
from kloepy.simulation._digitize import digitize
from kloepy.simulation._transported import QCAL_HIT
from kloepy.simulation.response import HIT, SIGNAL
from kloepy.simulation.trigger import decide

CELL = dict(
    energy_scale=40,
    mip_a=100,
    mip_b=300,
    pedestal_a=50,
    pedestal_b=70,
    tdc_slope_a=0.05,
    tdc_slope_b=0.1,
)
CONDITIONS = kloepy.Conditions.load(
    {
        "calorimeter": CELL
        | dict(time_offset_a=200, time_offset_b=np.arange(2440.0), dead=[101012]),
        "chamber": {"time_offset": np.arange(12582.0), "dead": [90]},
        "timing": {"jitter": 4},
    }
)
NOTHING = [one_event(np.zeros(0, kind)) for kind in (SIGNAL, HIT)]
(QUIET,) = decide(streams(1), *NOTHING, CONDITIONS)
START = QUIET["t0"] + QUIET["jitter"]


def digits(cells=(), wires=(), qcal=()):
    rows = (
        one_event(np.array(list(each), kind))
        for each, kind in zip((cells, wires, qcal), (SIGNAL, HIT, QCAL_HIT))
    )
    return {
        name: values.tolist()[0] for name, values in digitize(streams(1), *rows, CONDITIONS).items()
    }


@pytest.mark.parametrize(
    ("signal", "counts"),
    [
        ((12.3, 20.1, 7.04, -11.02), (81, 221, 4141, 4890)),
        ((9000, 0, -200, np.nan), (8191, -1, 0, -1)),
        ((0, 2, -200.06, 319.1), (-1, 85, -1, 8191)),
        ((2, 2, 209.6, -900), (55, 85, -1, -1)),
    ],
)
def test_each_side_of_a_cell_has_its_own_constants_and_13_bits(signal, counts):
    (digit,) = digits([(*np.subtract(signal, (0, 0, START, START)), 500, 4)])["CellDigit"]
    assert tuple(digit[name] for name in ("adc_a", "adc_b", "tdc_a", "tdc_b")) == counts
    assert (digit["address"], digit["particle"]) == (201011, 4)


def test_dead_and_dark_cells_give_no_digit():
    made = digits([(5, 5, 1, 1, 1, 0), (0, 0, 1, 1, 2, 0), (5, 5, 1, 1, 3, 0)])["CellDigit"]
    assert [each["address"] for each in made] == [calorimeter.nominal().address[3]]


def test_wires_have_their_own_offsets_and_13_bits():
    hits = [
        (30.7, 120.6, 89),
        (5, 1, 90),
        (-91, 9000, 91),
        (-93, 1, 92),
        (8098, 1, 93),
        (8098, 1, 94),
    ]
    made = digits(wires=[(t - START, charge, wire, 2) for t, charge, wire in hits])["WireDigit"]
    columns = [
        tuple(each[name] for name in ("layer", "wire", "tdc", "adc", "particle")) for each in made
    ]
    assert columns == [(1, 5, 120, 121, 2), (1, 7, 0, 8191, 2), (1, 9, 8191, 1, 2)]


def test_qcal_is_on_the_same_clock_and_the_true_start_lacks_the_jitter():
    made = digits(qcal=[(12, 3, -1, 9)])
    assert made["QcalHit"] == [pytest.approx(dict(energy=12, t=3 + START, side=-1, sector=9))]
    assert made["true_t0"] == pytest.approx(QUIET["t0"])
