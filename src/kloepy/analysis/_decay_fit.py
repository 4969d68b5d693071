"""The fit of a whole decay chain, from its descriptor."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import awkward as ak
import numpy as np
import scipy

from kloepy._support.descriptor import parse_decay
from kloepy._support.settings import Loadable
from kloepy.analysis._decay_options import DecayFitCuts, Options, options_of
from kloepy.analysis._measurements import COMMON, PHOTON, BeamLike, common_of, warn_of_assumptions
from kloepy.analysis.fitting import (
    BAND,
    COLLISION_AT,
    QUANTITIES,
    DecayModel,
    Found,
    Limits,
    Offer,
    fit_events,
)
from kloepy.errors import UsageError
from kloepy.events import has
from kloepy.events.internal import Table, offsets_of, record_name, vectors

_NODE = record_name("Node")
_BLOCK = 5000  # candidates whose parameters are held at a time
_UNTIMED = 1e3  # ns; the error of a time that nothing measures
_PULLS = ("energy", "x", "y", "z", "t", "phi", "curvature", "cot")


def fit_decay(
    events: ak.Array,
    decay: str,
    *,
    free_masses: Iterable[str] = (),
    missing: Iterable[str] = (),
    all_candidates: bool = False,
    beam: BeamLike = None,
    cuts: Loadable[DecayFitCuts] = None,
) -> ak.Array:
    """Choose each event's clusters and vertices for a decay, and fit its whole tree.

    Each event gets a record with ``chi2``, ``ndf``, ``probability``, ``status`` (a ``FitStatus``),
    the ``start_time`` of the collision in ns, the ``pulls`` of that and of the beam, and ``Node``:
    the particles in the order in which they are written. Each has ``pdg``; ``px``, ``py``, ``pz``,
    ``energy`` and ``mass`` in MeV; the point ``x``, ``y``, ``z`` in cm at which it ends, ``t``
    after the collision and ``proper_time`` in ns; each of these with ``_error``; the ``_pull`` of
    its measurements; and the position of its ``cluster``, ``track`` and ``vertex_track``. What is
    not fitted is NaN or -1.

    Args:
        events: Reconstructed events.
        decay: Such as ``"phi -> (K_S -> pi+ pi-) (K_L -> pi0 pi0)"``. Without an arrow of its own,
            a π0 goes to two photons, a K_L ends in the calorimeter or else is unseen, and any other
            neutral particle but a photon is unseen.
        free_masses: Names of particles whose masses are not to be constrained. Those of the ω, ρ,
            f0 and a0 never are.
        missing: Names of particles that are not seen, such as one ``"gamma"``.
        all_candidates: Whether to give each event a list of its candidates, the best first.
        beam: By default the events' own.
        cuts: A ``DecayFitCuts``, or a dict like it.
    """
    cuts = DecayFitCuts.load(cuts)
    lost, free = (
        tuple([names] if isinstance(names, str) else names) for names in (missing, free_masses)
    )
    parse_decay(decay)
    models = [_model_of(decay, lost, free)]
    if any(node.role == "crash" for node in models[0].nodes):
        with suppress(UsageError):  # it may have too few constraints without the K_L
            models.append(_model_of(decay, (*lost, "K_L"), free))
    beam = events["Beam"] if beam is None and has(events, "Beam") else beam
    assumed: dict[str, str] = {}
    common = common_of(len(events), beam, None, assumed)
    kept = cuts.max_candidates if all_candidates else 1
    step = max(_BLOCK // kept, 1)
    parts = [
        _fit_block(
            events[at : at + step],
            [each[at : at + step] for each in common],
            models,
            cuts,
            kept,
            assumed,
        )
        for at in range(0, max(len(events), 1), step)
    ]
    warn_of_assumptions(assumed, models[0].uses_beam, not models[0].has_kinks)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if not all_candidates:
        return _records({name: values[:, 0] for name, values in columns.items()})
    is_found = np.isfinite(columns["chi2"])
    return ak.unflatten(
        _records({name: values[is_found] for name, values in columns.items()}), is_found.sum(axis=1)
    )


@lru_cache(maxsize=32)
def _model_of(decay: str, missing: tuple[str, ...], free_masses: tuple[str, ...]) -> DecayModel:
    return DecayModel(decay, missing, free_masses)


@np.errstate(all="ignore")
def _fit_block(
    events: ak.Array,
    common: list[np.ndarray],
    models: list[DecayModel],
    cuts: DecayFitCuts,
    kept: int,
    assumed: dict[str, str],
) -> dict[str, np.ndarray]:
    """Fit with the first model, and with the second where no cluster can be the K_L's."""
    results, has_crash = [], []
    for tree in models:
        options = options_of(events, tree.groups, common[0], cuts, assumed)
        found = fit_events(tree.model, _offer(tree, common, options), _limits(tree, cuts), kept)
        results.append(_columns(events, tree, options, found))
        is_crash = np.array([group.kind == "crash" for group in tree.groups])[
            options.records["group"]
        ]
        has_crash.append(np.bincount(options.event[is_crash], minlength=len(events)) > 0)
    for name, values in results[1].items() if len(results) > 1 else ():
        results[0][name][~has_crash[0]] = values[~has_crash[0]]
    return results[0]


def _offer(tree: DecayModel, common: list[np.ndarray], options: Options) -> Offer:
    size = len(common[0])
    values, factor = np.zeros((size, tree.size)), np.zeros((size, tree.size, BAND))
    values[:, : len(COMMON)], factor[:, : len(COMMON)] = common
    factor[:, list(tree.free), 0] = list(tree.free.values())
    factor[:, tree.untimed, 0] = _UNTIMED
    return Offer(
        values, factor, offsets_of(np.bincount(options.event, minlength=size)), options.records
    )


def _limits(tree: DecayModel, cuts: DecayFitCuts) -> Limits:
    is_closed = tree.uses_beam and all(
        node.role not in ("missing", "crash") for node in tree.head.walk()
    )
    sigmas = cuts.energy_sigmas if tree.uses_beam else np.inf
    return Limits(float(cuts.max_chi2), int(cuts.max_combinations), float(sigmas), is_closed)


def _columns(
    events: ak.Array, tree: DecayModel, options: Options, found: Found
) -> dict[str, np.ndarray]:
    """Return arrays by event and candidate, and for ``Node`` also by particle."""
    is_found = np.isfinite(found.chi2)
    columns = {
        "chi2": found.chi2,
        "ndf": np.full(is_found.shape, tree.ndf),
        "probability": scipy.special.chdtrc(tree.ndf, found.chi2),
        "status": np.repeat(found.status[:, None], is_found.shape[1], axis=1),
        "start_time": found.values[..., COLLISION_AT + 3],
        **{f"pulls.{name}": found.pulls[..., i] for i, name in enumerate(COMMON)},
        "Node.pdg": np.tile(
            np.array([node.decay.pdg for node in tree.nodes], np.int32), (*is_found.shape, 1)
        ),
    }
    for i, name in enumerate(QUANTITIES):
        columns[f"Node.{name}"] = found.nodes[..., i]
        columns[f"Node.{name}_error"] = found.node_errors[..., i]
    for i, node in enumerate(tree.nodes):
        if node.end + 3 in tree.untimed:
            columns["Node.t"][..., i] = columns["Node.t_error"][..., i] = np.nan

    slot, leg = _slots(tree)
    slot = np.where(is_found[..., None], slot[found.pairing], -1)
    option = np.take_along_axis(
        np.dstack([found.choice, np.full(is_found.shape, -1)]), slot, axis=2
    )
    row = np.vstack([options.rows, [-1, -1]])[option, np.maximum(leg, 0)].astype(np.int32)
    columns["Node.cluster"] = np.where(leg < 0, row, -1)
    columns["Node.vertex_track"] = np.where(leg < 0, -1, row)
    columns["Node.track"] = _tracks(events, columns["Node.vertex_track"])

    at = np.append(tree.model.slots["at"], 0)[slot]
    for i, name in enumerate(_PULLS):
        is_cluster = name in PHOTON
        position = at + (i if is_cluster else 3 + 3 * np.maximum(leg, 0) + i - len(PHOTON))
        applies = (slot >= 0) & ((leg < 0) == is_cluster)
        applies &= name != "t" or COLLISION_AT + 3 not in tree.free  # which a free start absorbs
        pulls = np.take_along_axis(found.pulls, np.where(applies, position, 0), axis=2)
        columns[f"Node.{name}_pull"] = np.where(applies, pulls, np.nan)
    return columns


def _slots(tree: DecayModel) -> tuple[np.ndarray, np.ndarray]:
    """Return the slot of each particle in each pairing, and which leg of a vertex it is."""
    slot_of = {node.leaf: node.slot for node in tree.head.walk() if node.role == "photon"}
    slots = [[slot_of[way[n]] if n in way else n.slot for n in tree.nodes] for way in tree.pairings]
    return np.array(slots), np.array([node.leg for node in tree.nodes])


def _tracks(events: ak.Array, rows: np.ndarray) -> np.ndarray:
    if not has(events, "VertexTrack.track"):
        return np.full_like(rows, -1)
    legs = Table(events["VertexTrack"], "VertexTrack")
    position = np.where(rows < 0, -1, rows + legs.offsets[:-1, None, None])
    return np.append(legs["track"], -1)[position].astype(np.int32)


def _records(columns: dict[str, np.ndarray]) -> ak.Array:
    def part(prefix: str) -> dict[str, np.ndarray]:
        return {n.removeprefix(prefix): each for n, each in columns.items() if n.startswith(prefix)}

    fields = {name: each for name, each in columns.items() if "." not in name}
    nodes = ak.zip(
        {name: ak.from_regular(np.ascontiguousarray(each)) for name, each in part("Node.").items()},
        with_name=_NODE,
    )
    return ak.zip({**fields, "pulls": ak.zip(part("pulls.")), "Node": nodes}, depth_limit=1)


class _Nodes:
    @property
    def p4(self: ak.Array) -> ak.Array:
        """The fitted four-momentum, MeV."""
        return vectors(px=self["px"], py=self["py"], pz=self["pz"], E=self["energy"])

    @property
    def position(self: ak.Array) -> ak.Array:
        """Where the particle ends, cm."""
        return vectors(x=self["x"], y=self["y"], z=self["z"])


class NodeArray(_Nodes, ak.Array):
    """The particles of fitted decays."""


class NodeRecord(_Nodes, ak.Record):
    """One of them."""


ak.behavior.update({("*", _NODE): NodeArray, _NODE: NodeRecord})
