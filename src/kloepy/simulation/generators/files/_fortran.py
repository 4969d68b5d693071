"""The text files of BabaYaga@NLO and PHOKHARA, as Fortran's list output writes them.

Some compilers break its lines, so an event is read as a run of numbers. A four-momentum is
E, px, py and pz in GeV.
"""

import itertools
import math
import re
from collections.abc import Iterator
from io import BufferedIOBase

from kloepy._support.particles import PDG
from kloepy.simulation._species import NAMES, properties
from kloepy.simulation.generators.files._event import (
    MEV_PER_GEV,
    FileEvent,
    FinalParticle,
    MalformedError,
    mean_weight,
)
from kloepy.simulation.generators.files._text import line_start, pieces

BABAYAGA_START = line_start(rb"#[ \t]*EVENT N\.")
PHOKHARA_START = line_start(rb"-{10,}")

_PAIRS = ("gamma", "gamma"), ("e-", "e+"), ("mu-", "mu+"), ("pi-", "pi+")
_MASS_TOLERANCE = 0.05, 0.01  # MeV², and as a share of the squared mass
_LONGEST_FIRST_GAP = 10  # usual gaps; a whole run starts later once in 20,000
_LABELS = {
    "photon1": "gamma", "photon2": "gamma", "photon": "gamma", "mu+": "mu+", "mu-": "mu-",
    "pi+": "pi+", "pi-": "pi-", "pi0": "pi0", "k+": "K+", "k-": "K-", "kl": "K_L", "ks": "K_S",
    "eta": "eta", "etap": "eta'",
}  # fmt: skip
_LABEL = re.compile(rb"([A-Za-z][\w+\- ]{0,20}):")
_BARE_EXPONENT = re.compile(rb"(?<=\d)(?=[+-]\d{3}\b)")  # Fortran writes 1e-100 as 1.0-100


def numbers_in(text: bytes) -> list[float]:
    words = _BARE_EXPONENT.sub(b"E", text).upper().replace(b"D", b"E").split()
    try:
        return list(map(float, words))
    except ValueError:
        shown = " ".join(text.decode(errors="replace").split())
        raise MalformedError(f"has text where numbers belong: {shown:.60}") from None


def read_babayaga(stream: BufferedIOBase) -> Iterator[FileEvent]:
    """An event is its number, perhaps a weight in nb, a count, a pair, and any photons.

    The numbers count the tries that failed the cuts too, so they give the cross section.
    """
    total, squares, first = 0.0, 0.0, 0
    for earlier, text in enumerate(_events(stream, BABAYAGA_START)):
        values = numbers_in(text)
        head = len(values) % 4
        if head not in (2, 3) or not 2 <= values[head - 1] == len(values) // 4:
            raise MalformedError("does not have as many four-momenta as it says")
        momenta = [_in_mev(values[i : i + 4]) for i in range(head, len(values), 4)]
        names = [*_pair_of(momenta[0]), *["gamma"] * (len(momenta) - 2)]
        particles = [FinalParticle(PDG[n], p4) for n, p4 in zip(names, momenta, strict=True)]
        if not math.isfinite(values[0]):
            raise MalformedError("has no event number")
        number, weight, cross_section = int(values[0]), None, None
        first = first or number
        if head == 3:
            weight, tries = values[1], _tries(first, number, earlier)
            total, squares = total + weight, squares + weight * weight
            mean, error = mean_weight(total, squares, tries)
            if error > 0 and abs(weight) != 1:  # ±1 is its unweighted output with signs
                cross_section = mean, error
        yield FileEvent(particles, number, weight, cross_section)


def _tries(first: int, last: int, gaps: int) -> float:
    """Count the tries behind events with these numbers, also if they are a later part of a run."""
    usual_gap = (last - first) / gaps if gaps else math.inf
    is_later_part = first > _LONGEST_FIRST_GAP * usual_gap > 0
    return max(last - first + usual_gap if is_later_part else last, 1)


def read_phokhara(stream: BufferedIOBase) -> Iterator[FileEvent]:
    """An event is a line of dashes, and then labelled four-momenta. They are unweighted.

    The positron runs along +z in version 1.0, and later ones are taken to do the same.
    """
    first: list[bytes] = []
    for text in _events(stream, PHOKHARA_START):
        before, *parts = _LABEL.split(text)
        labels, first = parts[::2], first or parts[::2]
        if before.strip() or not labels or len(labels) < len(first):
            raise MalformedError("lacks some of its labelled particles")
        particles = []
        for label, written in zip(labels, parts[1::2], strict=True):
            name, values = _LABELS.get(label.decode().lower()), numbers_in(written)
            if not name:
                raise MalformedError(f"has a {label.decode()}, which kloepy cannot transport")
            if len(values) != 4:
                raise MalformedError(f"has no whole four-momentum for {label.decode()}")
            if values[0]:  # a photon that was not radiated is written as zeros
                particles.append(FinalParticle(PDG[name], _in_mev(values)))
        yield FileEvent(particles, is_reversed=True)


def _events(stream: BufferedIOBase, start: re.Pattern[bytes]) -> Iterator[bytes]:
    """Yield the text after each line that starts an event."""
    for text in itertools.islice(pieces(stream, start), 1, None):
        event = start.sub(b"", text, count=1)
        if event.rpartition(b"\n")[2].strip():
            raise EOFError  # its last number may be cut short
        yield event


def _in_mev(values: list[float]) -> list[float]:
    return [MEV_PER_GEV * each for each in (*values[1:], values[0])]


def _pair_of(p4: list[float]) -> tuple[str, str]:
    """BabaYaga does not name its final state, so tell it by the first particle's mass."""
    squared = p4[3] ** 2 - p4[0] ** 2 - p4[1] ** 2 - p4[2] ** 2
    for pair in _PAIRS:
        known = properties()[NAMES.index(pair[0])]["mass"] ** 2
        if abs(squared - known) < _MASS_TOLERANCE[0] + _MASS_TOLERANCE[1] * known:
            return pair
    raise MalformedError(
        f"starts with a squared mass of {squared:.3g} MeV², which is no γ, e, μ or π"
    )
