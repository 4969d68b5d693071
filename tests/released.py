"""Describe kloepy's public interface and stored events, as plain data that a release records."""

import dataclasses
import hashlib
import importlib
import inspect
import json
import re
from pathlib import Path

import awkward as ak
import numpy as np
import typer

import kloepy
import kloepy.cli


def recorded_versions():
    """Map each recorded release to the version that it wrote into its files."""
    summaries = sorted(Path(__file__).with_name("release").glob("*/summary.json"))
    return {path.parent.name: json.loads(path.read_bytes())["kloepy"] for path in summaries}


def reference_names(path):
    """List the dotted names in an API reference."""
    text = Path(path).read_text(encoding="utf-8")
    names, module = [], None
    for directive, name in re.findall(r"^\.\. (\w+):: ([\w.]+)", text, re.MULTILINE):
        if directive == "automodule":
            module = name
            names += [f"{name}.{each}" for each in importlib.import_module(name).__all__]
        else:
            names.append(f"{module}.{name}")
    return sorted(set(names))


def parameters(function):
    """Spell a signature like ``["source", "*", "tree=None"]``; only plain defaults are shown."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # exceptions, which take anything
        return []
    spelt = []
    for each in signature.parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(n.startswith("*") for n in spelt):
            spelt.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        plain = isinstance(each.default, bool | int | float | str | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=..."
        spelt.append(stars + each.name + default)
    return spelt


def describe(name):
    """Map a public name, and its members, to their parameters; None is for what is not called."""
    module, _, attribute = name.rpartition(".")
    value = getattr(importlib.import_module(module), attribute)
    found = {name: parameters(value) if callable(value) else None}
    if inspect.isfunction(value):
        return found
    kind = value if inspect.isclass(value) else type(value)
    if hasattr(kind, "from_toml"):  # a cut may be tuned again, so its default is no promise
        found[name] = [re.sub("=.*", "=...", each) for each in found[name]]
    for base in kind.__mro__:
        if base.__module__.startswith("kloepy"):
            for member in {*vars(base), *vars(base).get("__annotations__", ())}:
                if not member.startswith("_"):
                    held = getattr(kind, member, None)
                    found[f"{name}.{member}"] = (
                        parameters(held) if inspect.isroutine(held) else None
                    )
    if kind in (tuple, dict):
        found |= {f"{name}[{getattr(each, 'name', each)}]": None for each in value}
    return found


def _settings(settings, prefix):
    for field in dataclasses.fields(settings):
        yield f"{prefix}.{field.name} [{field.metadata.get('unit', '')}]"
        if dataclasses.is_dataclass(value := getattr(settings, field.name)):
            yield from _settings(value, f"{prefix}.{field.name}")


def _flags(command, prefix):
    yield prefix
    for each in command.params:
        yield from (f"{prefix} {flag}" for flag in [*each.opts, *each.secondary_opts])
    for name, child in getattr(command, "commands", {}).items():
        yield from _flags(child, f"{prefix} {name}")


def _columns():
    owners = {"": kloepy.events.SCALARS}
    owners |= {f"{name}.": each.columns for name, each in kloepy.events.COLLECTIONS.items()}
    for prefix, columns in owners.items():
        for each in columns.values():
            yield f"{prefix}{each.name}: {each.dtype} [{each.unit}] {each.link or ''}".strip()


def _behaviours():
    for key, kind in ak.behavior.items():
        if isinstance(key, str) and key.startswith("Kloe"):
            for member in set(dir(kind)) - set(dir(ak.Record)):
                if not member.startswith("_"):
                    yield f"{key}.{member}"


def vocabulary():
    """List the keys of settings, the commands with their flags, the columns and the behaviours."""
    conditions = kloepy.Conditions(beam={}, timing={})
    roots = [kloepy.Config(), conditions, kloepy.SimulationConfig()]
    return {
        "settings": [key for root in roots for key in _settings(root, type(root).__name__)],
        "commands": list(_flags(typer.main.get_command(kloepy.cli._app), "kloepy")),
        "columns": list(_columns()),
        "behaviours": sorted(_behaviours()),
    }


def column_digests(events):
    """Map each column to its type and a hash of its values and list lengths."""
    digests = {}
    for name in events.fields:
        for column in events[name].fields or [None]:
            values = events[name][column] if column else events[name]
            kind = str(ak.to_packed(values).type.content).replace("[", "").replace("]", "")
            content = hashlib.sha256(np.array(repr(values.to_list())).tobytes()).hexdigest()
            digests[f"{name}.{column}" if column else name] = f"{kind} {content[:12]}"
    return digests
