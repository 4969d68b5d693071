"""Two tracks from the interaction point, with a π0 or with photons."""

import numpy as np

from kloepy.classify._classifier import Candidates, between, view_classifier
from kloepy.classify._cuts import PionCuts
from kloepy.classify._view import NEUTRAL_CLUSTERS, PAIRS, Vectors, View, shared, with_mass
from kloepy.constants import PI0, PION, mass

_WITH_CLUSTERS = (
    *PAIRS,
    *NEUTRAL_CLUSTERS,
    "Track.charge",
    "VertexTrack.track",
    "TrackCluster.track",
)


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


@view_classifier("rpi", "pions", PAIRS)
def three_pions_tight(view: View, cuts: PionCuts) -> Candidates:
    """``three_pions`` without the slowest π0s, which radiative Bhabha and μμ events imitate."""
    event, passed = three_pions._select(view, cuts)
    return Candidates(
        event, {**passed, "tight p_sum": _kinematics(view)[0] < cuts.tight_three_pion_sum}
    )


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


@view_classifier("rad", "pions", _WITH_CLUSTERS)
def muons_photons_tight(view: View, cuts: PionCuts) -> Candidates:
    """``muons_photons`` with momentum missing, and tracks whose clusters are no electrons'."""
    return _tightened(view, cuts, _in_window(view, cuts, cuts.electron_muon**2, cuts.muon_pion**2))


@view_classifier("rad", "pions", _WITH_CLUSTERS)
def pions_photons_tight(view: View, cuts: PionCuts) -> Candidates:
    """The same for ``pions_photons``, which must also leave less than a π0's mass missing."""
    event, passed = _in_window(view, cuts, cuts.muon_pion**2, cuts.pion_limit**2)
    is_light = _kinematics(view)[1].mass < cuts.tight_missing_mass
    return _tightened(view, cuts, Candidates(event, {**passed, "missing mass": is_light}))


def _tightened(view: View, cuts: PionCuts, loose: Candidates) -> Candidates:
    tracks, links, clusters = (view.table(name) for name in ("Track", "TrackCluster", "Cluster"))
    track, cluster = links.follow("track", tracks), links.follow("cluster", clusters)
    is_linked = (track >= 0) & (cluster >= 0)
    energy = np.bincount(track[is_linked], clusters["energy"][cluster[is_linked]], len(tracks) + 1)
    pairs = view.pairs
    own = view.table("VertexTrack").follow("track", tracks)[pairs.legs]
    share = energy[own] / np.column_stack([pairs.softer.mag, pairs.harder.mag])
    passed = {
        **loose.cuts,
        "a hard photon": _kinematics(view)[1].p > cuts.tight_missing_momentum,
        "no electron": (share < cuts.electron_share).all(axis=1),
        "a hadron or a muon": between(cuts.least_share, share, cuts.hadron_share).any(axis=1),
    }
    return Candidates(loose.event, passed)


def _in_window(view: View, cuts: PionCuts, low: float, high: float) -> Candidates:
    """Cut on the squared mass that the tracks must have if one photon is missing."""
    pairs = view.pairs
    event, passed = _radiative(view, cuts)
    energy = view.phi[event].E - _kinematics(view)[1].p
    squared = (
        (energy**2 + pairs.softer.mag2 - pairs.harder.mag2) / (2 * energy)
    ) ** 2 - pairs.softer.mag2
    return Candidates(event, {**passed, "track mass": between(low, squared, high)})


@shared
def _radiative(view: View, cuts: PionCuts) -> Candidates:
    p_sum, missing = _kinematics(view)
    massless = with_mass(view.pairs.softer, 0.0) + with_mass(view.pairs.harder, 0.0)
    passed = {
        **_prompt_pair(view, cuts),
        "p_sum": p_sum < cuts.max_radiative_sum,
        "pair mass": massless.mass > cuts.min_pair_mass,
        "p_miss - E_miss": missing.p - missing.E > cuts.min_radiative_excess,
    }
    if cuts.min_missing_momentum:
        passed["missing momentum"] = missing.p > cuts.min_missing_momentum
    return Candidates(view.pairs.event, passed)


def _prompt_pair(view: View, cuts: PionCuts) -> dict[str, np.ndarray]:
    return {
        "opposite charges": view.pairs.opposite,
        "near the interaction point": view.near_origin(cuts.max_radius, cuts.max_z),
    }


@shared
def _kinematics(view: View) -> tuple[np.ndarray, Vectors]:
    """Return p_sum and the missing four-momentum of each pair, taken as pions."""
    first, second = (with_mass(p, mass(PION)) for p in (view.pairs.softer, view.pairs.harder))
    return first.p + second.p, view.phi[view.pairs.event] - first - second
