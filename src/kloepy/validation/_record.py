"""The record of all figures: a line of JSON with its format, seed and scale, then one for each."""

import json
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from kloepy.errors import FileError, UsageError
from kloepy.validation._figure import Figure
from kloepy.validation._reference import Reference

RECORD = Path(__file__).with_name("record.jsonl")
_FORMAT = 1
_DIGITS = 6  # far below any error, and few enough for a diff to show only what changed
_JUDGEMENT = "low", "high", "baseline"


class Record(NamedTuple):
    seed: int
    scale: float
    figures: list[Figure]

    def group(self, name: str) -> list[Figure]:
        return [figure for figure in self.figures if figure.id.startswith(f"{name}.")]


def read_record(path: Path) -> Record:
    try:
        head, *lines = map(json.loads, path.read_text(encoding="utf-8").splitlines())
        if head["format"] != _FORMAT:
            raise ValueError(f"its format is {head['format']}, not {_FORMAT}")
        return Record(head["seed"], head["scale"], list(map(_figure, lines)))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise FileError(
            f"{path}: the record of figures cannot be read ({error}). Install kloepy again."
        ) from None


def write_record(path: Path, record: Record) -> None:
    """Write a record, unless one of its figures could not serve as a baseline."""
    counts = Counter(figure.id for figure in record.figures)
    for figure in record.figures:
        if not figure.id or counts[figure.id] > 1:
            raise UsageError(f"The figure {figure.name!r} needs an id of its own.")
        if not math.isfinite(figure.value + figure.error):
            raise UsageError(f"{figure.id} has no value or no error, so it cannot be recorded.")
    head = {"format": _FORMAT, "seed": record.seed, "scale": record.scale}
    lines = [json.dumps(each, ensure_ascii=False) for each in (head, *map(_line, record.figures))]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _line(figure: Figure) -> dict[str, Any]:
    """Return the fields that are set, with those first that a reader of a diff looks for."""
    fields = {"id": figure.id, "value": figure.value, "error": figure.error}
    fields |= {key: each for key, each in asdict(figure).items() if each and key not in _JUDGEMENT}
    return {key: _rounded(each) for key, each in fields.items()}


def _rounded(value: Any) -> Any:
    if isinstance(value, Reference):
        return {key: _rounded(each) for key, each in value._asdict().items()}
    if isinstance(value, tuple):
        return list(map(_rounded, value))
    return value if isinstance(value, str) else float(f"{value:.{_DIGITS}g}")


def _figure(line: dict[str, Any]) -> Figure:
    references: Iterable[dict[str, Any]] = line.pop("references", ())
    return Figure(**line, references=tuple(Reference(**each) for each in references))
