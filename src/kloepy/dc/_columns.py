"""Between the columns of ``Track`` and the records that kernels use."""

import numpy as np

from kloepy.constants import PION, mass
from kloepy.dc._state import COT, N_PARAMETERS, PHI, STATE_TIME, D, K, TrackState, Z
from kloepy.dc._workspace import TRACK
from kloepy.events.internal import TRACK_COVARIANCE, Table

_ENDS = {"first": "", "last": "_last"}
_UPPER = np.triu_indices(5)
# Variances for a file that has none: about those of a short track.
_TYPICAL = np.diag([0.02**2, 2e-3**2, 5e-5**2, 0.2**2, 5e-3**2])[_UPPER]
# At the first of evenly spaced hits on a parabola, and on a line.
_CORRELATIONS = {(D, PHI): -0.866, (D, K): -0.745, (PHI, K): 0.968, (Z, COT): -0.866}
# At the last hit, slopes correlate the other way.
_MIRROR = np.outer([1, -1, 1, 1, -1, 1], [1, -1, 1, 1, -1, 1])
_UNDERESTIMATE = 9.0  # in variance; tuned on run 88220 to give its vertices a χ² of about 1


def columns_of_tracks(tracks: np.ndarray) -> dict[str, np.ndarray]:
    columns = {name: tracks[name] for name in ("chi2", "mass", "dedx", "status")}
    for end, suffix in _ENDS.items():
        x, y, z, cos, sin, cot, k, _ = tracks[end].T
        pt = 1 / np.maximum(np.abs(k), 1e-6)
        values = {"x": x, "y": y, "z": z, "px": pt * cos, "py": pt * sin, "pz": pt * cot}
        columns |= {name + suffix: column for name, column in values.items()}
        columns[TRACK_COVARIANCE[end]] = tracks[f"cov_{end}"][:, *_UPPER]
    first = TrackState(*tracks["first"].T)
    return {
        **columns,
        "charge": np.where(first.k < 0, -1, 1),
        "t": first.t,
        "n_hits": tracks["n_hits"],
        "length": tracks["length"] * np.hypot(1, first.cot),
    }


@np.errstate(all="ignore")  # a track with NaN finds no vertex
def tracks_from_columns(table: Table) -> np.ndarray:
    tracks = np.zeros(len(table), TRACK)
    known = np.tile(_TYPICAL, (len(table), 1))  # the last hit takes the first's where it has none
    for end, suffix in _ENDS.items():
        x, y, z, px, py, pz = (table[name + suffix] for name in ("x", "y", "z", "px", "py", "pz"))
        direction = np.stack([px, py, pz, table["charge"]]) / np.hypot(px, py)
        tracks[end][:, :STATE_TIME] = np.column_stack([x, y, z, *direction])
        for i, name in enumerate(TRACK_COVARIANCE[end].split()):
            known[:, i] = table[name] if name in table else known[:, i]
        tracks[f"cov_{end}"][:, *_UPPER] = tracks[f"cov_{end}"][:, *_UPPER[::-1]] = known
    if "cov_d_phi" not in table:
        _complete_covariance(tracks, table)
    for name, default in ("chi2", np.nan), ("dedx", np.nan), ("mass", mass(PION)):
        tracks[name] = table.get(name, default)
    tracks["first"][:, STATE_TIME] = table.get("t", 0.0)
    chord = np.linalg.norm(tracks["last"][:, :2] - tracks["first"][:, :2], axis=1)
    secant = np.hypot(1, TrackState(*tracks["first"].T).cot)
    tracks["length"] = table["length"] / secant if "length" in table else chord
    return tracks


def _complete_covariance(tracks: np.ndarray, table: Table) -> None:
    """Ntuples and DSTs have variances at the first hit only; they serve for the last too.

    An ntuple's are too small for real tracks' scatter, the more so where the fit's χ² is large.
    """
    freedom = np.maximum(table.get("n_hits", 30) - 5, 1)
    excess = np.fmax(table.get("chi2", 0) / freedom, 1)[:, None]
    scale = excess * (1 if "mass" in table else _UNDERESTIMATE)
    errors = np.sqrt(np.abs(scale * np.diagonal(tracks["cov_first"], axis1=1, axis2=2)))
    correlation = np.eye(N_PARAMETERS)
    for (i, j), value in _CORRELATIONS.items():
        correlation[i, j] = correlation[j, i] = value
    tracks["cov_first"] = errors[:, :, None] * errors[:, None, :] * correlation
    tracks["cov_last"] = tracks["cov_first"] * _MIRROR
