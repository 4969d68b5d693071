"""Tables of runs, as CSV files that a spreadsheet has saved."""

import csv
import io
import os
import re
import tomllib
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from datetime import datetime
from functools import cache
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from kloepy._support.paths import users_path
from kloepy._support.text import read_text, suggest
from kloepy.catalog._tables import in_utc
from kloepy.detector.conditions import Conditions
from kloepy.errors import FileError, KloepyError, UsageError

_MAX_LINES = 200_000  # over twice the highest run number of the public samples, 88220
_MAX_BYTES = 20_000_000  # 100 for each of those lines
_TITLE_ROWS = 100  # in which the headings are looked for
_MAX_COLUMNS = 1000  # that can have a heading; there are far fewer conditions

_NAMES = ("run", "luminosity", "taken", "conditions", "ready")
_REMARKS, _INDEX = "remarks", "index"  # columns that are not read
_OTHER_NAMES = {"run_nr": "run", "run_number": "run"} | dict.fromkeys(
    ["remark", "comment", "comments", "note", "notes"], _REMARKS
)
_UNITS = {"luminosity": ("1/nb", "nb-1", "nb^-1", "nb⁻¹", "/nb"), "taken": ("UTC",)}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_DELIMITERS = ",;\t"
_RUN = re.compile(r"\d+([.,]00?)?")
# What a spreadsheet shows in place of a value, in any language: #REF!, #RIF!, #NAME?, #N/A, #NV.
_CELL_ERROR = re.compile(r"#([^\sa-z]+[!?]|N/?[ADV]|N/B)")
_YEAR_FIRST = re.compile(
    r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)"
    r"([ T]+(?P<hour>\d\d?)(?P<rest>:[\d:.]+)\s*(?P<half>[AP]M)?(?P<zone>Z|[-+][\d:]+)?)?",
    re.IGNORECASE,
)

_Lines = Iterator[tuple[int, list[str]]]


class Row(NamedTuple):
    line: int
    run: int
    values: dict[str, Any]
    """Arguments of ``Catalog.set_run``."""
    changes: dict[str, dict[str, Any]]
    """Of single conditions, by their table."""


def read_run_table(path: str | os.PathLike[str]) -> list[Row]:
    """Read every row, or raise an error that names the first bad one."""
    path = users_path(path)
    delimiter, header, lines = _find_header(path, _limited_text(path))
    load = cache(lambda name: Conditions.load(path.parent / users_path(name)))
    found: dict[int, Row] = {}
    for line, cells in lines:
        try:
            _check_quotes(cells, header, delimiter)
            if _is_comment(cells, header):
                continue
            row = _row(line, _named_cells(cells, header, delimiter), load, delimiter)
            if row.run in found:
                raise ValueError(f"run {row.run} is in line {found[row.run].line} too. Keep one")
        except (ValueError, KloepyError) as error:
            raise FileError(f"{path}: line {line}: {str(error).rstrip('.')}.") from None
        found[row.run] = row
    if not found:
        raise FileError(f"{path}: has no rows below its headings. Add one for each run.")
    return list(found.values())


def check_rows(
    path: str | os.PathLike[str], check: Callable[[Row], dict[str, Any]]
) -> dict[int, dict[str, Any]]:
    """Return what ``check`` makes of each run's row. Its errors and warnings get their line.

    A column in the wrong unit is wrong in every row, so each setting is warned of once.
    """
    checked = {}
    doubts: dict[str, tuple[str, type[Warning]]] = {}
    for row in read_run_table(path):
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                checked[row.run] = check(row)
            except UsageError as error:
                raise FileError(f"{path}: line {row.line}: {error}") from None
        for each in caught:
            subject = str(each.message).partition(" ")[0]  # the name of the setting
            doubts.setdefault(subject, (f"{path}: line {row.line}: {each.message}", each.category))
    for message, category in doubts.values():
        warnings.warn(f"{message} Check the rows below it too.", category, stacklevel=3)
    return checked


def _limited_text(path: Path) -> str:
    remedy = "Check that it is the table of runs, or split it."
    if path.is_file() and path.stat().st_size > _MAX_BYTES:
        raise FileError(f"{path}: is larger than {_MAX_BYTES // 10**6} MB. {remedy}")
    text = read_text(path)
    # A spreadsheet may save a million empty rows after the last that has anything.
    filled = len(text.rstrip(f"{_DELIMITERS} \n"))
    if text.count("\n", 0, filled) >= _MAX_LINES:
        raise FileError(f"{path}: has more than {_MAX_LINES:,} lines. {remedy}")
    return text[:filled] + text[filled:].partition("\n")[0]


def _find_header(path: Path, text: str) -> tuple[str, list[str], _Lines]:
    """Find the first line that has the heading ``run``, which may follow a title."""
    candidates = []
    for delimiter in _DELIMITERS:
        lines = _lines(path, text, delimiter)
        uncommented = (each for each in lines if not each[1][0].startswith("#"))
        with suppress(FileError):  # quotes that make no sense with this delimiter
            for line, cells in islice(uncommented, _TITLE_ROWS):
                cells = cells[:_MAX_COLUMNS]
                if "run" in (_name(each)[0] for each in cells):
                    candidates.append((line, -len(cells), delimiter, cells, lines))
                    break
    if not candidates:
        raise FileError(
            f"{path}: no line has the heading 'run' among the first {_TITLE_ROWS}. Save it as CSV, "
            f"with headings from: {', '.join(_NAMES)}."
        )
    line, _, delimiter, cells, lines = min(candidates)
    names = [_checked_name(path, line, each) for each in cells]
    names[0] = names[0] or _INDEX  # pandas and R number the rows under an empty heading
    read = [name for name in names if name not in ("", _REMARKS, _INDEX)]
    if twice := [name for name in read if read.count(name) > 1]:
        raise FileError(f"{path}: line {line} has the heading {twice[0]!r} twice. Keep one.")
    return delimiter, names, lines


def _lines(path: Path, text: str, delimiter: str) -> _Lines:
    """Yield the cells of each row that has any, with the number of its first line."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            cells = [each.strip() for each in cells]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"{path}: line {line}: {error}. Save it as CSV.") from None


def _name(heading: str) -> tuple[str, str]:
    """Split a heading such as ``Luminosity [1/nb]`` into its name and its unit."""
    name, _, unit = re.sub(r"[(\[]", "[", heading.lower()).partition("[")
    name = "_".join(name.split())
    if re.fullmatch(r"unnamed:_0(\.\d+)?", name):  # an index that pandas has read and saved again
        name = _INDEX
    return _OTHER_NAMES.get(name, name), unit.strip(")] ")


@cache
def _headings() -> dict[str, tuple[str, ...]]:
    """Return each heading, with the ways to write its unit."""
    found: dict[str, tuple[str, ...]] = {name: _UNITS.get(name, ()) for name in _NAMES}
    for table, own in vars(Conditions.load({"beam": {}, "timing": {}})).items():
        for field in fields(own) if is_dataclass(own) else ():
            unit = field.metadata.get("unit")
            found[f"{table}.{field.name}"] = (unit,) if unit else ()
    return found


def _checked_name(path: Path, line: int, heading: str) -> str:
    name, unit = _name(heading)
    if name in ("", _REMARKS, _INDEX) and (name or not unit):
        return name
    if name not in _headings():
        raise FileError(
            f"{path}: line {line}: unknown heading {heading[:60]!r}. {suggest(name, _headings())} "
            f"A column that is not to be read needs the heading {_REMARKS!r}."
        )
    units = _headings()[name]
    if unit and unit not in map(str.lower, units):
        raise FileError(
            f"{path}: line {line}: {heading!r} names a unit, which kloepy does not convert. Give "
            f"the values {f'in {units[0]}' if units else 'without one'}."
        )
    return name


def _is_comment(cells: list[str], header: list[str]) -> bool:
    """Tell a comment from a row whose first cell happens to start with its mark."""
    if not cells[0].startswith("#"):
        return False
    # A column that is too narrow for its number is saved as a row of marks.
    if _CELL_ERROR.fullmatch(cells[0]) or (re.fullmatch("##+", cells[0]) and any(cells[1:])):
        return False
    run = dict(zip(header, cells, strict=False)).get("run", "")
    if header[0] == _REMARKS and _RUN.fullmatch(run):
        raise ValueError("it may be a comment, or a run with a remark. Delete it, or its '#'")
    return True


def _named_cells(cells: list[str], header: list[str], delimiter: str) -> dict[str, str]:
    """Return the cells that are to be read, and see that no value has slipped into another."""
    named = {}
    for i, (name, cell) in enumerate(zip_longest(header, cells, fillvalue="")):
        if not cell:
            continue
        if not name:
            raise ValueError("a cell has no heading. Check for a decimal comma, or name it")
        if name == _REMARKS:
            follows_value = i > 0 and header[i - 1] not in ("run", "ready", _REMARKS, _INDEX)
            if delimiter == "," and follows_value and cell.isdigit() and _is_whole(cells[i - 1]):
                raise ValueError(
                    f"the remark {cell!r} may be the decimals of {cells[i - 1]}. Write a decimal "
                    "point, or add a word to the remark"
                )
        elif name == _INDEX:
            if len(cells) < len(header):
                raise ValueError("it has fewer cells than there are headings. Check their order")
        elif _CELL_ERROR.fullmatch(cell):
            raise ValueError(f"its {name} is {cell}, an error of the spreadsheet. Mend it there")
        else:
            named[name] = cell
    return named


def _is_whole(cell: str) -> bool:
    return cell.lstrip("+-").isdigit()


def _check_quotes(cells: list[str], header: list[str], delimiter: str) -> None:
    """Refuse a cell that has swallowed the rows below it; a list may go on over lines."""
    place = header.index("run")
    for cell in (each for each in cells if "\n" in each and not each.startswith("[")):
        for line in cell.split("\n")[1:]:
            parts = line.split(delimiter)
            if len(parts) > max(place, 1) and _RUN.fullmatch(parts[place].strip()):
                raise ValueError(f"a quotation mark takes in run {parts[place]} too. Close it")


def _row(
    line: int, cells: dict[str, str], load: Callable[[str], Conditions], delimiter: str
) -> Row:
    def number(text: str) -> float:
        return _number(text, delimiter)

    if "run" not in cells:
        raise ValueError("it has no run number. Give one, or delete the line")
    if not _RUN.fullmatch(run := cells.pop("run")):
        raise ValueError(f"{run!r} is no run number. Write it in digits alone")
    readers: dict[str, Callable[[str], Any]] = {
        "luminosity": number,
        "taken": lambda text: in_utc(_time(text)),
        "ready": _truth,
        "conditions": load,
    }
    row = Row(line, int(number(run)), {}, {})
    for name, text in cells.items():
        if name in readers:
            row.values[name] = readers[name](text)
        else:
            table, key = name.split(".")
            row.changes.setdefault(table, {})[key] = _value(text, number)
    return row


def _number(text: str, delimiter: str) -> float:
    text = text.replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text) or (
        delimiter == ";" and re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", text)
    ):
        raise ValueError(f"{text!r} may have a decimal mark or a thousands mark. Add a decimal")
    plain = text.replace(",", ".")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", plain):
        raise ValueError(f"{text!r} is no plain number. Write it like 1234.5")
    return float(plain)


def _value(text: str, number: Callable[[str], float]) -> Any:
    if text.startswith("["):
        return tomllib.loads(f"value = {text}")["value"]
    if text[0].isalpha():
        return _TRUTH.get(text.lower(), text)
    value = number(text)
    return int(value) if value.is_integer() else value


def _time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(_as_iso(text))
    except ValueError:
        raise ValueError(f"{text!r} is no time like 2002-05-31 14:00. Write it so") from None


def _as_iso(text: str) -> str:
    """Rewrite a time that starts with its year, and so has one reading, such as 2002/5/31 9:30."""
    if not (found := _YEAR_FIRST.fullmatch(text)):
        return text
    date = f"{found['year']}-{found['month']:0>2}-{found['day']:0>2}"
    if not found["hour"]:
        return date
    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            return text
        hour = hour % 12 + 12 * (found["half"].upper() == "PM")
    return f"{date}T{hour:02}{found['rest']}{found['zone'] or ''}"


def _truth(text: str) -> bool:
    if text.lower() not in _TRUTH:
        raise ValueError(f"{text!r} is neither true nor false. Write one of those")
    return _TRUTH[text.lower()]
