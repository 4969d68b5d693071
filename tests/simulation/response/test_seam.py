"""The response, on deposits and crossings that no transport of kloepy's made."""

import numpy as np
import pytest
from simulation.by_hand import batch_of

import kloepy
from kloepy.detector import calorimeter, chamber, drift
from kloepy.simulation._transported import CROSSING, DEPOSIT
from kloepy.simulation.response._calorimeter import calorimeter_signals
from kloepy.simulation.response._chamber import chamber_hits
from kloepy.simulation.transport.fast import _run
from support import assert_same

CONDITIONS = kloepy.Conditions()


def test_a_deposit_sends_light_to_both_sides_of_its_cell():
    geometry, address = calorimeter.nominal(), 201063
    (point,) = geometry.position(address, 100.0)
    deposits = np.array([(200.0, *point, 7.0, 3), (50.0, 0.0, 0.0, 0.0, 7.0, 4)], DEPOSIT)
    config = kloepy.SimulationConfig().response
    signals = calorimeter_signals(batch_of(500, deposits=deposits), CONDITIONS.calorimeter, config)
    assert signals.event.tolist() == list(range(500))
    assert set(geometry.address[signals.values["cell"]]) == {address}
    assert set(signals.values["particle"]) == {3}
    means = [signals.values[name].mean() for name in ("energy_a", "energy_b", "t_a", "t_b")]
    light = 200 * np.exp([-100 / 400, 100 / 400])
    assert means == pytest.approx([*light, 7 + 315 / 16.76, 7 + 115 / 16.76], rel=0.01)


def test_a_wire_keeps_the_first_time_and_all_the_charge():
    geometry, layer = chamber.nominal(), 20
    wire = geometry.wire_index(layer, 0)
    x, y = geometry.position(layer, 0)
    crossings = np.array(
        [(x, y + miss, 0, 300, 0, 0, 4.0, 1.0, 0.0, wire, n) for n, miss in enumerate([1.0, 0.5])],
        CROSSING,
    )
    hits = chamber_hits(batch_of(2, crossings=crossings), CONDITIONS.chamber)
    assert hits.event.tolist() == [0, 1]
    assert hits.values["particle"].tolist() == [1, 1]
    assert hits.values["charge"] == pytest.approx(2 * 100 * 3.0)
    along_wire = geometry.half_length[layer] / 28
    expected = np.repeat(4 + drift.drift_time(116, 0.5) + along_wire, 2)
    assert hits.values["t"] == pytest.approx(expected, rel=0.02)


def test_events_do_not_depend_on_the_room_for_deposits(monkeypatch):
    config = {"gun": {"min_momentum": 4000, "max_momentum": 4000}}
    expected = kloepy.simulate("gun", 5, seed=1, config=config)
    monkeypatch.setattr(_run, "_ROOM", 1000)  # less than one shower
    assert_same(kloepy.simulate("gun", 5, seed=1, config=config), expected)
