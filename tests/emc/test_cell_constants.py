"""Each cell has its own constants, and its own length."""

import numpy as np
import pytest

from kloepy import emc
from kloepy.detector import calorimeter
from support import rows

GEOMETRY = calorimeter.nominal()
BARREL, AT_HOLE = 205032, 301021  # the second is shorter at side A than at side B


def own(address, **values):
    """Constants that are twice as large in every other cell."""
    return {k: tuple(np.where(GEOMETRY.address == address, v, 2.0 * v)) for k, v in values.items()}


def readings(signals):
    return [signals[0, 0][name] for name in ("energy_a", "energy_b", "t_a", "t_b")]


def test_a_digit_is_converted_with_the_constants_of_its_cell():
    constants = own(BARREL, pedestal_a=50, pedestal_b=70, mip_a=200, mip_b=150)
    constants |= own(BARREL, tdc_slope_a=0.05, tdc_slope_b=0.06, time_offset_a=9, time_offset_b=4)
    digits = rows("CellDigit", [dict(address=BARREL, adc_a=550, adc_b=370, tdc_a=700, tdc_b=600)])
    signals = emc.calibrate_digits(digits, constants | {"energy_scale": 40})
    assert readings(signals) == pytest.approx([100, 80, 26, 32])


@pytest.mark.parametrize(
    ("constants", "expected"),
    [({}, [np.nan, 0.2, np.nan, -235]), *(({k: [BARREL]}, [np.nan] * 4) for k in ("dead", "hot"))],
)
def test_which_readings_are_missing(constants, expected):
    digits = rows("CellDigit", [dict(address=BARREL, adc_a=100, adc_b=101, tdc_a=-1, tdc_b=0)])
    assert readings(emc.calibrate_digits(digits, constants)) == pytest.approx(expected, nan_ok=True)


def signal(address, s):
    end_a, end_b = GEOMETRY.ends[GEOMETRY.cell_index(address)]
    sides = dict(energy_a=70 * np.exp(-s / 300), energy_b=90 * np.exp(s / 300))
    times = dict(t_a=44 + (s - end_a) / 15, t_b=44 + (end_b - s) / 15)
    return rows("CellSignal", [dict(address=address, **sides, **times)])


def test_a_cell_with_unequal_ends_gets_its_place_time_and_energy():
    constants = own(AT_HOLE, light_speed=15, attenuation_length=300)
    cell = emc.make_cells(signal(AT_HOLE, -35), constants)[0, 0]
    middle = (61 + 162.5) / 2
    assert (cell.energy, cell.t, cell.y, cell.z) == pytest.approx((80, 44, middle - 35, 171.7))


@pytest.mark.parametrize("side", [1, -1])
def test_times_that_point_beyond_the_fibres_put_a_cell_at_their_end(side):
    assert emc.make_cells(signal(BARREL, 260 * side), {"light_speed": 15}).z[0, 0] == 215 * side


def test_another_geometry_can_be_given():
    moved = GEOMETRY._replace(centre=GEOMETRY.centre + np.array([3.0, 0, 0]))
    usual, other = (emc.make_cells(signal(BARREL, 20), None, each) for each in (None, moved))
    assert other.x[0, 0] - usual.x[0, 0] == pytest.approx(3, abs=1e-4)
