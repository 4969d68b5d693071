"""Libraries of accidentals, from hand-made events."""

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy.detector import calorimeter
from kloepy.events import make_events
from kloepy.simulation import extract_background
from kloepy.simulation.background import from_library
from support import C, rows

CONDITIONS = {
    "calorimeter": {"light_speed": 20, "attenuation_length": 250},
    "chamber": {"time_offset": 450},
    "timing": {"period": 3},
}
NEAR, FAR = 201063, 213063


def hit(energy, delay, z=50.0, address=FAR):
    """A cluster of one cell, ``delay`` ns later than light after the event's t0."""
    point = calorimeter.nominal().position(address, z)[0]
    return dict(
        zip("xyz", point), energy=energy, t=np.linalg.norm(point) / C + delay, address=address
    )


def events_of(*events, t0, run=None, cells=None, **more):
    clusters = [
        [{k: v for k, v in each.items() if k != "address"} for each in event] for event in events
    ]
    cells = cells or [
        [each | {"t": each["t"] + start, "cluster": i} for i, each in enumerate(event)]
        for event, start in zip(events, t0)
    ]
    fields = {
        "Cluster": rows("Cluster", *clusters),
        "Cell": rows("Cell", *cells),
        "t0": np.float32(t0),
    }
    fields["Tag"] = ak.zip({"gammagamma": more.pop("tags", [True] * len(events))})
    return make_events(fields | ({"run": np.int32(run)} if run else {}) | more)


def energies(library):
    return np.rint(np.sqrt(library.CellSignal.energy_a * library.CellSignal.energy_b)).to_list()


@pytest.mark.parametrize(
    ("other", "is_taken"),
    [
        (hit(20, 3.1), True),
        (hit(20, 2.9), False),
        (hit(20, -3.1), True),
        (hit(20, -2.9), False),
        (hit(20, 15.3, 79.0, NEAR), False),
        (hit(20, 15.3, 81.0, NEAR), True),
        (hit(20, 15.5, 79.0, NEAR), True),
        (hit(20, -4.5, 79.0, NEAR), False),
        (hit(20, -4.7, 79.0, NEAR), True),
    ],
)
def test_accidentals_are_neither_prompt_nor_fragments_of_a_photon(other, is_taken):
    events = events_of([hit(301, 0.4, 0.0, NEAR), other], t0=[30])
    assert energies(extract_background(events)) == [[20] * is_taken]


@pytest.fixture(scope="module")
def library():
    """From an event whose t0 an accidental made two crossings early, and one that is no γγ."""
    event = [hit(299, 6.4, 0.0, NEAR), hit(20, 0.0), hit(9, 12.0, 30.0, NEAR)]
    wires = rows("WireDigit", *[[dict(layer=1, wire=5, tdc=700, adc=33)]] * 2)
    events = events_of(event, event, t0=[30, 30], tags=[True, False], WireDigit=wires)
    return extract_background(events, conditions=CONDITIONS)


def test_a_library_undoes_the_calibration_and_counts_from_the_photons_crossing(library):
    signals, hits = from_library(library, np.array([0, 7]))
    assert (signals.event.tolist(), hits.event.tolist()) == ([0, 0, 1, 1], [0, 1])
    t, cell = hit(20, 0.0)["t"] - 6, calorimeter.nominal().cell_index(FAR)
    expected = 20 * np.exp(-0.2), 20 * np.exp(0.2), t + 265 / 20, t + 165 / 20, cell, -1
    assert signals.values[0].item() == pytest.approx(expected, rel=1e-5)
    assert hits.values[0].item() == (700 - 450 - 36, 33, 89, -1)


def test_wires_are_parametrised_only_if_the_library_has_none(library):
    def counts(library, **background):
        config = {"gun": {"particle": "nu_e"}, "background": background}
        events = kloepy.simulate("gun", 10, seed=1, config=config, background=library)
        return ak.mean(ak.num(events.CellDigit)), ak.mean(ak.num(events.WireDigit))

    assert counts(library) == (2, 1)
    assert counts(library, enabled=False) == (0, 0)
    cells, wires = counts(extract_background(events_of([hit(20, 70)], t0=[30]), "out_of_time"))
    assert (cells, wires) == (1, pytest.approx(30, abs=21))


def test_early_cells_of_the_next_two_events_fill_the_time_of_the_collision():
    first = [hit(1, -24.9), hit(2, -25.1), hit(3, 64.9), hit(4, 65.1), hit(5, -69.9), hit(6, -70.1)]
    library = extract_background(
        events_of(first, [], [], [], t0=[30] * 4), "out_of_time", conditions=CONDITIONS
    )
    assert energies(library) == [[2, 4, 5, 6], [], [2, 5], [2, 5]]
    t = library.CellSignal.t_b[[0, 3, 2], 0].to_numpy() - 165 / 20
    assert t == pytest.approx(hit(2, -25.1)["t"] + np.array([0, 45, 90]), abs=1e-4)


def test_out_of_time_is_judged_from_the_usual_start_of_each_run():
    late = [[hit(energy, 60)] for energy in range(1, 7)]
    events = events_of(*late, t0=[30, 36, 24, 90, 90, 96], run=[1, 1, 1, 2, 2, 2])
    assert energies(extract_background(events, "out_of_time")) == [[], [2], [], [], [], [6]]


def test_cells_without_a_place_give_their_energy_to_the_others():
    cluster = hit(40, 70)
    cells = [
        cluster | {"energy": e, "z": z, "cluster": 0} for e, z in ((5, 50), (15, 50), (20, np.nan))
    ]
    events = events_of([cluster], t0=[0], cells=[[*cells, cells[0] | {"cluster": -1}]])
    assert energies(extract_background(events, "out_of_time")) == [[10, 30]]


def test_what_is_no_library_is_refused(library):
    events = events_of([hit(20, 9)], t0=[30], tags=[False])
    with pytest.raises(kloepy.KloepyError, match="no such events"):
        extract_background(events)
    with pytest.raises(kloepy.KloepyError, match="not 'early'"):
        extract_background(events, "early")
    for wrong in events, library[:0], "library.root":
        with pytest.raises(kloepy.KloepyError, match="not a library"):
            kloepy.simulate("gun", 1, seed=1, background=wrong)


def test_masked_events_are_left_out_and_missing_charges_are_zero():
    wires = rows("WireDigit", *[[dict(layer=1, wire=5, tdc=700)]] * 2)
    events = events_of(
        *[[hit(400, 0, 0.0, NEAR), hit(e, 20)] for e in (7, 9)], t0=[30, 30], WireDigit=wires
    )
    library = extract_background(ak.mask(events, [False, True]))
    assert energies(library) == [[9]]
    assert from_library(library, np.array([0]))[1].values["charge"].tolist() == [0]


def test_events_name_the_file_of_their_library(library, tmp_path):
    stored = kloepy.read(kloepy.write(tmp_path / "library.root", library))
    record = kloepy.provenance(kloepy.simulate("gun", 1, seed=1, background=stored))
    assert record["inputs"] == record["simulation"]["library"] == [str(tmp_path / "library.root")]
    assert record["origins"] == []
