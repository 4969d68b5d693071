"""Tracks, vertices and retiming with KLOE-2's background, in the measured field."""

from collections.abc import Iterator

import awkward as ak
import numpy as np
from particle import pdgid

from kloepy.constants import K_SHORT, KAON, PION, mass
from kloepy.dc import Status
from kloepy.validation._figure import Figure, share, width
from kloepy.validation._matching import Matched
from kloepy.validation._statistics import peak
from kloepy.validation._study import MEASURED, Study, blind
from kloepy.validation.groups._vertices import KS_TO_PIONS, ks_residuals

_MISCALIBRATIONS: dict[str, tuple[str, dict[str, float]]] = {
    "nominal": ("with the right constants", {}),
    "drift_long": ("drift times 3% too long", {"drift_scale": 1.03}),
    "drift_short": ("drift times 3% too short", {"drift_scale": 0.97}),
    "offsets_large": ("wire offsets 5 ns too large", {"time_offset": 505.0}),
    "offsets_small": ("wire offsets 5 ns too small", {"time_offset": 495.0}),
}


def crowded(study: Study) -> Iterator[Figure]:
    """Measure the chamber's reconstruction on events as busy as real ones."""
    yield from _tracks(Matched(study.crowded("phi", 8000)))
    yield from _short_kaons(study.crowded("ksl", 4000, KS_TO_PIONS))
    yield from _three_pions(Matched(study.crowded("kpm", 4000, ("K+ -> pi+ pi+ pi-",))))
    raw = study.crowded_raw("ksl", 4000, KS_TO_PIONS)
    for key, (name, chamber) in _MISCALIBRATIONS.items():
        events = blind(raw, conditions={**MEASURED, "chamber": chamber})
        error = (events.t0 - events.true_t0)[events.Tag.ks_pipi]
        yield share(
            f"right crossing, tagged K_S: {name}", abs(error) < 1, id=f"crowded.crossing.{key}"
        )


def _tracks(matched: Matched) -> Iterator[Figure]:
    particles, longest = matched.particles, matched.longest
    is_findable = (np.hypot(particles["px"], particles["py"]) > 50) & (matched.n_hits >= 20)
    is_found = longest >= 0
    yield share(
        "efficiency, p_T > 50 MeV and 20 hits",
        is_found[is_findable],
        id="crowded.tracks.efficiency",
    )
    yield share(
        "efficiency, any p_T and 9 hits",
        is_found[matched.n_hits >= 9],
        id="crowded.tracks.efficiency_all",
    )
    is_extra = ~np.isin(np.arange(len(matched.tracks)), longest)
    yield share("fakes and duplicates, of all tracks", is_extra, id="crowded.tracks.fakes")
    counted = is_findable & is_found
    codes, which = np.unique(particles["pdg"][counted], return_inverse=True)
    charge = np.array([pdgid.charge(int(code)) or 0 for code in codes])[which]
    is_wrong = matched.tracks["charge"][longest[counted]] != np.sign(charge)
    yield share(
        "wrong charge, of those found with 50 MeV and 20 hits",
        is_wrong,
        id="crowded.tracks.wrong_charge",
    )
    is_cut_short = matched.events.tracking_status == Status.CUT_SHORT
    yield share("φ events that run out of seeds", is_cut_short, id="crowded.tracks.cut_short")


def _short_kaons(events: ak.Array) -> Iterator[Figure]:
    yield share("K_S → π+π- tag efficiency", events.Tag.ks_pipi, id="crowded.ks.efficiency")
    core = peak(ks_residuals(events)[0] - mass(K_SHORT))
    yield width("... mass resolution", core, "MeV", id="crowded.ks.mass_width")


def _three_pions(matched: Matched) -> Iterator[Figure]:
    pdg, parent = matched.particles["pdg"], matched.parent
    is_pion = (np.abs(pdg) == PION) & (parent >= 0) & (pdg[parent] == KAON) & (matched.n_hits >= 20)
    is_counted = np.bincount(parent[is_pion], minlength=len(pdg)) == 3
    is_found = np.bincount(parent[is_pion & (matched.n_tracks > 0)], minlength=len(pdg)) == 3
    yield share(
        "K+ → 3π with 20 hits each: all three found",
        is_found[is_counted],
        id="crowded.three_pions.found",
    )

    vertex, particle = np.unique(np.array(matched.legs)[:, matched.legs[1] >= 0], axis=1)
    own = is_pion[particle]
    (place, kaon), pions = np.unique(
        [vertex[own], parent[particle[own]]], axis=1, return_counts=True
    )
    place, kaon = place[pions == 3], kaon[pions == 3]
    yield share(
        "... of those, in one vertex",
        np.isin(np.flatnonzero(is_found), kaon),
        id="crowded.three_pions.one_vertex",
    )
    has_kaon = np.isin(place * len(pdg) + kaon, vertex * len(pdg) + particle)
    yield share(
        "... with the kaon, if that has a track",
        has_kaon[matched.n_tracks[kaon] > 0],
        id="crowded.three_pions.with_kaon",
    )
