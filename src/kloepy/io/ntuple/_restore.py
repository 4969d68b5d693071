"""From kloepy's columns back to PROD2NTU's branches, which are named in lower case.

A branch comes from the column that is declared for it, with the reader's conversion undone. Some
branches repeat others in another form, as a curvature repeats a momentum. Those are computed, so
they follow what a user has changed, and keep their stored digits wherever the two agree.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from kloepy.events.internal import ALL_COLUMNS, declared, dotted, offsets_of, owner_of
from kloepy.io._layout import Values
from kloepy.io.ntuple import _convert as convert
from kloepy.io.ntuple._blocks import BRANCHES
from kloepy.io.ntuple._dialect import Conventions
from kloepy.io.ntuple._recipes import (
    FACTORS,
    FROM_ONE,
    IDS,
    STREAM_CODES,
    ZERO_IS_MISSING,
    ids_of,
    recipes,
)

_AGREEMENT = 1e-5  # relative; some roundings of float32

_COLUMNS: dict[str, list[str]] = {}
for _name in ALL_COLUMNS:
    if (_column := declared(_name)) and _column.branch:
        _COLUMNS.setdefault(_column.branch.lower(), []).append(_name)

_FLAGS_OF_WORDS = {
    "stored_filter": "StoredWord.filter",
    **dict.fromkeys(dotted("Trigger", "calorimeter chamber"), "Trigger.code"),
    **{f"StoredStream.{name}": "StoredTag.stream" for name in STREAM_CODES},
}


class _Rule(NamedTuple):
    needs: tuple[str, ...]
    make: Callable[..., np.ndarray]
    """Takes the ``Values`` of the needs."""
    agrees: Callable[[np.ndarray, np.ndarray], np.ndarray] | None
    """Where a stored value means the same as the made one; None if the stored one always holds."""


class Restorer:
    """Gives the values of standard branches, as far as the columns allow."""

    def __init__(self, columns: Mapping[str, Values], conventions: Conventions) -> None:
        self.columns = dict(columns)
        self._conventions = conventions
        self._add_tags()
        self._add_ids()

    def counts(self, owner: str) -> np.ndarray | None:
        held = (values for name, values in self.columns.items() if owner_of(name) == owner)
        return next((values.counts for values in held), None)

    @np.errstate(all="ignore")
    def branch(self, standard: str) -> np.ndarray | None:
        if standard in ("pidmc", "mother") and self._conventions.particle_codes == "pdg":
            codes = self.columns.get(f"{BRANCHES[standard].owner}.pdg")
            return codes and codes.flat
        stored = self._stored(standard)
        for rule in _RULES.get(standard, ()):
            if (stored is None or rule.agrees) and self.columns.keys() >= set(rule.needs):
                made = rule.make(*map(self.columns.get, rule.needs))
                if stored is None or not rule.agrees:
                    return made
                return np.where(rule.agrees(stored, made), stored, made)
        return stored

    def conflicts(self) -> Iterator[tuple[str, str]]:
        """Yield the flags that no longer agree with the stored word from which they were read."""
        for name in _FLAGS_OF_WORDS.keys() & self.columns.keys():
            if (word := self.columns.get(_FLAGS_OF_WORDS[name])) is not None:
                read = recipes()[name][0].convert
                if read and not np.array_equal(read(word), self.columns[name].flat):
                    yield name, _FLAGS_OF_WORDS[name]

    def _stored(self, standard: str) -> np.ndarray | None:
        # A link says more than a stored id, except where it points at no row.
        held = [self._undone(name) for name in _COLUMNS.get(standard, ()) if name in self.columns]
        if len(held) > 1:
            return np.where(held[0] > 0, held[0], held[1])
        return held[0] if held else None

    def _undone(self, name: str) -> np.ndarray:
        values, column = self.columns[name], declared(name)
        assert column
        if (ids := ids_of(name, self._conventions)) and _COLUMNS[ids][0] in self.columns:
            return _pointed_at(values, self.columns[_COLUMNS[ids][0]])
        if column.link or name in FROM_ONE:
            return values.flat + 1
        if name in FACTORS:
            return values.flat.astype(np.float64) / FACTORS[name]
        return np.nan_to_num(values.flat) if name in ZERO_IS_MISSING else values.flat

    def _add_ids(self) -> None:
        """Number the rows that links point at, if KLOE has not."""
        targets = {column.link for name in self.columns if (column := declared(name))}
        for owner, ids in IDS.items():
            counts, name = self.counts(owner), _COLUMNS[ids][0]
            by_position = (
                self._conventions.particle_links
                if owner == "Particle"
                else self._conventions.track_links
            ) == "position"
            if (
                counts is not None
                and owner in targets
                and (by_position or name not in self.columns)
            ):
                first = np.repeat(offsets_of(counts)[:-1], counts)
                self.columns[name] = Values(np.arange(counts.sum()) - first + 1, counts)

    def _add_tags(self) -> None:
        """Make the rows of a classification bank from flags, if there is no stored one."""
        if self.counts("StoredTag") is not None or self.counts("StoredTag2") is not None:
            return
        for owner in "StoredStream", "Stream":
            names = {code: f"{owner}.{name}" for name, code in STREAM_CODES.items()}
            if held := {
                code: self.columns[n].flat for code, n in names.items() if n in self.columns
            }:
                flags = np.column_stack(list(held.values()))
                codes = Values(np.array(list(held))[np.nonzero(flags)[1]], flags.sum(axis=1))
                for bank in "StoredTag", "StoredTag2":
                    self.columns[f"{bank}.stream"] = self.columns[f"{bank}.word"] = codes
                return


def _pointed_at(link: Values, target: Values) -> np.ndarray:
    return convert.take(target, link._replace(flat=link.flat + 1), 0)


def _curvature(*values: Values) -> np.ndarray:
    px, py, *charge = (each.flat.astype(np.float64) for each in values)
    return 1000 / np.hypot(px, py) * (charge[0] if charge else 1)


def _azimuth(px: Values, py: Values) -> np.ndarray:
    return np.arctan2(py.flat, px.flat, dtype=np.float64)


def _last_azimuth(px: Values, py: Values) -> np.ndarray:
    return _azimuth(px, py) % (2 * np.pi)


def _cot(px: Values, py: Values, pz: Values) -> np.ndarray:
    return pz.flat / np.hypot(px.flat, py.flat, dtype=np.float64)


def _size(*parts: Values) -> np.ndarray:
    return np.sqrt(sum(each.flat.astype(np.float64) ** 2 for each in parts))


def _is_close(stored: np.ndarray, made: np.ndarray) -> np.ndarray:
    return np.isclose(stored, made, _AGREEMENT, _AGREEMENT) | ~np.isfinite(made)


def _is_same_angle(stored: np.ndarray, made: np.ndarray) -> np.ndarray:
    return ~(np.abs(np.exp(1j * stored) - np.exp(1j * made)) > _AGREEMENT)


def _is_same_sum(stored: np.ndarray, made: np.ndarray) -> np.ndarray:
    return convert.hit_count(Values(stored, None)) == made


def _is_same_particle(stored: np.ndarray, made: np.ndarray) -> np.ndarray:
    return convert.geant(convert.pdg(Values(stored, None))) == made


def _tracks_at(vertex: Values, rows: Values) -> np.ndarray:
    assert rows.counts is not None
    position = (vertex.flat + offsets_of(rows.counts)[vertex.event])[vertex.flat >= 0]
    return np.bincount(position, minlength=len(rows.flat))


def _first_cluster(track: Values, cluster: Values, rows: Values) -> np.ndarray:
    assert rows.counts is not None
    made = np.zeros(len(rows.flat) + 1, np.int64)
    position = np.where(track.flat < 0, -1, track.flat + offsets_of(rows.counts)[track.event])
    made[position[::-1]] = cluster.flat[::-1] + 1  # of several writes the last stays
    return made[:-1]


def _code(pdg: Values) -> np.ndarray:
    return convert.geant(pdg.flat)


def _mother(pdg: Values) -> np.ndarray:
    """GEANFI calls every collision 50, whether or not it made a φ."""
    assert pdg.counts is not None
    is_first = np.arange(len(pdg.flat)) == offsets_of(pdg.counts)[pdg.event]
    return np.where(is_first & (pdg.flat == 0), convert.GEANT_COLLISION, _code(pdg))


def _parent_id(parent: Values, vertex: Values, ids: Values, rows: Values) -> np.ndarray:
    assert rows.counts is not None
    made = np.zeros(len(rows.flat) + 1, np.int64)
    position = np.where(vertex.flat < 0, -1, vertex.flat + offsets_of(rows.counts)[vertex.event])
    made[position] = _pointed_at(parent, ids)
    return made[:-1]


def _stacked(*parts: Values) -> np.ndarray:
    return np.column_stack([each.flat for each in parts])


def _bits(weights: tuple[int, ...], *flags: Values) -> np.ndarray:
    return _stacked(*flags) @ np.array(weights)


_RULES: dict[str, list[_Rule]] = {}


def _rule(
    branch: str,
    needs: tuple[str, ...],
    make: Callable[..., np.ndarray],
    agrees: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
) -> None:
    _RULES.setdefault(branch, []).append(_Rule(needs, make, agrees))


def _add_track_rules(age: str, old: str) -> None:
    for owner, end, branches in [
        (f"{age}Track", "", "cur phi cot pmod"),
        (f"{age}Track", "_last", "curla phila cotla pmodla"),
        (f"{age}VertexTrack", "", "curv phiv cotv pmodv"),
    ]:
        curvature, phi, cot, size = (name + old for name in branches.split())
        momentum = dotted(owner, f"px{end} py{end} pz{end}")
        charge = () if end else (f"{owner}.charge",)
        _rule(curvature, momentum[:2] + charge, _curvature, _is_close)
        _rule(phi, momentum[:2], _last_azimuth if end else _azimuth, _is_same_angle)
        _rule(cot, momentum, _cot, _is_close)
        _rule(size, momentum, _size, _is_close)
    _rule(f"nfithit{old}", (f"{age}Track.n_hits",), lambda hits: hits.flat, _is_same_sum)
    _rule(f"vtx{old}", (f"{age}VertexTrack.vertex", f"{age}Vertex.x"), _tracks_at, np.equal)


def _add_truth_rules() -> None:
    for owner, count, code in ("Cluster", "npar", "pid1"), ("Track", "ncontr", "trtype1"):
        link = f"{owner}.particle"
        _rule(count, (link,), lambda particle: particle.flat >= 0)
        _rule(code, (link, "Particle.pdg"), lambda *both: convert.geant(_pointed_at(*both)))
    _rule("pidmc", ("Particle.pdg",), _code, _is_same_particle)
    _rule("mother", ("ParticleVertex.pdg",), _mother)
    _rule("kinmom", (*dotted("Particle", "parent vertex id"), "ParticleVertex.x"), _parent_id)
    _rule("ntvtx", ("Particle.vertex", "ParticleVertex.kind"), _tracks_at)
    for side in "ab":
        _rule(f"{side}typ", dotted("TruthCode", f"{side}1 {side}2 {side}3"), _stacked)


def _add_event_rules() -> None:
    both = (convert.CALORIMETER, convert.CHAMBER)
    _rule("type", dotted("Trigger", "calorimeter chamber"), partial(_bits, both))
    _rule("eclfilfo", ("stored_filter",), partial(_bits, (convert.PASSED_FILTER,)))
    for word in "eclfilfo", "eclfilfo2":
        _rule(word, ("Filter.passed",), partial(_bits, (convert.PASSED_FILTER,)))
    _rule("best_clu", (*dotted("TrackCluster", "track cluster"), "Track.px"), _first_cluster)
    _rule("bene", dotted("Beam", "sqrt_s px py pz"), _size)
    _rule("ene_plane", tuple(f"Cluster.energy_plane{n}" for n in range(1, 6)), _stacked)
    limits = [1000, 100, 100, 10]  # of the part, module, column and plane
    for branch, unit, limit in zip(
        ("det", "wed", "col", "pla"), convert.ADDRESS_DIGITS, limits, strict=True
    ):
        _rule(branch, ("CellSignal.address",), partial(_digits, unit, limit))


def _digits(unit: int, limit: int, address: Values) -> np.ndarray:
    return address.flat // unit % limit


_add_track_rules("", "")
_add_track_rules("Old", "old")
_add_truth_rules()
_add_event_rules()
