"""The signals of cells and wires, exactly, and with settings that are not the default."""

import numpy as np
import pytest
from scipy import stats
from simulation.by_hand import batch_of

from kloepy.detector import calorimeter, chamber, drift
from kloepy.detector.conditions import CalorimeterConstants, ChamberConstants
from kloepy.simulation import ResponseConfig
from kloepy.simulation._transported import CROSSING, DEPOSIT
from kloepy.simulation.response import (
    SIGNAL,
    _calorimeter,
    _photoelectrons,
    calorimeter_signals,
    chamber_hits,
    sampled_signals,
)

GEOMETRY = calorimeter.nominal()
CONSTANTS = CalorimeterConstants(light_speed=20, attenuation_length=250)
SHARP = dict(light_yield=1e9, photon_jitter=0, position_jitter=0)
MIDDLE, OTHER, ENDCAP = 201063, 207062, 301012


def deposits_of(*rows):
    """Each row is an energy, a time, a particle, and perhaps s and an address."""

    def deposit(energy, t, particle, s=60.0, address=MIDDLE):
        return (energy, *GEOMETRY.position(address, s)[0], t, particle)

    return np.array([deposit(*row) for row in rows], DEPOSIT)


def signals_of(*rows, **settings):
    batch = batch_of(2, deposits=deposits_of(*rows))
    signals = calorimeter_signals(batch, CONSTANTS, ResponseConfig(**SHARP | settings))
    return signals.values[signals.event == 1]  # the first must have left nothing behind


def test_each_cell_adds_its_light_and_averages_its_times():
    own, other = signals_of(
        (30, 7, 1, 60.0), (0, 1, 1, 0.0, 203061), (8, 2, 4, -20.0, ENDCAP), (10, 9, 2, -40.0)
    )
    light = [30 * np.exp(side * 0.24) + 10 * np.exp(-side * 0.16) for side in (-1, 1)]
    times = [7.5 + (215 + side * 35) / 20 for side in (1, -1)]
    assert own.item() == pytest.approx((*light, *times, GEOMETRY.cell_index(MIDDLE), 1), rel=1e-4)
    to_hole = 50.75 + 26.5 * np.pi / 2
    assert (other["t_a"], other["t_b"]) == pytest.approx(
        (2 + (to_hole - 20) / 20, 2 + (to_hole + 37.9) / 20)
    )


@pytest.mark.parametrize(
    ("first", "lag", "time"),
    [
        (30, 4.9, 4.9 / 4),
        (30, 5.1, 0),
        (30, -4.9, -4.9 / 4),
        (30, -5.1, -5.1),
        (5.9, 5.1, 5.1),
        (6.1, 5.1, 0),
        (5, 3, 2),
    ],
)
def test_the_time_is_that_of_the_first_pulse_that_is_large_enough(first, lag, time):
    (signal,) = signals_of((first, 20, 0), (10, 20 + lag, 0), time_threshold=6)
    assert (signal["t_a"], signal["t_b"]) == pytest.approx((20 + time + 13.75, 20 + time + 7.75))


@pytest.mark.parametrize("respond", [calorimeter_signals, sampled_signals])
@pytest.mark.parametrize(
    ("energies", "particle"), [((4, 4, 7, 2), 5), ((4, 4, 9, 2), 6), ((2, 2, 3, 5), 7)]
)
def test_a_cell_belongs_to_the_particle_that_gave_most(respond, energies, particle):
    deposits = deposits_of(*((e, 7, p) for e, p in zip(energies, (5, 5, 6, 7))))
    signals = respond(batch_of(2, deposits=deposits), CONSTANTS, ResponseConfig())
    assert signals.values["particle"].tolist() == [particle] * 2


@pytest.mark.parametrize("gap", [0.3, 2.0, 5.5, 6.5])
def test_light_dips_at_a_crack(gap):
    left = _calorimeter.light_at_crack(ResponseConfig(crack_depth=0.4), gap)
    assert left == pytest.approx(1 - 0.4 * np.exp(-(gap**2) / 4.5) * (gap < 6))


def test_photoelectrons_smear_energy_and_time(dice):
    settings = ResponseConfig(
        light_yield=2, photon_jitter=3, position_jitter=1.5, time_threshold=8.1
    )
    cells, signal = _calorimeter.cells_of(CONSTANTS, settings), np.zeros(1, SIGNAL)[0]
    for counts, t_b in ([36, 25], 20 - 0.3 - 1.2), ([36, 16], np.nan):
        asked = dice(normal=0.8, normal_pair=(0.5, -2.0), poisson=counts)
        light = np.array([(30, 50, 10, 20, 40, 0, 0, 0, 0)], _calorimeter._LIGHT)[0]
        _calorimeter._read_out(None, cells, light, signal)
        assert asked["poisson"] == [60, 100]
        assert signal.item()[:4] == pytest.approx(
            (18, counts[1] / 2, 10 + 0.3 + 0.25, t_b), nan_ok=True
        )


@pytest.mark.parametrize(("side", "way"), [(0, 275), (1, 155)])
@pytest.mark.parametrize(("count", "rank"), [(11, 0.8), (17, 1.7), (4, 0), (3, None)])
def test_a_sampled_side_is_timed_by_a_fraction_of_its_photoelectrons(dice, side, way, count, rank):
    each = 1 / (6 * np.exp(-215 / 250) * 0.2)  # MeV for a photoelectron
    settings = ResponseConfig(
        photoelectrons=12, sampling_fraction=0.2, scintillation_time=3, time_threshold=3.5 * each
    )
    asked = dice(
        poisson=count, exponential=[x for n in range(count)[::-1] for x in (0.25, 0.1 * n)]
    )
    cells, cell = _calorimeter.cells_of(CONSTANTS, settings), GEOMETRY.cell_index(MIDDLE)
    energy, t = _photoelectrons._side(None, cells, cell, side, deposits_of((9, 7, 0)), [5.0], [0])
    assert asked["poisson"] == pytest.approx([6 * 5 * np.exp(-way / 250)])
    assert energy == pytest.approx(count * each)
    delay = np.nan if rank is None else 3 * (0.25 + 0.1 * rank - stats.gamma.ppf(0.15, 2))
    assert t == pytest.approx(7 + way / 20 + delay, nan_ok=True)


def test_sampled_deposits_are_gathered_by_cell_and_dimmed_at_cracks():
    deposits = deposits_of(
        (20, 7, 1), (30, 3, 2, 0.0, OTHER), (20, 7, 1), (1e-9, 7, 1, 0.0, ENDCAP)
    )
    at_crack, behind = (40, 202.34, -0.67 + 26.6, 0, 1, 3), (10, 224.34, 1, 0, 1, 4)
    deposits = np.append(deposits, np.array([at_crack, behind, (50, 0, 0, 0, 1, 5)], DEPOSIT))
    settings = ResponseConfig(photoelectrons=500, sampling_fraction=0.5, crack_depth=0.6)
    signals = sampled_signals(batch_of(2, deposits=deposits), CONSTANTS, settings)
    assert signals.event.tolist() == [0] * 4 + [1] * 4
    found = signals.values[4:]
    assert GEOMETRY.address[found["cell"]].tolist() == [MIDDLE, 201075, 201121, OTHER]
    assert found["energy_a"] == pytest.approx([80 * np.exp(-0.24), 20, 32, 60], rel=0.13)
    assert found["energy_b"] == pytest.approx([80 * np.exp(0.24), 20, 32, 60], rel=0.13)
    assert found["t_a"] - found["t_b"] == pytest.approx([6, 0, 0, 0], abs=0.7)


@pytest.mark.parametrize(
    ("miss", "fluctuation", "relation"), [(0.9, 2.0, 9), (-0.9, -1.5, 10), (0.03, -3.0, 9)]
)
def test_a_wires_time_is_that_of_the_smeared_distance_and_its_charge_that_of_the_path(
    miss, fluctuation, relation
):
    geometry, constants = (
        chamber.nominal(),
        ChamberConstants(resolution=0.04, gain=70, signal_speed=20),
    )
    on_wire = np.array([*geometry.position(20, 0, 50.0), 50])
    along = np.array([0, geometry.stereo[20], 1])
    normal = np.array([np.sin(0.08), np.cos(0.08), -geometry.stereo[20] * np.cos(0.08)])
    normal /= np.linalg.norm(normal)
    p = 300 * np.cross(normal, along) + 200 * along
    crossing = (*on_wire + miss * normal, *p, 4.0, 1.7, fluctuation, geometry.wire_index(20, 0), 6)
    (hit,) = chamber_hits(batch_of(1, crossings=np.array([crossing], CROSSING)), constants).values
    depth = abs(miss) / 1.5
    distance = abs(
        abs(miss) + 0.04 * fluctuation * np.sqrt(0.6 + depth**2 / 2 + 2 / (1 + 5 * depth) ** 2)
    )
    drifted = drift.drift_time(116 + relation, distance).item()
    assert hit["t"] == pytest.approx(4 + drifted + (geometry.half_length[20] - 50) / 20, abs=0.01)
    assert hit["charge"] == pytest.approx(70 * 1.7 * 3 * np.linalg.norm(p) / np.hypot(*p[:2]))
