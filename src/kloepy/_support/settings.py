"""Frozen dataclasses whose fields have a unit and a source, and load from TOML."""

import dataclasses
import math
import numbers
import os
import types
import typing
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Self, TypeAlias, TypeVar

from kloepy._support import units
from kloepy._support.html import table
from kloepy._support.text import check_name, parse_toml, read_text
from kloepy.errors import UsageError

Kind = TypeVar("Kind", bound="Settings")
Loadable: TypeAlias = Kind | Mapping[str, Any] | str | os.PathLike[str] | None
"""Settings of some kind, a nested dict like them, the path of a TOML file, or None for defaults."""

PAPER = "paper"
TUNED = "tuned on run 88220"
CHOSEN = "chosen"

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_hints: Any = cache(typing.get_type_hints)


def setting(
    default: Any,
    unit: str,
    meaning: str,
    source: str = CHOSEN,
    *,
    above: float | None = None,
    within: tuple[float, float] | None = None,
) -> Any:
    """Declare a field; ``above`` is an open lower bound and ``within`` a closed range."""
    metadata = {"unit": unit, "meaning": meaning, "source": source, "above": above}
    return dataclasses.field(default=default, metadata={**metadata, "within": within})


@dataclasses.dataclass(frozen=True)
class Settings:
    """Base of configuration and conditions: checked on creation, hashable, loadable."""

    def __post_init__(self) -> None:
        values = {}
        for field in dataclasses.fields(self):
            value = _convert(getattr(self, field.name), _hints(type(self))[field.name], field.name)
            plausible = plausible_range(type(self), field) if value != field.default else None
            _check_bounds(field, value, plausible)
            if plausible:
                judged = value[-1:] if isinstance(field.default, tuple) else value
                plausible.check(f"{type(self).__name__}.{field.name}", judged)
            object.__setattr__(self, field.name, value)
            values[field.name] = value
        for name, low in values.items():
            upper = "max_" + name.removeprefix("min_")
            if name.startswith("min_") and low > values.get(upper, math.inf):
                raise UsageError(f"{name} ({low}) must not exceed {upper} ({values[upper]}).")

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Build from nested mappings; what they leave out keeps its default."""
        fields = dataclasses.fields(cls)
        for key in values:
            check_name("key", key, [field.name for field in fields])
        for field in fields:
            required = field.default is field.default_factory is dataclasses.MISSING
            if required and field.name not in values:
                raise UsageError(f"{field.name} is missing. Give it a value.")
        return cls(**values)

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> Self:
        """Build from a TOML file; what it leaves out keeps its default."""
        values = parse_toml(read_text(path), path)
        try:
            return cls.from_dict(values)
        except UsageError as error:
            raise UsageError(f"{path}: {error}") from None

    @classmethod
    def load(cls, value: "Self | Mapping[str, Any] | str | os.PathLike[str] | None") -> Self:
        """Accept an instance, nested mappings, the path of a TOML file, or None for defaults."""
        if value is None:
            return cls()
        if isinstance(value, cls):
            return value
        if isinstance(value, Mapping):
            return cls.from_dict(value)
        if isinstance(value, str | os.PathLike):
            return cls.from_toml(value)
        raise UsageError(f"Expected a {cls.__name__}, a dict or a path, not {value!r:.60}.")

    def to_dict(self) -> dict[str, Any]:
        """Return nested dictionaries that ``from_dict`` accepts."""
        return dataclasses.asdict(self)

    def _repr_html_(self) -> str:
        caption = f"{type(self).__name__}; * marks what is not the default"
        return table(caption, ["key", "value", "unit", "meaning"], _rows(self, ""))


class Constants(Settings):
    """Settings that describe the machine, the detector or nature, so lie near their defaults."""


def plausible_range(kind: type[Settings], field: dataclasses.Field[Any]) -> units.Plausible | None:
    """Derive a setting's range from its unit and default; of a list, that of its last number."""
    unit, default = field.metadata.get("unit", ""), field.default
    if isinstance(default, tuple):
        default = default[-1] if default else None
    if not isinstance(default, int | float):
        # Nothing gives the scale, so only what has a natural one is judged.
        return units.of_cut(unit) if unit == "degrees" or field.name == "mass" else None
    if issubclass(kind, Constants):
        return units.of_constant(unit, default)
    return units.of_cut(unit, default, is_minimum=field.name.startswith("min_"))


def changes_of(settings: Settings) -> dict[str, Any]:
    """Like ``to_dict``, but with only what differs from the defaults."""
    return _differences(settings.to_dict(), type(settings)().to_dict())


def _rows(settings: Settings, prefix: str) -> Iterator[tuple[str, ...]]:
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        name = prefix + field.name
        if isinstance(value, Settings):
            yield from _rows(value, f"{name}.")
            continue
        text = f"{len(value):,} values" if isinstance(value, tuple) and len(value) > 6 else value
        text = f"{value:.6g}" if isinstance(value, float) else text
        about = (field.metadata.get(key, "") for key in ("unit", "meaning"))
        yield name + " *" * (value != field.default), str(text), *about


def _differences(values: dict[str, Any], defaults: Any) -> dict[str, Any]:
    return {
        key: _differences(value, defaults[key]) if isinstance(defaults[key], dict) else value
        for key, value in values.items()
        if value != defaults[key]
    }


def _convert(value: Any, hint: Any, name: str) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(hint, types.UnionType):
        if value is None and types.NoneType in hint.__args__:
            return None
        listed = isinstance(value, list | tuple)
        fits = [h for h in hint.__args__ if (typing.get_origin(h) is tuple) == listed]
        return _convert(value, (fits or hint.__args__)[0], name)
    if typing.get_origin(hint) is tuple:
        if not isinstance(value, list | tuple):
            raise UsageError(f"{name} must be a list, not {value!r:.60}.")
        return tuple(_convert(item, hint.__args__[0], name) for item in value)
    if hint in _KINDS:
        return _scalar(value, hint, name)
    if isinstance(value, hint):
        return value
    if not isinstance(value, Mapping):
        raise UsageError(f"{name} must be a table of settings, not {value!r:.60}.")
    try:
        return hint.from_dict(value)
    except UsageError as error:
        raise UsageError(f"in [{name}]: {error}") from None


def _scalar(value: Any, kind: type, name: str) -> Any:
    accepted: Any = {int: numbers.Integral, float: numbers.Real}.get(kind, kind)
    if isinstance(value, accepted) and isinstance(value, bool) == (kind is bool) and value == value:
        return kind(value)
    raise UsageError(f"{name} must be {_KINDS[kind]}, not {value!r:.60}.")


def _check_bounds(
    field: dataclasses.Field[Any], value: Any, plausible: units.Plausible | None
) -> None:
    above, within = field.metadata.get("above"), field.metadata.get("within")
    for item in value if isinstance(value, tuple) else () if value is None else (value,):
        if above is not None and item <= above:
            raise UsageError(f"{field.name} must be above {above}, not {item}.")
        if within is not None and not within[0] <= item <= within[1]:
            cause = f"{field.name} must be from {within[0]} to {within[1]}, not {item}."
            raise UsageError(f"{cause} {plausible.hint(item) if plausible else ''}".rstrip())
