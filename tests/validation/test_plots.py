"""The plots must show what the figures say."""

from contextlib import contextmanager

import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas

from kloepy.validation import _transports
from kloepy.validation._study import Study
from kloepy.validation._validate import measure
from kloepy.validation.groups import PHOTON_ENERGIES, _bhabha


class Drawing(Study):
    """Keeps the axes of each plot, and writes no file."""

    def __init__(self, scale, samples=None):
        super().__init__(scale, 2004, samples, "unused")
        self.drawn = {}

    @contextmanager
    def panels(self, name, count):
        self.drawn[name] = Canvas().subplots(1, count)
        yield self.drawn[name]


def points(axes):
    """Return x, y and the error of y of the first set of error bars."""
    ends = np.array(axes.containers[0][2][-1].get_segments())
    return ends[:, 0, 0], ends[:, :, 1].mean(axis=1), np.ptp(ends[:, :, 1], axis=1) / 2


def test_photons_follow_the_curves_of_the_paper():
    measure("photons", study := Drawing(0.1))
    at_510_mev = 5.7 / 0.51**0.5, np.hypot(54 / 0.51**0.5, 50), 1.2 / 0.51**0.5
    for axes, expected in zip(study.drawn["photons"], at_510_mev, strict=True):
        curve = axes.lines[0].get_ydata()
        _, values, errors = points(axes)
        assert curve[-1] == pytest.approx(expected)
        assert values == pytest.approx(curve, rel=0.2)
        assert errors == pytest.approx(values / 400**0.5, rel=0.1)


def test_tracks_are_drawn_in_percent():
    study = Drawing(0.2)
    figures = {each.id: each.value for each in measure("tracks", study)}
    for axes in study.drawn["efficiency"]:
        values = axes.lines[0].get_ydata().astype(float)
        assert np.nanmedian(values) == pytest.approx(figures["tracks.efficiency"], abs=1.5)
    angle, widths = study.drawn["momentum"].lines[0].get_xydata().T
    central = np.nanmedian(widths[abs(angle - 90) < 45])
    assert central == pytest.approx(figures["tracks.bhabha.resolution"], rel=0.25)


def test_weighted_bhabhas_are_drawn_in_nanobarns():
    def pairs(*weights):
        return _bhabha._Pairs(*np.full((4, len(weights)), 21.0), np.array(weights))

    _bhabha._plot(study := Drawing(1), pairs(1.0, 2.0), pairs(3.0, 4.0))
    axes = study.drawn["bhabha"][0]
    assert axes.patches[0].get_data().values[:2].tolist() == [3, 0]
    assert [each[0] for each in points(axes)] == pytest.approx([(20 * 23) ** 0.5, 7, 5])


def test_babayagas_sample_has_its_cross_section(samples):
    pairs = _bhabha._sample(samples / "babayaga_bhabha_weighted.dat", seed=1)
    assert pairs.sigma(pairs.angle > 0) == pytest.approx((6510, 159), abs=1)


def test_transports_are_drawn_as_shares():
    found = {key: np.zeros(1) for key, *_ in _transports._ROWS}
    found |= {f"photon {each}": np.arange(100) < each for each in PHOTON_ENERGIES}
    found["cells"] = np.array([2, 2, 2, 2, 3, 99, 99, 99])
    real = {"cells": np.array([2] * 9 + [3])}
    _transports._plot(study := Drawing(1), {"real": real, "Geant4": found, "fast": found})
    cells, _, photons = study.drawn["transports_showers"]
    assert [each.get_data().values[:2].tolist() for each in cells.patches] == [[0.5, 0.125]] * 2
    assert [each[0] for each in points(cells)] == pytest.approx([2, 0.9, 0.3])
    assert points(photons)[1] == pytest.approx(PHOTON_ENERGIES)
