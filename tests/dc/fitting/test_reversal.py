import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy import dc
from kloepy.dc import _tracks


def flown_backwards(tracks, hits):
    """The same tracks and hits, for particles that start where these end."""
    swapped = {"charge": -tracks.charge}
    for axis in "xyz":
        for name, sign in (axis, 1), (f"p{axis}", -1):
            swapped |= {name: sign * tracks[f"{name}_last"], f"{name}_last": sign * tracks[name]}
    for name, values in swapped.items():
        tracks = ak.with_field(tracks, values, name)
    length = ak.max(hits.path[hits.track == 0], axis=1, mask_identity=False)
    return tracks, ak.with_field(
        ak.with_field(hits, length - hits.path, "path"), -hits.side, "side"
    )


@pytest.mark.parametrize(("particle", "momentum"), [("pi+", 120), ("mu-", 300), ("K-", 127)])
def test_the_cost_of_turning_is_that_of_a_second_fit(monkeypatch, particle, momentum):
    gun = {"particle": particle, "min_momentum": momentum, "max_momentum": momentum}
    events = kloepy.reconstruct(kloepy.simulate("gun", 200, seed=1, config={"gun": gun}))
    events = events[ak.any(events.Track.n_hits > 15, axis=1)]
    tracks = events.Track[:, :1]
    hits = ak.with_field(events.Hit, ak.where(events.Hit.track == 0, 0, -1), "track")
    records, columns_of = [], _tracks.columns_of_tracks
    monkeypatch.setattr(
        _tracks, "columns_of_tracks", lambda own: records.append(own) or columns_of(own)
    )
    config = {"outlier": 1e6}
    for given in (tracks, hits), flown_backwards(tracks, hits):
        dc.refit_tracks(*given, tracks.mass, config=config)
    forwards, backwards = records
    cost = backwards["chi2"] - forwards["chi2"]
    assert np.median(cost) > 2
    assert np.median(np.abs(forwards["turning_chi2"] / cost - 1)) < 0.1
