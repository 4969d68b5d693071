"""The parametrised accidentals, and how they join a collision's signals."""

import numpy as np
import pytest
from scipy import stats
from simulation.by_hand import momentum_of, place_of, streams

import kloepy
from kloepy.detector import calorimeter, chamber, drift, helix
from kloepy.detector.conditions import CalorimeterConstants, ChamberConstants
from kloepy.detector.internal import FreeState, approach, cell_at, cell_map, make_wires
from kloepy.simulation import BackgroundConfig
from kloepy.simulation._record import BODY
from kloepy.simulation._rows import Rows
from kloepy.simulation.background import (
    _photons,
    _wires,
    accidental_photons,
    hot_cells,
    merge_hits,
    merge_signals,
    occupancy_of,
    wire_noise,
)
from kloepy.simulation.response import HIT, SIGNAL
from support import C

WIRES = make_wires(ChamberConstants())


def follows(values, distribution):
    return stats.kstest(values, distribution.cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"level": "Kloe_2"}, (10.4, 110)),
        ({"level": "kloe2", "photons": 3}, (3, 110)),
        ({"level": "2002", "wires": 7}, (0.9, 7)),
        ({"photons": 3, "enabled": False}, (0, 0)),
    ],
)
def test_a_given_number_wins_over_the_level(settings, expected):
    assert occupancy_of(BackgroundConfig(**settings)) == expected


def test_a_shared_cell_adds_energies_and_keeps_the_earlier_times_and_the_larger_particle():
    first = [(5, 1, 7, np.nan, 9, 1), (3, 3, 2, 2, 4, 2), (1, 9, 5, 5, 9, 3)]
    second = [(2, 6, 8, 3, 9, -1), (6, 2, 4, 6, 9, -1)]
    parts = [
        Rows(np.array(at), np.array(rows, SIGNAL))
        for at, rows in (([0, 0, 1], first), ([0, 1], second))
    ]
    merged = merge_signals(parts)
    assert merged.event.tolist() == [0, 0, 1]
    assert merged.values.tolist() == [(3, 3, 2, 2, 4, 2), (7, 7, 7, 3, 9, -1), (7, 11, 4, 5, 9, 3)]


def test_a_shared_wire_keeps_the_earlier_hit():
    hits = np.array(
        [(50, 1, 12581, 1), (9, 2, 7, 2), (40, 3, 12581, -1), (60, 4, 7, -1), (1, 5, 7, 3)], HIT
    )
    merged = merge_hits([Rows(np.array([0, 0, 0, 0, 1]), hits)])
    assert (merged.event.tolist(), merged.values["charge"].tolist()) == ([0, 0, 1], [2, 3, 5])


def test_hot_cells_spark_in_their_middle_at_any_time():
    constants = CalorimeterConstants(hot=(201011, 205033), light_speed=20)
    sparks = hot_cells(streams(4000), constants).values
    addresses, counts = np.unique(calorimeter.nominal().address[sparks["cell"]], return_counts=True)
    assert (addresses.tolist(), counts) == ([201011, 205033], pytest.approx(1200, abs=120))
    assert np.array_equal(sparks["energy_a"], sparks["energy_b"])
    assert follows(sparks["energy_a"], stats.expon(3, 10))
    assert follows(sparks["t_b"] - 215 / 20, stats.uniform(-80, 210))
    assert set(sparks["particle"]) == {-1}


def test_a_hot_cell_reaches_the_digits_without_other_background():
    config = {"gun": {"particle": "nu_e"}, "background": {"enabled": False}}
    events = kloepy.simulate(
        "gun", 50, seed=1, config=config, conditions={"calorimeter": {"hot": [205033]}}
    )
    assert set(np.ravel(events.CellDigit.address).to_list()) == {205033}


@pytest.fixture(scope="module")
def photons():
    """All photons of 6000 events, before the soft ones are taken out."""
    bodies, spots = (np.zeros((6000, 20), kind) for kind in (BODY, _photons._SPOT))
    counts = _photons._emit(streams(6000), 3.0, cell_map(), bodies, spots)
    is_made = np.arange(20) < counts[:, None]
    return np.nonzero(is_made)[0], bodies[is_made], spots[is_made]


def test_photons_come_from_the_beams_crossings_and_favour_one_side(photons):
    _, bodies, _ = photons
    assert len(bodies) == pytest.approx(18000, abs=550)
    distance = np.linalg.norm(place_of(bodies), axis=1)
    crossing = bodies["t"] - distance / C
    assert follows(crossing, stats.uniform(-87, 208))
    bunching = np.exp(-((2 * np.pi * 0.9 / 2.715) ** 2) / 2)
    assert np.cos(2 * np.pi * crossing / 2.715).mean() == pytest.approx(bunching, abs=0.022)
    in_barrel = abs(bodies["z"]) != 168
    assert in_barrel.mean() == pytest.approx(0.305 * 0.977, abs=0.014)
    assert np.mean(bodies["z"][in_barrel] < 0) == pytest.approx(0.68, abs=0.026)
    assert np.mean(bodies["x"] < 0) == pytest.approx(0.6, abs=0.015)
    assert np.hypot(bodies["x"], bodies["y"])[in_barrel] == pytest.approx(199)
    assert follows(abs(bodies["z"][in_barrel]), stats.uniform(0, 175))


def test_each_zone_has_its_own_spectrum(photons):
    _, bodies, spots = photons
    in_barrel = abs(bodies["z"]) != 168
    assert follows(spots["energy"][in_barrel], stats.lognorm(0.8, 2.5, 6.7))
    near, far = (
        stats.lognorm(spread, 2.5, median) for spread, median in ((0.76, 51), (1.15, 11.5))
    )
    share = (0.345 + 0.023) / (0.695 + 0.023)  # with the partners
    for energy in 10, 30, 90:
        expected = share * near.cdf(energy) + (1 - share) * far.cdf(energy)
        assert np.mean(spots["energy"][~in_barrel] < energy) == pytest.approx(expected, abs=0.02)
    assert spots["energy"].max() < 510


def test_some_photons_near_the_beam_have_a_partner_on_the_other_endcap(photons):
    event, bodies, _ = photons
    crossing = bodies["t"] - np.linalg.norm(place_of(bodies), axis=1) / C
    is_next = (np.diff(event) == 0) & (bodies["z"][1:] * bodies["z"][:-1] == -(168**2))
    lag = abs(np.diff(crossing))[is_next]
    excess = np.sum(lag < 5) - np.sum((lag > 5) & (lag < 10))
    assert excess / np.sum(np.diff(event) == 0) == pytest.approx(0.0345, abs=0.008)


@pytest.mark.parametrize(("luck", "beyond"), [(0.5, 20), (4.5, 180 - 157.5)])
def test_photons_fall_off_from_the_edge_of_the_square_beam_hole(dice, luck, beyond):
    dice(uniform=[np.arctan2(0.8, 0.6) / 2 / np.pi, 0.59], exponential=luck)
    radius = 37.5 + beyond
    assert _photons._on_endcap(None, -1.0, 40.0) == pytest.approx(
        (-0.6 * radius, 0.8 * radius, -168)
    )


@pytest.mark.parametrize(
    ("start", "address", "s"),
    [((29.0, -40.0, -168.0), 103012, -40), ((199 * 0.6, 199 * 0.8, 70.0), 205012, 70)],
)
def test_a_photon_flies_outwards_and_stops_after_a_free_path(dice, start, address, s):
    dice(normal=[9.0, 0.5, -2.0], exponential=1.7)
    (body,), (spot,) = np.zeros(1, BODY), np.zeros(1, _photons._SPOT)
    _photons._launch(None, body, _photons._Zone(1, 20.0, 0.8), start, 11.0)
    _photons._stop(None, cell_map(), body, spot)
    energy, distance = 2.5 + 20 * np.exp(0.4), np.linalg.norm(start)
    assert momentum_of(body) == pytest.approx(energy * np.array(start) / distance)
    cell = calorimeter.nominal().cell_index(address)
    assert spot.item() == pytest.approx((energy, s, 11 - 1.8 + (distance + 7.6) / C, cell))


def test_hard_photons_are_transported_and_soft_ones_are_signals(photons):
    event, bodies, spots = photons
    hard, soft = accidental_photons(
        streams(6000), 3.0, CalorimeterConstants(light_speed=20, attenuation_length=250)
    )
    assert np.array_equal(hard.values, bodies[spots["energy"] > 30])
    is_soft = (spots["energy"] <= 30) & (spots["cell"] >= 0)
    assert np.array_equal(soft.event, event[is_soft])
    spots, ends = spots[is_soft], calorimeter.nominal().ends[soft.values["cell"]]
    for side, sign, end in ("a", -1, 0), ("b", 1, 1):
        np.testing.assert_allclose(
            soft.values[f"energy_{side}"], spots["energy"] * np.exp(sign * spots["s"] / 250)
        )
        np.testing.assert_allclose(
            soft.values[f"t_{side}"], spots["t"] + abs(spots["s"] - ends[:, end]) / 20
        )


@pytest.mark.parametrize(("mean", "variance"), [(40.0, 40 * 9), (4.0, 4 + 16)])
def test_the_number_of_noise_hits_varies_more_than_poissons(mean, variance):
    noise = wire_noise(streams(3000), mean, kloepy.Conditions())
    assert noise.counts(3000).mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / 3000))
    assert noise.counts(3000).var() == pytest.approx(variance, rel=0.21)
    assert follows(noise.values["charge"], stats.expon(0, 300))
    assert set(noise.values["particle"]) == {-1}


def test_short_tracks_crowd_the_small_cells():
    share = np.mean(wire_noise(streams(300), 400.0, kloepy.Conditions()).values["wire"] < 1404)
    of_clumps = 0.25 * (1 - np.exp(-11.8 / 9)) + 0.75 * 11.8 / 58
    assert of_clumps + 0.12 < share < of_clumps + 0.2  # an arc of 19 cm crosses 5 to 10 cells


def test_hot_wires_fire_at_any_time():
    noise = wire_noise(
        streams(3000), 0.0, kloepy.Conditions.load({"chamber": {"hot": [77]}})
    ).values
    assert set(noise["wire"]) == {77}
    assert follows(noise["t"], stats.uniform(-400, 2300))


@pytest.mark.parametrize(
    ("levels", "layers", "wires"),
    [
        ([0.24, 0.3], [13, 13, 14], [34, 35, 36]),
        ([0.26, 0.53, 0.999], [30, 30, 31], [215, 0, 221]),
        ([0.26, 0.99, 0.3], [57, 57, 57], [113, 114, 113]),
    ],
)
def test_a_clump_fills_neighbouring_cells(dice, levels, layers, wires):
    asked = dice(uniform=[*levels, 0.25, 0.1, 0.5, 0.9], exponential=1.5, poisson=2)
    hits = np.zeros(5, HIT)
    assert (_wires._clump(None, WIRES, hits), asked["poisson"]) == (3, [1])
    assert hits["wire"][:3].tolist() == chamber.nominal().wire_index(layers, wires).tolist()
    assert hits["t"][:3] == pytest.approx([205, 325, 445])


@pytest.mark.parametrize(("level", "charge"), [(0.49, -1), (0.51, 1)])
def test_a_short_track_curls_from_the_inner_wall(dice, level, charge):
    dice(uniform=[0.1, 0.75, 0.8, 0.3, 0.7, level, 0.25])
    hits = np.zeros(20, HIT)
    hits = hits[: _wires._short_track(None, WIRES, 0.4, hits)]
    outwards = np.exp(0.2j * np.pi)
    start, p = 28.6 * outwards, 12 * outwards * (0.8 + 0.6j)
    starts = [(start.real, start.imag, -40)] * 16, [(p.real, p.imag, 4.8)] * 16
    expected = {}
    for state in np.hstack(helix.propagate(*starts, charge, 1.2 * np.arange(1, 17), {"bz": 0.4})):
        if (wire := cell_at(WIRES, FreeState(*state))) >= 0:
            distance = min(abs(approach(WIRES, wire, FreeState(*state)).distance), 1.56)
            expected.setdefault(wire, 175 + drift.drift_time(np.arange(116), distance).mean())
    assert len(hits) > 3
    assert hits["wire"].tolist() == list(expected)
    assert hits["t"] == pytest.approx(list(expected.values()))
