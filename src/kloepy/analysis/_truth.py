"""Links from reconstructed objects to simulated particles. Reconstruction never sees them."""

import awkward as ak
import numpy as np

from kloepy.constants import ELECTRON, K_LONG, K_SHORT, KAON, MUON, PHI, PHOTON, PI0, PION
from kloepy.events import has
from kloepy.events.internal import PROCESSES, Table, make_collection, numbers, require

TOPOLOGY = ("Particle.pdg", "Particle.vertex", "ParticleVertex.pdg")


def true_particles(events: ak.Array) -> dict[str, ak.Array]:
    """Return the ``particle`` columns that the digits' truth allows, by their full names.

    A cluster goes to the particle whose cells hold most energy, and a track to the one with most
    hits. -1 means background.
    """
    links = {}
    if has(events, "CellDigit.particle") and has(events, "Cell.cluster"):
        cells, clusters = Table(events.Cell, "Cell"), Table(events.Cluster, "Cluster")
        particle = _of_digits(cells, Table(events.CellDigit, "CellDigit"), "address")
        owner = cells.follow("cluster", clusters)
        links["Cluster.particle"] = clusters.jagged(
            _vote(owner, particle, cells["energy"], len(clusters))
        )
    if has(events, "WireDigit.particle") and has(events, "Hit"):
        hits = Table(events.Hit, "Hit")
        particle = _of_digits(hits, Table(events.WireDigit, "WireDigit"), "layer", "wire")
        links["Hit.particle"] = hits.jagged(particle)
        if has(events, "Hit.track"):
            tracks = Table(events.Track, "Track")
            owner = hits.follow("track", tracks)
            links["Track.particle"] = tracks.jagged(
                _vote(owner, particle, np.ones(len(hits)), len(tracks))
            )
    return links


def true_streams(events: ak.Array) -> ak.Array:
    """Return the ``Stream`` that each event's generated topology belongs to."""
    require(events, TOPOLOGY, "The true topology")
    particles = Table(events.Particle, "Particle")
    vertices = Table(events.ParticleVertex, "ParticleVertex")
    code = np.abs(particles["pdg"])
    made_by = np.append(vertices["pdg"], -1)[particles.follow("vertex", vertices)]
    from_phi = made_by == PHI
    direct = (made_by == 0) & (particles["vertex"] == 0)

    def count(origin: np.ndarray, *codes: int) -> np.ndarray:
        return particles.count(origin & np.isin(code, codes))

    flags = {
        "bha": (count(direct, ELECTRON) == 2)
        | ((count(direct, PHOTON) > 1) & (particles.count(direct & (code != PHOTON)) == 0)),
        "kpm": count(from_phi, KAON) > 0,
        "ksl": count(from_phi, K_SHORT, K_LONG) > 0,
        "rpi": (count(from_phi, PION, PI0) == 3) | (count(from_phi, 113, 213) > 0),
        "rad": (count(from_phi, PHOTON) > 0) | (count(direct, PION, MUON, PI0) > 0),
    }
    if has(events, "process"):  # a gun's or the background's particles come from no collision
        collided = ~np.isin(
            numbers(events.process), [PROCESSES.index(n) for n in ("cosmic", "background", "gun")]
        )
        flags = {name: values & collided for name, values in flags.items()}
    return make_collection("Stream", None, flags)


def _of_digits(rows: Table, digits: Table, *channel: str) -> np.ndarray:
    if np.array_equal(rows.offsets, digits.offsets) and all(
        np.array_equal(rows.stored(name), digits.stored(name)) for name in channel
    ):
        return digits.stored("particle").astype(np.int32)

    def keys(table: Table) -> np.ndarray:
        return np.asarray(
            (table.event << 32) + sum(table[n] << 10 * i for i, n in enumerate(channel[::-1]))
        )

    known, wanted = keys(digits), keys(rows)
    order = np.argsort(known, kind="stable")
    slot = np.append(order, -1)[np.searchsorted(known, wanted, sorter=order)]
    found = np.append(known, -1)[slot] == wanted
    return np.where(found, np.append(digits["particle"], -1)[slot], -1).astype(np.int32)


def _vote(owner: np.ndarray, particle: np.ndarray, weight: np.ndarray, size: int) -> np.ndarray:
    used = owner >= 0
    votes = (owner[used] << 20) + particle[used] + 1
    order = np.argsort(votes, kind="stable")  # fast, as they are in the order of their events
    starts = np.flatnonzero(np.diff(votes[order], prepend=-1))
    totals = np.add.reduceat(weight[used][order], starts)
    pairs = votes[order[starts]][np.argsort(totals, kind="stable")]
    winners = np.full(size, -1, np.int32)
    winners[pairs >> 20] = (pairs & 0xFFFFF) - 1  # of several writes the last stays
    return winners
