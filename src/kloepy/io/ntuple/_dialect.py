"""A group's way of writing PROD2NTU: its names, units and conventions, as a TOML file."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from kloepy._support.paths import users_path
from kloepy._support.text import check_name, parse_toml, read_text, suggest
from kloepy.errors import KloepyError, UsageError
from kloepy.io.ntuple._blocks import ALIASES, BRANCHES, COUNTERS

DialectLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | None
"""The name of a dialect that kloepy ships, the path of a TOML file, or a dict like that file."""

STANDARD = "prod2ntu"
_VERSION = 1
_SHIPPED = Path(__file__).with_name("dialects")

_UNITS = [
    {"keV": 1e-3, "MeV": 1.0, "GeV": 1e3},
    {"1/MeV": 1e3, "1/GeV": 1.0},
    {"um": 1e-4, "mm": 0.1, "cm": 1.0, "m": 100.0},
    {"mm2": 0.01, "cm2": 1.0, "cm²": 1.0, "m2": 1e4},
    {"ps": 1e-3, "ns": 1.0, "us": 1e3, "s": 1e9},
    {"rad": 1.0, "mrad": 1e-3, "deg": math.pi / 180},
]
_ANGLES = re.compile(r"phi(v|la|pca2|p)?(old)?")
_CHOICES = {
    "first_index": (1, 0),
    "track_links": ("id", "position"),
    "particle_links": ("id", "position"),
    "particle_codes": ("geant3", "pdg"),
}
_TYPES = {
    "format_version": int,
    "description": str,
    "tree": str,
    "recognised_by": list,
    "branches": str,
    "names": dict,
    "units": dict,
    "counters": dict,
    "conventions": dict,
}
LEAF_TYPES = {
    "F": "f4",
    "D": "f8",
    "I": "i4",
    "i": "u4",
    "S": "i2",
    "s": "u2",
    "B": "i1",
    "b": "u1",
}


class Conventions(NamedTuple):
    first_index: int = 1
    track_links: str = "id"
    particle_links: str = "id"
    particle_codes: str = "geant3"


@dataclass(frozen=True)
class Dialect:
    """A checked dialect. Its tables are pairs, so that it can be hashed."""

    name: str = STANDARD
    tree: str = "PROD2NTU/h1"
    recognised_by: frozenset[str] = frozenset()
    branches: tuple[str, ...] = ()
    """What its files hold, as they spell it, each with an optional type such as ``/b``."""
    names: tuple[tuple[str, str], ...] = ()
    """The group's spelling, and the standard name."""
    factors: tuple[tuple[str, float], ...] = ()
    """By standard name: what turns the group's unit into PROD2NTU's."""
    counters: tuple[tuple[str, str], ...] = ()
    """A counter of the group's, and the standard one whose rows it counts too."""
    conventions: Conventions = Conventions()
    content: dict[str, Any] | None = field(default=None, compare=False)
    """What the file of a user's own dialect holds."""

    def __repr__(self) -> str:
        # Jobs hash this to know whether they were done before, so it must not vary.
        return f"Dialect{self.names, self.factors, self.counters, tuple(self.conventions)}"


def load_dialect(given: DialectLike | Dialect) -> Dialect | None:
    """Check a dialect; None stays None, and means that it is to be recognised."""
    if given is None or isinstance(given, Dialect):
        return given
    if isinstance(given, str) and given in shipped():
        return shipped()[given]
    if isinstance(given, Mapping):
        return _checked("dialect", "your own", given)
    content = dialect_content(given)
    return _checked(str(given), Path(given).stem, content)


def dialect_content(given: DialectLike) -> dict[str, Any]:
    """Return what a dialect's file holds."""
    if isinstance(given, Mapping):
        return dict(given)
    if not isinstance(given, str | os.PathLike):
        raise UsageError(
            f"dialect must be a name, the path of a TOML file or a dict, not {given!r}."
        )
    path = users_path(given)
    if given in _shipped_names():
        path = _SHIPPED / f"{given}.toml"
    elif not path.suffix and len(path.parts) <= 1 and not path.is_file():
        raise UsageError(
            f"Unknown dialect {os.fspath(given)!r}. {suggest(os.fspath(given), _shipped_names())} "
            "For one of your own, give the path of its TOML file."
        )
    return parse_toml(read_text(path), path)


@cache
def shipped() -> dict[str, Dialect]:
    return {name: _checked(name, name, dialect_content(name)) for name in _shipped_names()}


def recognise(branches: Iterable[str]) -> Dialect:
    """Return the shipped dialect with most of its telltale branches here, or else the standard."""
    present = {name.lower() for name in branches}
    best = max(shipped().values(), key=lambda each: len(each.recognised_by & present))
    return best if best.recognised_by & present else shipped()[STANDARD]


def standard_name(name: str) -> str:
    return ALIASES.get(name.lower(), name.lower())


@cache
def _shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def _checked(where: str, name: str, content: Mapping[str, Any]) -> Dialect:
    try:
        _check_types(content)
        names = _names(content.get("names", {}))
        return Dialect(
            name,
            content.get("tree", Dialect.tree).strip("/") or Dialect.tree,
            frozenset(str(each).lower() for each in content.get("recognised_by", ())),
            _branches(content.get("branches", ""), names),
            tuple(names.items()),
            tuple(_factors(content.get("units", {}), names).items()),
            tuple(_counters(content.get("counters", {})).items()),
            _conventions(content.get("conventions", {})),
            None if where in _shipped_names() else dict(content),
        )
    except KloepyError as error:
        raise UsageError(f"{where}: {error}") from None


def _check_types(content: Mapping[str, Any]) -> None:
    version = content.get("format_version", _VERSION)
    if isinstance(version, int) and version > _VERSION:
        raise UsageError(
            f"has format version {version}, but this kloepy reads up to {_VERSION}. Upgrade kloepy."
        )
    words = {int: "a whole number", str: "text", list: "a list", dict: "a table"}
    for key, value in content.items():
        check_name("key", key, _TYPES)
        if not isinstance(value, _TYPES[key]):
            raise UsageError(f"{key} must be {words[_TYPES[key]]}, not {value!r}.")
    for table in "names", "units", "counters":
        seen = set()
        for key, value in content.get(table, {}).items():
            if not isinstance(value, str):
                raise UsageError(f"in [{table}], {key} must be text in quotes, not {value!r}.")
            if key.lower() in seen:
                raise UsageError(f"[{table}] has {key} twice, since case does not count. Keep one.")
            seen.add(key.lower())


def _names(table: Mapping[str, str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for theirs, given in table.items():
        standard = standard_name(given)
        if standard not in BRANCHES:
            raise UsageError(
                f"in [names], {theirs} = {given!r} is no PROD2NTU branch; your name goes on the "
                f"left, and PROD2NTU's on the right. {suggest(given, BRANCHES)}"
            )
        names[theirs] = standard
    return names


def _factors(table: Mapping[str, str], names: Mapping[str, str]) -> dict[str, float]:
    renamed = {theirs.lower(): standard for theirs, standard in names.items()}
    factors = {}
    for branch, unit in table.items():
        standard = renamed.get(branch.lower(), standard_name(branch))
        if standard not in BRANCHES:
            raise UsageError(
                f"in [units], {branch} is neither in [names] nor a PROD2NTU branch. "
                + suggest(branch, [*names, *BRANCHES])
            )
        usual = "rad" if _ANGLES.fullmatch(standard) else BRANCHES[standard].unit
        if not (alike := next((units for units in _UNITS if usual in units), None)):
            raise UsageError(
                f"in [units], {branch} has no unit that can be converted. Leave it out."
            )
        if unit not in alike:
            raise UsageError(
                f"in [units], {branch} cannot be in {unit!r}. Choose from: {', '.join(alike)}."
            )
        factors[standard] = alike[unit] / alike[usual]
    return factors


def _counters(table: Mapping[str, str]) -> dict[str, str]:
    for standard in table.values():
        check_name("PROD2NTU counter", standard.lower(), sorted(COUNTERS))
    return {theirs.lower(): standard.lower() for theirs, standard in table.items()}


def _conventions(table: Mapping[str, Any]) -> Conventions:
    for key, value in table.items():
        check_name("convention", key, _CHOICES)
        if isinstance(value, bool) or value not in _CHOICES[key]:
            choices = " or ".join(map(repr, _CHOICES[key]))
            raise UsageError(f"in [conventions], {key} must be {choices}, not {value!r}.")
    return Conventions(**table)


def _branches(text: str, names: Mapping[str, str]) -> tuple[str, ...]:
    known = [*BRANCHES, *ALIASES, *map(str.lower, names)]
    for entry in text.split():
        if (name := entry.partition("/")[0]).lower() not in known:
            raise UsageError(
                f"in branches, {name} is neither in [names] nor a PROD2NTU branch; your own "
                f"columns are written without being listed. {suggest(name, known)}"
            )
        if "/" in entry:
            check_name(f"type in {entry!r}:", entry.partition("/")[2], LEAF_TYPES)
    return tuple(text.split())
