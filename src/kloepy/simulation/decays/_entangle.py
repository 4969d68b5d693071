"""Draw the decay modes and times of the two neutral kaons together.

Let SL be the amplitude that the earlier kaon decays as a K_S and the later as a K_L, and so on.
The φ makes the odd state SL - LS. With the even state E = SS - LL, the rate is

    (1 - ζ00/2) (|SL - LS + ω E|² + 2 ζSL Re(SL LS*)) + (ζ00/2) |E|².

This is the model of KLOE's fits (Phys. Lett. B 642 (2006) 315), to lowest order in ε. A pair is
drawn from the squares of the four amplitudes, and the interference decides whether it is kept.
The term that was drawn gives the kaons their names in the truth.
"""

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.complex_math import from_polar
from kloepy._kernels.jit import helper
from kloepy.simulation._random import uniform
from kloepy.simulation._record import PARTICLES, Event, Particle
from kloepy.simulation._species import K_LONG, K_SHORT
from kloepy.simulation.decays._layout import Decays, KaonAmplitude


@helper
def entangle(event: Event, table: Decays, first: int) -> None:
    """Entangle a K_S and a K_L, if the particles from ``first`` on hold one of each."""
    short, long, kaons = -1, -1, 0
    for index in range(first, event.used[PARTICLES]):
        species = event.particles[index]["species"]
        short = index if species == K_SHORT else short
        long = index if species == K_LONG else long
        kaons += species in (K_SHORT, K_LONG)
    if kaons == 2 and min(short, long) >= 0:
        _draw_pair(event.rng, table, event.particles[short], event.particles[long])


@helper
def even_share(amplitude: KaonAmplitude) -> float:
    """Return the weight of |SS|² and of |LL|² in the rate, about; that of |SL|² is 1."""
    return abs(amplitude.omega) ** 2 + amplitude.zeta_00 / 2


@helper
def _draw_pair(rng: np.ndarray, table: Decays, first: Particle, second: Particle) -> None:
    kaons = table.kaons
    even = even_share(kaons)
    terms = 4 if even else 2  # the square of a sum is at most so many times the sum of the squares
    while True:
        level, row = uniform(rng), 0
        while row < len(table.kaon_pairs) - 1 and table.kaon_pairs[row]["cumulative"] < level:
            row += 1
        pair = table.kaon_pairs[row]
        t1, s1, l1 = _draw_time(rng, table, pair, 0, first)
        t2, s2, l2 = _draw_time(rng, table, pair, 1, second)
        sl, ls, ss, ll = s1 * l2, l1 * s2, s1 * s2, l1 * l2
        omega = kaons.omega if t1 < t2 else -kaons.omega  # its sign is for the earlier kaon first
        odd = abs(sl - ls + omega * (ss - ll)) ** 2
        odd += 2 * kaons.zeta_sl * (sl * ls.conjugate()).real
        rate = odd + kaons.zeta_00 / 2 * (abs(ss - ll) ** 2 - odd)
        squares = abs(sl) ** 2 + abs(ls) ** 2 + even * (abs(ss) ** 2 + abs(ll) ** 2)
        if uniform(rng) * terms * squares < rate:
            return


@helper
def _draw_time(
    rng: np.ndarray, table: Decays, pair: np.void, which: int, kaon: Particle
) -> tuple[float, complex, complex]:
    """Give a kaon its name, mode and time; return that, and its amplitudes as K_S and as K_L."""
    kaons, species = table.kaons, pair["species"][which]
    rate = kaons.short_rate if species == K_SHORT else kaons.long_rate
    kaon["species"] = species
    kaon["pdg"] = table.species[species]["pdg"]
    kaon["mode"] = pair["mode"][which]
    kaon["lives"] = -portable.log1p(uniform(rng) * portable.expm1(-rate * kaons.longest_life))
    time = kaon["lives"] / rate
    return (
        time,
        pair["short"][which] * portable.exp(-kaons.short_rate * time / 2),
        pair["long"][which]
        * from_polar(portable.exp(-kaons.long_rate * time / 2), -kaons.mass_difference * time),
    )
