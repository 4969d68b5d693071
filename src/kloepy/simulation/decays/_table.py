"""Read, check and force the decay table, and lay it out for kernels."""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from kloepy._support.settings import Settings, setting
from kloepy._support.text import check_name, parse_toml, read_text
from kloepy.errors import UsageError
from kloepy.simulation._record import MAX_BODIES
from kloepy.simulation._species import K_LONG, K_SHORT, NAMES, conjugate, properties, species_of
from kloepy.simulation.decays._matrix_elements import MODELS

MODE = np.dtype(
    [
        ("fraction", "f8"),  # among the modes that forcing leaves
        ("natural", "f8"),
        ("polar", "f8"),
        ("ratio", "c16"),  # K_L over K_S amplitude; 0 where they do not interfere
        ("parameters", "f8", 4),
        ("products", "i8", MAX_BODIES - 1),
        ("n", "i8"),
        ("model", "i8"),
        ("radiates", "i8"),
    ],
    align=True,
)


class Decays(NamedTuple):
    species: np.ndarray
    modes: np.ndarray
    max_kaon_life: float


@dataclass(frozen=True)
class _Mode(Settings):
    to: str
    fraction: float = setting(math.nan, "", "", within=(0, 1))
    model: str = "phase_space"
    parameters: tuple[float, ...] = ()
    polar: float = setting(0.0, "", "", within=(-1, 100))
    radiates: bool = False
    phase: float | None = None

    @property
    def products(self) -> list[int]:
        return [species_of(name) for name in self.to.split()]


@dataclass(frozen=True)
class _Entry(Settings):
    modes: tuple[_Mode, ...]


_Modes = dict[int, list[tuple[list[int], _Mode]]]


def load_decays(path: str, forced: tuple[str, ...], radiate: bool, max_kaon_life: float) -> Decays:
    """Return the built-in table, changed by a user's file and narrowed to the forced decays."""
    species, modes = _build(path, read_text(path) if path else "", forced, radiate)
    return Decays(species.copy(), modes, max_kaon_life)


@lru_cache(maxsize=16)
def _build(
    path: str, text: str, forced: tuple[str, ...], radiate: bool
) -> tuple[np.ndarray, np.ndarray]:
    built_in = files("kloepy.simulation.decays").joinpath("decays.toml").read_text(encoding="utf-8")
    table = _parse(built_in, "decays.toml") | _parse(text, path)
    chosen = _forced(table, forced)
    species = properties().copy()
    rows: list[np.ndarray] = []
    for parent, modes in table.items():
        kept = chosen.get(parent, modes)
        total = sum(mode.fraction for _, mode in kept)
        species[parent]["first_mode"], species[parent]["n_modes"] = len(rows), len(kept)
        if species[parent]["width"]:
            species[parent]["lightest"] = _lightest(table, parent)
        for products, mode in kept:
            row = np.zeros((), MODE)
            row["fraction"] = mode.fraction / total if total else 1 / len(kept)
            row["natural"] = mode.fraction
            row["polar"] = mode.polar
            row["n"] = len(products)
            row["products"][: len(products)] = products
            row["parameters"][: len(mode.parameters)] = mode.parameters
            row["model"] = list(MODELS).index(mode.model)
            row["radiates"] = mode.radiates and radiate
            row["ratio"] = _amplitude_ratio(table, products) if parent in (K_SHORT, K_LONG) else 0
            rows.append(row)
    return species, np.array(rows)


def _parse(text: str, path: str) -> _Modes:
    table: _Modes = {}
    for name, entry in parse_toml(text, path).items():
        try:
            parent = species_of(name)
            modes = _Entry.load(entry if isinstance(entry, dict) else {}).modes
            _check(parent, modes)
        except UsageError as error:
            raise UsageError(f"{path}: in [{name}]: {error}") from None
        table.setdefault(conjugate(parent), [(list(map(conjugate, m.products)), m) for m in modes])
        table[parent] = [(mode.products, mode) for mode in modes]
    return table


def _check(parent: int, modes: tuple[_Mode, ...]) -> None:
    known = properties()
    total = sum(mode.fraction for mode in modes)
    if not abs(total - 1) <= 1e-3:
        raise UsageError(f"the branching fractions add up to {total:.4f}, not 1. Mend them.")
    if not np.isfinite(known[parent]["ctau"]):
        raise UsageError("this particle is stable. Remove it from the table.")
    for mode in modes:
        check_name("model", mode.model, MODELS)
        products = known[mode.products]
        wanted = MODELS[mode.model]
        if not 2 <= len(products) < MAX_BODIES or (
            mode.model != "phase_space" and len(products) != 3
        ):
            raise UsageError(
                f"{mode.to!r} needs 3 products for a model, or else 2 to {MAX_BODIES - 1}."
            )
        if len(mode.parameters) != wanted:
            raise UsageError(f"{mode.to!r}: model {mode.model} takes {wanted} parameters.")
        if products["charge"].sum() != known[parent]["charge"]:
            raise UsageError(f"{mode.to!r} does not conserve charge. Mend the products.")
        if products["mass"].sum() >= known[parent]["mass"]:
            raise UsageError(f"{mode.to!r} is heavier than its parent. Mend the products.")


def _forced(table: _Modes, lines: tuple[str, ...]) -> _Modes:
    chosen: _Modes = {}
    for line in lines:
        name, arrow, names = line.replace("→", "->").partition("->")
        if not arrow:
            raise UsageError(f"The decay {line!r} has no arrow. Write it as 'K_S -> pi+ pi-'.")
        parent = species_of(name.strip())
        wanted = sorted(map(species_of, names.split()))
        modes = table.get(parent, [])
        found = [pair for pair in modes if sorted(pair[0]) == wanted]
        if not found:
            known = "; ".join(" ".join(NAMES[p] for p in products) for products, _ in modes)
            raise UsageError(
                f"Unknown decay {line!r}. The table has {NAMES[parent]} -> {known or 'nothing'}. "
                "Add yours with a decay_table."
            )
        chosen[parent] = chosen.get(parent, []) + [
            p for p in found if p not in chosen.get(parent, [])
        ]
    return chosen


def _lightest(table: _Modes, species: int) -> float:
    """A resonance must be heavy enough for each of its modes; far tails are cut off."""
    known = properties()[species]
    if not known["width"]:
        return float(known["mass"])
    threshold = max(sum(_lightest(table, p) for p in products) for products, _ in table[species])
    return float(max(threshold + 1, known["mass"] - 10 * known["width"]))


def _amplitude_ratio(table: _Modes, products: list[int]) -> complex:
    short, long = (
        next((mode for own, mode in table[kaon] if sorted(own) == sorted(products)), None)
        for kaon in (K_SHORT, K_LONG)
    )
    if not short or not long or long.phase is None or not short.fraction:
        return 0
    ctau = properties()["ctau"]
    widths = long.fraction / ctau[K_LONG] / (short.fraction / ctau[K_SHORT])
    return cmath.rect(math.sqrt(widths), math.radians(long.phase))
