import numpy as np
import pytest

from kloepy import emc
from kloepy.detector.conditions import CalorimeterConstants
from support import rows

CONSTANTS = CalorimeterConstants(
    energy_scale=40, mip_a=4000, mip_b=8000, pedestal_a=50, pedestal_b=70, tdc_slope_a=0.001,
    tdc_slope_b=0.002, time_offset_a=3, time_offset_b=-2, light_speed=17, attenuation_length=350,
)  # fmt: skip


def digit(energy, t, z):
    return dict(
        address=201011,
        adc_a=round(50 + 100 * energy * np.exp(-z / 350)),
        adc_b=round(70 + 200 * energy * np.exp(z / 350)),
        tdc_a=round((t + (215 + z) / 17 + 3) / 0.001),
        tdc_b=round((t + (215 - z) / 17 - 2) / 0.002),
    )


def test_counts_become_energy_time_and_position():
    signals = emc.calibrate_digits(rows("CellDigit", [], [digit(120, 44, 150)]), CONSTANTS)
    cell = emc.make_cells(signals, CONSTANTS)[1, 0]
    assert (cell.energy, cell.t, cell.z) == pytest.approx((120, 44, 150), abs=0.02)
    assert (cell.x, cell.y) == pytest.approx((202.55, -24.87), abs=0.01)


@pytest.mark.parametrize("missing", ["adc_a", "adc_b", "tdc_a", "tdc_b"])
def test_incomplete_cell_adds_energy_but_is_no_cell(missing):
    beside = {**digit(20, 44, 150), "address": 201022, missing: -1}
    late = {**digit(30, 64, 150), "address": 201013, missing: -1}
    far = {**digit(40, 44, 150), "address": 213011, missing: -1}
    signals = emc.calibrate_digits(
        rows("CellDigit", [digit(120, 44, 150), beside, late, far]), CONSTANTS
    )
    cells = emc.make_cells(signals, CONSTANTS)
    assert cells.address.to_list() == [[201011]]
    (found,) = emc.find_clusters(cells, signals=signals, t0=4.0, constants=CONSTANTS)[0]
    assert (found.energy, found.energy_plane1, found.energy_plane2) == pytest.approx(
        (140, 120, 20), abs=0.05
    )
    assert (found.t, found.z, found.n_cells) == pytest.approx((40, 150, 1), abs=0.02)
