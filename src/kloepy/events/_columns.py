"""The vocabulary in which the event model is declared."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Column:
    """One declared column."""

    name: str
    dtype: str
    unit: str
    meaning: str
    link: str | None = None
    """The collection that this column indexes, from 0 within the event; -1 is none."""
    dst: bool = True
    """Whether DSTs keep it."""
    truth: bool = False
    """Whether it is Monte Carlo truth, which reconstruction never reads."""


@dataclass(frozen=True)
class Collection:
    """Columns that share their rows."""

    name: str
    meaning: str
    columns: dict[str, Column]
    many: bool = True
    """Whether an event has a list of rows, rather than exactly one."""
    dst: bool = True
    truth: bool = False


def collection(name: str, meaning: str, *groups: Iterable[Column], **traits: bool) -> Collection:
    columns = {column.name: column for group in groups for column in group}
    return Collection(name, meaning, columns, **traits)


def reals(names: str, unit: str, meaning: str, **traits: Any) -> list[Column]:
    return [Column(name, "float32", unit, meaning, **traits) for name in names.split()]


def integers(names: str, meaning: str, dtype: str = "int32", **traits: Any) -> list[Column]:
    return [Column(name, dtype, "", meaning, **traits) for name in names.split()]


def flags(**meanings: str) -> list[Column]:
    return [Column(name, "bool", "", meaning) for name, meaning in meanings.items()]


def link(name: str, target: str, meaning: str, **traits: Any) -> list[Column]:
    return [Column(name, "int32", "", meaning, link=target, **traits)]
