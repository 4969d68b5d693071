"""From the decay table and the settings to the amplitudes of the two neutral kaons."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.complex_math import complex_phase, from_polar
from kloepy.constants import C
from kloepy.errors import UsageError
from kloepy.simulation._config import GeneratorConfig, KaonConfig
from kloepy.simulation._species import (
    ELECTRON,
    K_LONG,
    K_SHORT,
    MU_MINUS,
    MU_PLUS,
    PI0,
    PI_MINUS,
    PI_PLUS,
    POSITRON,
)
from kloepy.simulation.decays._entangle import even_share
from kloepy.simulation.decays._entries import Mode, Table
from kloepy.simulation.decays._layout import KAON_PAIR, KaonAmplitude

_LEPTON_CHARGES = {ELECTRON: -1, POSITRON: 1, MU_MINUS: -1, MU_PLUS: 1}


class _Decay(NamedTuple):
    """One kaon's decay into one final state."""

    species: int
    row: int
    fraction: float
    final_state: tuple[int, ...]
    short: complex
    long: complex


def with_kaon_settings(table: Table, config: KaonConfig) -> Table:
    """Enter δ and the η parameters into the branching fractions and phases of the kaons."""
    delta = complex(config.re_delta, config.im_delta)
    short = [_with_delta(mode, delta, 0) for mode in table.modes[K_SHORT]]
    long = [_with_delta(mode, -delta, 1) for mode in table.modes[K_LONG]]
    lifetimes = table.species[K_LONG]["ctau"] / table.species[K_SHORT]["ctau"]
    fixed = {}
    for pions, eta, phase in (
        ((PI_PLUS, PI_MINUS), config.eta_charged, config.phase_charged),
        ((PI0, PI0), config.eta_neutral, config.phase_neutral),
    ):
        if eta is None and phase is None:
            continue
        of_short, of_long = ([mode.final_state for mode in modes] for modes in (short, long))
        if pions not in of_short or pions not in of_long:
            raise UsageError(
                f"η needs {table.spell(pions)} among the modes of both kaons. Add it to the table."
            )
        index = of_long.index(pions)
        if phase is not None:
            long[index] = long[index]._replace(phase=phase)
        if eta is not None:
            fixed[index] = eta**2 * short[of_short.index(pions)].fraction * lifetimes
    if fixed:
        free = sum(mode.fraction for i, mode in enumerate(long) if i not in fixed)
        scale = (1 - sum(fixed.values())) / (free or 1.0)
        if scale < 0:
            raise UsageError("These η give the K_L more ππ decays than it has decays. Lower them.")
        long = [m._replace(fraction=fixed.get(i, m.fraction * scale)) for i, m in enumerate(long)]
    return replace(table, modes=table.modes | {K_SHORT: short, K_LONG: long})


def _with_delta(mode: Mode, delta: complex, holds_phase: int) -> Mode:
    """Scale a semileptonic amplitude by 1 ± δ, as the kaon's K0 and anti-K0 parts are."""
    charge = sum(_LEPTON_CHARGES.get(each, 0) for each in mode.products)
    factor = 1 + charge * delta
    mode = mode._replace(fraction=mode.fraction * abs(factor) ** 2)
    if holds_phase and mode.phase is not None:  # it is that of the K_L over the K_S
        mode = mode._replace(phase=mode.phase + math.degrees(complex_phase(factor / (2 - factor))))
    return mode


def kaon_amplitude(species: np.ndarray, config: GeneratorConfig) -> KaonAmplitude:
    kaons = config.kaons
    return KaonAmplitude(
        float(1 / species[K_SHORT]["ctau"]),
        float(1 / species[K_LONG]["ctau"]),
        kaons.mass_difference / C,
        config.max_kaon_time * C,
        complex(kaons.re_omega, kaons.im_omega),
        kaons.zeta_sl,
        kaons.zeta_00,
    )


def kaon_pairs(
    listed: dict[int, list[Mode]], species: np.ndarray, amplitude: KaonAmplitude, either: bool
) -> np.ndarray:
    """List the pairs of decays that forcing allows, with their rates without interference.

    Args:
        listed: The modes of each particle in the order of their rows; the forced come first.
        species: The table of species.
        amplitude: Its parameters.
        either: Whether the K_S may give the K_L's final state, if the K_L then gives the K_S's.
    """
    short, long = (_decays_of(kaon, listed, species) for kaon in (K_SHORT, K_LONG))
    of_short, of_long = (
        {mode.final_state for mode in listed[kaon][: species[kaon]["n_modes"]]}
        for kaon in (K_SHORT, K_LONG)
    )
    allowed = set(itertools.product(of_short, of_long))
    allowed |= {pair[::-1] for pair in allowed if either}
    # K_L K_S is K_S K_L with the kaons exchanged, so those rows count twice.
    even = even_share(amplitude)
    terms = [(2.0, short, long), (even, short, short), (even, long, long)]
    in_time = {
        K_SHORT: -portable.expm1(-amplitude.short_rate * amplitude.longest_life),
        K_LONG: -portable.expm1(-amplitude.long_rate * amplitude.longest_life),
    }
    rows = []
    for weight, firsts, seconds in terms if even else terms[:1]:
        for a, b in itertools.product(firsts, seconds):
            if (a.final_state, b.final_state) in allowed:
                rate = weight * a.fraction * in_time[a.species] * b.fraction * in_time[b.species]
                amplitudes = (a.short, b.short), (a.long, b.long)
                rows.append((rate, (a.species, b.species), (a.row, b.row), *amplitudes))
    pairs = np.array(rows, KAON_PAIR)
    pairs["cumulative"] = np.cumsum(pairs["cumulative"]) / pairs["cumulative"].sum()
    return pairs


def _decays_of(kaon: int, listed: dict[int, list[Mode]], species: np.ndarray) -> list[_Decay]:
    least = 1e-30  # lets a mode of fraction 0 be forced

    def size(own: int, mode: Mode) -> float:
        return math.sqrt(max(mode.fraction, least) / species[own]["ctau"])

    decays = []
    for index, mode in enumerate(listed[kaon]):
        other = K_SHORT + K_LONG - kaon
        twin = next((m for m in listed[other] if m.final_state == mode.final_state), None)
        amplitudes = {kaon: complex(size(kaon, mode)), other: 0j}
        phase = twin and (mode if kaon == K_LONG else twin).phase
        if twin and phase is not None:
            amplitudes[other] = size(other, twin)
            amplitudes[K_LONG] *= from_polar(1.0, math.radians(phase))
        row = species[kaon]["first_mode"] + index
        short, long = amplitudes[K_SHORT], amplitudes[K_LONG]
        decays.append(_Decay(kaon, row, max(mode.fraction, least), mode.final_state, short, long))
    return decays
