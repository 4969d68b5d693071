"""One event of each kind of decay tree, with its true points."""

import numpy as np
from analysis.by_hand import COLLISION, PHI, event, flown, hit, split

from support import M_K, M_K0, M_MU, M_PI, M_PI0

FLYING = "phi -> (K_L -> (pi0 -> gamma gamma) (pi0 -> gamma gamma)) (K_S -> pi+ pi-)"
CRASH = "phi -> (K_S -> pi+ pi-) K_L"
THREE_PIONS = "phi -> pi+ pi- (pi0 -> gamma gamma)"

SHORT, LONG = split(PHI, M_K0, M_K0, (2, -3, 1.5))
SHORT_END, LONG_END = flown(COLLISION, SHORT, 2.5), flown(COLLISION, LONG, 70)
KINK = np.array([60, -45, 20, 13.0])


def pions_of_short_kaon():
    plus, minus = split(SHORT, M_PI, M_PI, (3, 1, -2))
    return SHORT_END, (-1, minus), (1, plus)


def four_photons(start, kaon):
    """The first and the last are of one π0."""
    first, second = split(kaon, M_PI0, M_PI0, (1, 2, 1))
    (a, b), (c, d) = split(first, 0, 0, (2, -1, 1)), split(second, 0, 0, (-1, 1, 3))
    return [hit(start, each) for each in (a, c, d, b)]


def crash_cluster():
    return hit(COLLISION, LONG) | {"energy": 180}


def flying(noise=1):
    return event(four_photons(LONG_END, LONG), [pions_of_short_kaon()], noise)


def crash(noise=1):
    return event([crash_cluster()], [pions_of_short_kaon()], noise)


def three_pions_parts():
    rho, neutral = split(PHI, 770, M_PI0, (-3, 1, -4))
    plus, minus = split(rho, M_PI, M_PI, (1, 2, -1))
    photons = [hit(COLLISION, each) for each in split(neutral, 0, 0, (3, -1, -2))]
    return photons, [(COLLISION, (1, plus), (-1, minus))]


def three_pions(noise=1):
    return event(*three_pions_parts(), noise)


def kink(to_pions, noise=1):
    kaon = np.array([70, -50, 40, np.sqrt(9000 + M_K**2)])
    track, other = split(kaon, *((M_PI, M_PI0) if to_pions else (M_MU, 0)), (1, 3, -1))
    photons = [hit(KINK, each) for each in split(other, 0, 0, (2, 1, 1))] if to_pions else []
    return event(photons, [(KINK, (-1, kaon), (-1, track))], noise)
