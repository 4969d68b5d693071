"""The text formats of HepMC 2 and 3."""

import io
import itertools
import re
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

import numpy as np

from kloepy.constants import C
from kloepy.simulation.generators.files._event import (
    CM_PER_MM,
    MEV_PER_GEV,
    MOST_LISTED,
    MOST_WEIGHTS,
    NB_PER_PB,
    FileEvent,
    FinalParticle,
    MalformedError,
    has_reversed_beams,
)
from kloepy.simulation.generators.files._text import pieces

_START = re.compile(rb"^E ", re.MULTILINE)
_INCOMING = re.compile(rb"\nV[^[\n]*\[([^]\n]*)")  # the particles that enter a vertex
_NOMINAL = "nominal", "default", "weight", "central", "baseline", "", "0"  # the likeliest first
_LEAD = 100  # events; more than HepMC3 reads into its buffer
_FINAL, _BEAM = 1, 4
# Positions of the counts among the words of HepMC 2's lines.
_VERTICES, _RANDOM_STATES, _VERTEX_WEIGHTS = 8, 11, 9


def read_hepmc(stream: io.BufferedIOBase, scout: io.BufferedIOBase) -> Iterator[FileEvent]:
    """Both streams are of the same file; ``scout`` goes ahead of HepMC3's reader."""
    import pyhepmc

    numbers, ahead = itertools.tee(_event_numbers(scout))
    list(itertools.islice(ahead, _LEAD))
    with pyhepmc.open(stream) as file:
        for number in numbers:
            next(ahead, None)
            try:
                event = _next_quietly(file)
                converted = None if event is None else _converted(event, number)
            except (ValueError, RuntimeError, IndexError):
                converted = None
            if converted is None:
                raise MalformedError("is not valid HepMC")
            yield converted


def _next_quietly(file: Any) -> Any:
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        return file.read()


def _event_numbers(stream: io.BufferedIOBase) -> Iterator[int]:
    """Check each event before HepMC3 does.

    That stops at a fault as it does at the end, wraps event numbers at 32 bits, and reserves
    memory for any count that a line declares.
    """
    texts = pieces(stream, _START)
    text = next(texts)
    is_version_2 = b"HepMC::IO_GenEvent" in text
    position = 0
    for position, text in enumerate(texts, 1):
        words = text.partition(b"\n")[0].split()
        try:
            number = int(words[1])
            listed, weights = _counts_2(words, text) if is_version_2 else (words[2:4], [])
            most_listed = max(text.count(b"\nP"), text.count(b"\nV"), *map(_size, listed))
            most_weights = max(map(_size, weights), default=0)
            incoming = re.findall(rb"\d+", b" ".join(_INCOMING.findall(text)))
            if max(map(int, incoming), default=0) > text.count(b"\nP"):
                raise ValueError  # HepMC3 would crash
        except (ValueError, IndexError):
            if b"\n" not in text:
                raise EOFError(position) from None
            raise MalformedError("is not valid HepMC", position) from None
        if most_listed > MOST_LISTED:
            raise MalformedError(f"lists over {MOST_LISTED:,} particles or vertices", position)
        if most_weights > MOST_WEIGHTS:
            raise MalformedError(f"has over {MOST_WEIGHTS:,} weights or random states", position)
        yield number
    if not text.rstrip().endswith(b"END_EVENT_LISTING"):
        raise EOFError(position)


def _size(word: bytes) -> int:
    return abs(int(word))


def _counts_2(words: list[bytes], text: bytes) -> tuple[list[bytes], list[bytes]]:
    """Return the counts that a HepMC 2 event declares: of its vertices, and of lists of numbers."""
    states = words[_RANDOM_STATES]
    lengths = [states, *words[_RANDOM_STATES + 1 + _size(states) :][:1]]
    for line in re.findall(rb"\n([NV] .*)", text):
        lengths += line.split()[1 if line.startswith(b"N") else _VERTEX_WEIGHTS :][:1]
    return [words[_VERTICES]], lengths


def _converted(event: Any, number: int) -> FileEvent:
    # By hand, since HepMC3's set_units leaves the event's own position as it is.
    to_mev = MEV_PER_GEV if event.momentum_unit.name == "GEV" else 1.0
    to_cm = CM_PER_MM if event.length_unit.name == "MM" else 1.0
    to_cm_and_ns = to_cm * np.array([1, 1, 1, 1 / C])
    origin = to_cm_and_ns * [*event.event_pos()]
    final, beams = [], []
    for particle in event.particles:
        if particle.status == _BEAM:
            beams.append(particle)
        elif particle.status == _FINAL:
            vertex = particle.production_vertex
            place = origin if vertex is None else to_cm_and_ns * [*vertex.position]
            p4 = [to_mev * each for each in particle.momentum]
            final.append(FinalParticle(particle.pid, p4, (place - origin).tolist()))
    is_reversed = has_reversed_beams((each.pid, each.momentum.pz) for each in beams or event.beams)
    weights = list(event.weights)
    names = event.run_info.weight_names if event.run_info else []
    if len(set(names)) != len(weights):
        names = [str(i) for i in range(len(weights))]
    nominal, remark = _nominal(names)
    others = dict(zip(names, weights, strict=True))
    return FileEvent(
        final,
        number,
        others.pop(names[nominal]) if weights else None,
        _cross_section(event.cross_section, nominal),
        origin.tolist(),
        is_reversed,
        others,
        remark=remark,
    )


def _nominal(names: list[str]) -> tuple[int, str]:
    """Return the position of the nominal weight, and a remark if that is a guess."""
    plain = [name.strip().lower() for name in names]
    known = [plain.index(name) for name in _NOMINAL if name in plain]
    if known or len(names) < 2:
        return known[0] if known else 0, ""
    return 0, (
        "none of its weights has a name such as Weight or nominal, so the first, "
        f"{names[0]!r:.60}, is gen_weight. If that is wrong, rename the right one"
    )


def _cross_section(given: Any, nominal: int) -> tuple[float, float] | None:
    if given is None:
        return None
    own = nominal if given.xsec(nominal) else 0  # HepMC 2 has one for all weights
    return NB_PER_PB * given.xsec(own), NB_PER_PB * given.xsec_err(own)
