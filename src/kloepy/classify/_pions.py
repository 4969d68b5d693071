"""Two tracks from the interaction point, with a π0 or with photons."""

import numpy as np

from kloepy.classify._classifier import Candidates, between, view_classifier
from kloepy.classify._cuts import PionCuts
from kloepy.classify._view import PAIRS, Vectors, View, with_mass
from kloepy.constants import PI0, PION, mass


@view_classifier("rpi", "pions", PAIRS)
def three_pions(view: View, cuts: PionCuts) -> Candidates:
    """Two opposite tracks from the interaction point that leave a π0 missing."""
    p_sum, missing = _kinematics(view)
    passed = {
        **_prompt_pair(view, cuts),
        "p_sum": between(cuts.min_three_pion_sum, p_sum, cuts.max_three_pion_sum),
        "p_miss - E_miss": missing.p - missing.E < cuts.max_three_pion_excess,
        "missing mass": np.abs(missing.mass - mass(PI0)) < cuts.pi0_window,
    }
    return Candidates(view.pairs.event, passed)


@view_classifier("rad", "pions", PAIRS)
def two_tracks_photons(view: View, cuts: PionCuts) -> Candidates:
    """Two opposite tracks from the interaction point that leave little or no mass missing."""
    return _radiative(view, cuts)


@view_classifier("rad", "pions", PAIRS)
def electrons_photons(view: View, cuts: PionCuts) -> Candidates:
    """``two_tracks_photons`` in the window of e+e-γ."""
    return _in_window(view, cuts, -np.inf, cuts.electron_muon**2)


@view_classifier("rad", "pions", PAIRS)
def muons_photons(view: View, cuts: PionCuts) -> Candidates:
    """``two_tracks_photons`` in the window of μ+μ-γ."""
    return _in_window(view, cuts, cuts.electron_muon**2, cuts.muon_pion**2)


@view_classifier("rad", "pions", PAIRS)
def pions_photons(view: View, cuts: PionCuts) -> Candidates:
    """``two_tracks_photons`` in the window of π+π-γ."""
    return _in_window(view, cuts, cuts.muon_pion**2, cuts.pion_limit**2)


def _in_window(view: View, cuts: PionCuts, low: float, high: float) -> Candidates:
    """Cut on the squared mass that the tracks must have if one photon is missing."""
    pairs = view.pairs
    event, passed = _radiative(view, cuts)
    energy = view.phi[event].E - _kinematics(view)[1].p
    squared = (
        (energy**2 + pairs.softer.mag2 - pairs.harder.mag2) / (2 * energy)
    ) ** 2 - pairs.softer.mag2
    return Candidates(event, {**passed, "track mass": between(low, squared, high)})


def _radiative(view: View, cuts: PionCuts) -> Candidates:
    p_sum, missing = _kinematics(view)
    massless = with_mass(view.pairs.softer, 0.0) + with_mass(view.pairs.harder, 0.0)
    passed = {
        **_prompt_pair(view, cuts),
        "p_sum": p_sum < cuts.max_radiative_sum,
        "pair mass": massless.mass > cuts.min_pair_mass,
        "p_miss - E_miss": missing.p - missing.E > cuts.min_radiative_excess,
    }
    return Candidates(view.pairs.event, passed)


def _prompt_pair(view: View, cuts: PionCuts) -> dict[str, np.ndarray]:
    return {
        "opposite charges": view.pairs.opposite,
        "near the interaction point": view.near_origin(cuts.max_radius, cuts.max_z),
    }


def _kinematics(view: View) -> tuple[np.ndarray, Vectors]:
    """Return p_sum and the missing four-momentum of each pair, taken as pions."""
    first, second = (with_mass(p, mass(PION)) for p in (view.pairs.softer, view.pairs.harder))
    return first.p + second.p, view.phi[view.pairs.event] - first - second
