"""Les Houches event files (hep-ph/0609017).

They are read by lines, since their headers are often not well-formed XML.
"""

import math
import re
from collections.abc import Iterator
from io import BufferedIOBase

from kloepy.constants import C
from kloepy.simulation.generators.files._event import (
    CM_PER_MM,
    ELECTRON,
    MEV_PER_GEV,
    MOST_LISTED,
    NB_PER_PB,
    ORIGIN,
    FileEvent,
    FinalParticle,
    MalformedError,
    Place,
    has_reversed_beams,
    mean_weight,
)
from kloepy.simulation.generators.files._fortran import numbers_in
from kloepy.simulation.generators.files._text import LONGEST_EVENT, line_start, pieces

_INIT, _EVENT = line_start(rb"<init[\s>]"), line_start(rb"<event[\s>]")
_CLOSING = line_start(b"</LesHouchesEvents")
_TRIALS = re.compile(rb"""\bn?trials\s*=\s*["']([^"']*)""")
_NAMED_WEIGHT = re.compile(rb"""<wgt\s+id\s*=\s*["']([^"'<]*)["'][^<>]*>([^<]*)""")
_WEIGHT_LIST = re.compile(rb"<weights>([^<]*)")
_COLUMNS = 13  # of a particle's line
_PDG, _STATUS, _MOTHER, _P4, _PZ, _MASS, _LIFE = 0, 1, 2, slice(6, 10), 8, 10, 11
_INCOMING, _FINAL, _INTERMEDIATE = -1, 1, 2
_IDWTUP, _LPRUP = 8, 3  # positions in the first line of <init>, and in a process's line
_MEAN_WEIGHT, _TO_BE_MIXED = (1, 4), 2  # values of |IDWTUP|
_PLACEHOLDERS = -1, 0, 1  # for XSECUP, of generators that write it before they know it
_DISAGREEMENT = 5.0, 0.05  # errors plus a share, by which the mean weight may differ from XSECUP
_FEWEST_TRIES = 10  # for which the error of the mean weight says something


def read_lhe(stream: BufferedIOBase) -> Iterator[FileEvent]:
    texts = pieces(stream, _EVENT)
    text = next(texts)
    run, closing = _Run(text), _CLOSING.search(text)
    for text in texts:
        if closing:
            break
        closing = _CLOSING.search(text)
        yield _event(text, run)
    else:
        if not closing:
            raise EOFError
        if not _INIT.search(text, closing.end()):
            return
    raise MalformedError("follows the closing tag, as if several files were joined")


class _Run:
    """What ``<init>`` says, and the sums of the weights so far."""

    def __init__(self, header: bytes) -> None:
        opening = _INIT.search(header)
        try:
            rows = _rows(header[opening.start() :], b"init") if opening else []
        except MalformedError as error:
            raise MalformedError(str(error), 0) from None
        first, *processes = rows or [[]]
        self.beams = first[:2]
        self._strategy = abs(first[_IDWTUP]) if len(first) > _IDWTUP else None
        self._processes = [row for row in processes if len(row) >= 2]
        self._stated = NB_PER_PB * sum(row[0] for row in self._processes)
        self._error = NB_PER_PB * math.hypot(*(row[1] for row in self._processes))
        self._is_placeholder = all(row[0] in _PLACEHOLDERS for row in self._processes)
        self._total = self._squares = self._tries = 0.0

    def cross_section(
        self, weight: float, trials: float | None
    ) -> tuple[tuple[float, float] | None, str]:
        """Count an event, and return the estimate so far in nb, with any doubt about it."""
        in_nb = NB_PER_PB * weight
        counts_trials = trials is not None and self._is_placeholder  # as Sherpa does
        self._total += in_nb
        self._squares += in_nb * in_nb
        self._tries += trials if trials and counts_trials else 1
        if self._strategy not in _MEAN_WEIGHT and not counts_trials:
            return (self._stated, self._error) if self._stated > 0 else None, ""
        mean, error = mean_weight(self._total, self._squares, self._tries)
        slack = _DISAGREEMENT[0] * math.hypot(error, self._error) + _DISAGREEMENT[1] * abs(mean)
        if not self._is_placeholder and abs(mean - self._stated) <= slack:
            return (mean, max(error, self._error)), ""  # equal weights do not show their error
        if self._is_placeholder or self._tries < _FEWEST_TRIES:
            return (mean, error), ""
        return (mean, error), (
            f"its IDWTUP makes the mean weight, {mean:.4g} nb, the cross section, but XSECUP is "
            f"{self._stated:.4g} nb. If XSECUP is right, set IDWTUP to 3"
        )

    def process(self, number: float) -> tuple[float, float, float] | None:
        """Return what ``FileEvent.process`` holds."""
        if self._strategy != _TO_BE_MIXED or len(self._processes) < 2 or self._stated <= 0:
            return None
        for row in self._processes:
            if row[_LPRUP:][:1] == [number]:
                return number, NB_PER_PB * row[0], NB_PER_PB * row[1]
        raise MalformedError(f"is of process {number:g}, which <init> does not list")


def _rows(text: bytes, tag: bytes) -> list[list[float]]:
    """Return the numbers of a block, up to the comments or tags that may follow them."""
    block, closing, _ = text.partition(b"</" + tag)
    if not closing:
        raise EOFError
    if len(block) > LONGEST_EVENT:
        raise MalformedError(f"has an <{tag.decode()}> of over {LONGEST_EVENT:,} bytes")
    rows: list[list[float]] = []
    for line in filter(None, map(bytes.strip, block.split(b"\n")[1:])):
        if not line.startswith((b"<", b"#")):
            rows.append(numbers_in(line))
        elif rows:
            break
        if len(rows) > 1 + MOST_LISTED:
            raise MalformedError(f"lists over {MOST_LISTED:,} particles or processes")
    return rows


def _event(text: bytes, run: _Run) -> FileEvent:
    rows = _rows(text, b"event")
    if not rows or len(rows[0]) < 3:
        raise MalformedError("has no line with its number of particles and its weight")
    count, process, weight, *_ = rows[0]
    particles = rows[1:]
    if len(particles) != count or any(len(row) != _COLUMNS for row in particles):
        raise MalformedError(f"must have {count:g} particles of {_COLUMNS} numbers each")
    if not all(row[_PDG].is_integer() for row in particles):
        raise MalformedError("has a PDG code that is no whole number")
    final = [
        FinalParticle(int(row[_PDG]), [MEV_PER_GEV * p for p in row[_P4]], _start(row, particles))
        for row in particles
        if row[_STATUS] == _FINAL
    ]
    beams = [(row[_PDG], row[_PZ]) for row in particles if row[_STATUS] == _INCOMING]
    if sorted(run.beams) == [-ELECTRON, ELECTRON]:
        beams = [(run.beams[0], 1), (run.beams[1], -1)]  # the first runs along +z
    cross_section, remark = run.cross_section(weight, _trials(text))
    return FileEvent(
        final,
        weight=weight,
        cross_section=cross_section,
        is_reversed=has_reversed_beams(beams),
        other_weights=_other_weights(text),
        process=run.process(process),
        remark=remark,
    )


def _trials(text: bytes) -> float | None:
    found = _TRIALS.search(text.partition(b">")[0])
    if not found:
        return None
    trials = _number(found[1])
    if not 0 < trials < math.inf:
        raise MalformedError(f"has {trials:g} trials, not 1 or more")
    return trials


def _other_weights(text: bytes) -> dict[str, float]:
    if listed := _WEIGHT_LIST.search(text):
        return {str(i): weight for i, weight in enumerate(numbers_in(listed[1]), 1)}
    named = _NAMED_WEIGHT.findall(text)
    return {name.decode(errors="replace"): _number(weight) for name, weight in named}


def _number(text: bytes) -> float:
    values = numbers_in(text)
    return values[0] if len(values) == 1 else math.nan


def _start(row: list[float], particles: list[list[float]]) -> Place:
    """Add up the flights of a particle's ancestors, each by its own proper length."""
    place = list(ORIGIN)
    for _ in particles:  # no line of descent is longer
        if not 1 <= row[_MOTHER] <= len(particles):
            break
        row = particles[int(row[_MOTHER]) - 1]
        if row[_STATUS] == _INTERMEDIATE and row[_MASS] > 0:
            for i, p in enumerate(row[_P4]):
                place[i] += CM_PER_MM * row[_LIFE] * p / row[_MASS]
    return *place[:3], place[3] / C
