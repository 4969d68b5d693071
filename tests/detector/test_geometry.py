import numpy as np
import pytest

import kloepy
from kloepy.detector import calorimeter, chamber, material
from kloepy.events._flat import Table


def test_calorimeter_has_the_published_cells():
    parts = np.bincount(calorimeter.nominal().address // 100000)
    assert parts.tolist() == [0, 500, 1440, 500]
    with pytest.raises(kloepy.KloepyError, match="address 225011"):
        calorimeter.nominal().cell_index([201011, 225011])


def test_fibre_coordinate_inverts_position():
    geometry, random = calorimeter.nominal(), np.random.default_rng(1)
    s = random.uniform(*geometry.ends.T)
    points = geometry.position(geometry.address, s)
    back = [calorimeter.along_fibre(geometry, i, y, z) for i, (_, y, z) in enumerate(points)]
    np.testing.assert_allclose(back, s, atol=1e-9)


def test_real_cells_lie_on_the_model(samples):
    cells = Table(kloepy.read(samples / "run88220_h2root.root")[1::2].Cell, "Cell")
    geometry, stored = calorimeter.nominal(), cells.stack("x y z")
    index = geometry.cell_index(cells["address"])
    s = [calorimeter.along_fibre(geometry, i, y, z) for i, (_, y, z) in zip(index, stored)]
    apart = np.linalg.norm(geometry.position(cells["address"], s) - stored, axis=1)
    assert np.median(apart) < 0.4
    assert apart.max() < 2.2  # half a cell


def test_chamber_has_the_published_wires():
    wires = chamber.nominal()
    assert wires.n_wires.sum() == 12582
    assert np.all(wires.stereo[1:] * wires.stereo[:-1] < 0)
    assert np.abs(wires.stereo[[0, -1]]) == pytest.approx([0.06, 0.15], rel=0.1)
    assert np.hypot(*wires.position(30, 5, wires.half_length[30])) == pytest.approx(109.5)
    with pytest.raises(kloepy.KloepyError, match="no wire 84 in layer 0"):
        wires.wire_index([0], [84])


def test_stopping_power_matches_the_tables():
    # Minimum ionisation from the Particle Data Group's atomic and nuclear properties.
    for medium, minimum in (material.ALUMINIUM, 1.615), (material.AIR, 1.815):
        least = min(material.stopping_power(medium, p, 105.66) for p in range(200, 600, 10))
        assert least / medium.density == pytest.approx(minimum, rel=0.03)


def test_walls_slow_charged_kaons_as_published():
    momentum, mass = 127.0, 493.677
    layers = [(w.medium, w.thickness) for w in material.Material(inner_tracker=0).walls()] + [
        (material.AIR, 15)
    ]
    for medium, thickness in layers:
        loss = material.stopping_power(medium, momentum, mass) * thickness / 0.85  # mean sin θ
        momentum = np.sqrt((np.hypot(momentum, mass) - loss) ** 2 - mass**2)
    assert momentum == pytest.approx(100, abs=5)
