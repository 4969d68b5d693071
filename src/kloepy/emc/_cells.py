"""From ADC and TDC counts to the time, position and energy of cells."""

import awkward as ak
import numpy as np

from kloepy._kernels import portable
from kloepy._support.settings import Loadable
from kloepy.detector import calorimeter
from kloepy.detector.calorimeter import Calorimeter
from kloepy.detector.conditions import CalorimeterConstants
from kloepy.events.internal import Table, make_collection

READINGS = "energy_a energy_b t_a t_b"


def calibrate_digits(
    digits: ak.Array,
    constants: Loadable[CalorimeterConstants] = None,
    geometry: Calorimeter | None = None,
) -> ak.Array:
    """Convert ``CellDigit`` counts to ``CellSignal``: MeV and ns at each side, NaN if missing.

    All readings of a dead or hot cell count as missing.
    """
    constants = CalorimeterConstants.load(constants)
    geometry = geometry or calorimeter.nominal()
    table = Table(digits, "CellDigit")
    cell = geometry.cell_index(table["address"])
    is_good = ~np.isin(table["address"], constants.dead + constants.hot)
    columns = {"address": table["address"]}
    for side in "ab":
        pedestal, mip, slope, offset = (
            constants.per_cell(f"{name}_{side}")[cell]
            for name in ("pedestal", "mip", "tdc_slope", "time_offset")
        )
        charge = table[f"adc_{side}"] - pedestal
        tdc = table[f"tdc_{side}"]
        energy = constants.energy_scale * charge / mip
        columns[f"energy_{side}"] = np.where(is_good & (charge > 0), energy, np.nan)
        columns[f"t_{side}"] = np.where(is_good & (tdc >= 0), slope * tdc - offset, np.nan)
    return make_collection("CellSignal", table.counts, columns)


def make_cells(
    signals: ak.Array,
    constants: Loadable[CalorimeterConstants] = None,
    geometry: Calorimeter | None = None,
) -> ak.Array:
    """Make a ``Cell``, in MeV, ns and cm, of each ``CellSignal`` that has all four readings."""
    constants = CalorimeterConstants.load(constants)
    geometry = geometry or calorimeter.nominal()
    table = Table(signals, "CellSignal")
    readings = table.stack(READINGS)
    complete = np.isfinite(readings).all(axis=1)
    address = table["address"][complete]
    cell = geometry.cell_index(address)
    energy_a, energy_b, t_a, t_b = readings[complete].T
    speed = constants.per_cell("light_speed")[cell]
    end_a, end_b = geometry.ends[cell].T

    s = np.clip((speed * (t_a - t_b) + end_a + end_b) / 2, end_a, end_b)
    dimming = portable.exp(s / constants.per_cell("attenuation_length")[cell])
    columns = {
        "address": address,
        "energy": (energy_a * dimming + energy_b / dimming) / 2,
        "t": (t_a + t_b - (end_b - end_a) / speed) / 2,
        "x y z": geometry.position(address, s),
    }
    return make_collection("Cell", table.count(complete), columns)
