"""The kernel that fits finished tracks again, and the step that hands a fit to the hits."""

import numpy as np

from kloepy._kernels.jit import helper, kernel
from kloepy.dc._workspace import FREE, Track, Workspace, span_of
from kloepy.dc.fitting._fit import refine


@kernel
def refit(
    order: np.ndarray, runs: np.ndarray, hits: np.ndarray, work: Workspace, tracks: np.ndarray
) -> None:
    """Fit each track again in place, or set its ``status`` to 1.

    A track's hits are those at ``order[start : start + n_hits]``, and ``runs`` has its run number.
    """
    for i in range(len(tracks)):
        own = order[tracks[i]["start"] : tracks[i]["start"] + tracks[i]["n_hits"]]
        work.scratch[0]["run"] = runs[i]
        work.tracks[0] = tracks[i]
        track = work.tracks[0]
        track["start"] = 0
        for position, hit in enumerate(own):
            work.track_hits[position]["hit"] = hit
            work.track_hits[position]["side"] = hits[hit]["side"]
            work.track_hits[position]["path"] = hits[hit]["path"]
        is_good = refine(work, hits, track, False)
        if is_good:
            owner = hits[own[0]]["track"]
            for hit in own:
                hits[hit]["track"] = FREE  # outliers stay so
            publish(work, hits, track, owner)
            tracks[i] = track
        tracks[i]["status"] = not is_good


@helper
def publish(work: Workspace, hits: np.ndarray, track: Track, owner: int) -> None:
    """Write what the fit found of each hit into the event's hits, as those of track ``owner``."""
    track_hits = work.track_hits[span_of(track)]
    for track_hit in track_hits:
        hit = hits[track_hit["hit"]]
        hit["track"] = owner
        hit["side"] = track_hit["side"]
        hit["path"] = track_hit["path"]
        hit["distance"] = track_hit["distance"]
        hit["residual"] = track_hit["residual"]
        hit["relation"] = track_hit["relation"]
    track["length"] = track_hits[-1]["path"]
