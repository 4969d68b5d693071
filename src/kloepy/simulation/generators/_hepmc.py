"""Primary particles from the HepMC files of other generators."""

import io
import itertools
import warnings
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kloepy.constants import C
from kloepy.errors import DataWarning, FileError, MissingFileError
from kloepy.simulation._record import BODY, MAX_PARTICLES
from kloepy.simulation._species import CODES, properties

HEPMC_SUFFIXES = (".hepmc", ".hepmc2", ".hepmc3")

_ENERGY_TOLERANCE = 0.02  # of √s; the beams' spread and a scan of the φ stay within it


class _Event(NamedTuple):
    bodies: np.ndarray
    """The particles of status 1, with places and times that count from ``origin``."""
    origin: np.ndarray
    """Of the collision: x, y, z in cm and t in ns."""
    weight: float


def read_hepmc(
    path: str, chunk_size: int, limit: int | None, sqrt_s: float
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield, of up to ``limit`` events, their numbers of particles, those, and their origins."""
    events = _with_warnings(itertools.islice(_events(path), limit), path, sqrt_s)
    while chunk := list(itertools.islice(events, chunk_size)):
        yield (
            np.array([len(event.bodies) for event in chunk]),
            np.concatenate([event.bodies for event in chunk]),
            np.array([event.origin for event in chunk]),
        )


def _with_warnings(events: Iterator[_Event], path: str, sqrt_s: float) -> Iterator[_Event]:
    """Warn, once each, of weights that differ and of an energy that is not the beams'."""
    weights: set[float] = set()
    has_warned_of_energy = False
    for number, event in enumerate(events, 1):
        if len(weights) < 2:
            weights.add(event.weight)
            if len(weights) == 2:
                _warn(
                    f"{path}: the events have different weights, which kloepy leaves out, so "
                    "their distributions will be wrong. Generate unweighted events."
                )
        squared = sum(event.bodies[name] ** 2 for name in ("px", "py", "pz", "mass"))
        energy = np.sqrt(squared).sum()
        if abs(energy / sqrt_s - 1) > _ENERGY_TOLERANCE and not has_warned_of_energy:
            has_warned_of_energy = True
            _warn(
                f"{path}: event {number} has {energy:.5g} MeV, but √s is {sqrt_s:g} MeV. "
                "Check the file's units, and beam.sqrt_s in the conditions."
            )
        yield event


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)


def _events(path: str) -> Iterator[_Event]:
    import pyhepmc

    expected = _count_events(path)
    count = 0
    try:
        with pyhepmc.open(path) as file:
            while (event := _next_quietly(file)) is not None:
                count += 1
                yield _converted(event, f"{path}: event {count}")
    except FileError:
        raise
    except (OSError, ValueError, RuntimeError):
        pass  # reported below, with the place
    if count != expected:
        raise FileError(f"{path}: event {count + 1} is not valid HepMC. Generate the file again.")


def _next_quietly(file: Any) -> Any:
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        return file.read()


def _count_events(path: str) -> int:
    """HepMC3 stops at a fault as it does at the end, so count the events apart from it."""
    try:
        with Path(path).open("rb") as file:
            count, last = 0, b""
            if b"HepMC::" not in file.read(200):
                raise FileError(f"{path}: not a HepMC text file. Write it with WriterAscii.")
            file.seek(0)
            for line in file:
                count = count + line.startswith(b"E ")
                last = line.strip() or last
    except FileError:
        raise
    except FileNotFoundError:
        raise MissingFileError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise FileError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if not last.endswith(b"END_EVENT_LISTING"):
        raise FileError(f"{path}: truncated in event {count}. Generate or copy the file again.")
    if not count:
        raise FileError(f"{path}: holds no events. Generate the file again.")
    return count


def _converted(event: Any, where: str) -> _Event:
    # By hand, since HepMC3's set_units leaves the event's own position as it is.
    to_mev = 1e3 if event.momentum_unit.name == "GEV" else 1.0
    to_cm = 0.1 if event.length_unit.name == "MM" else 1.0
    to_cm_and_ns = to_cm * np.array([1, 1, 1, 1 / C])
    origin = to_cm_and_ns * [*event.event_pos()]
    final = [particle for particle in event.particles if particle.status == 1]
    if not 0 < len(final) <= MAX_PARTICLES // 10:
        raise FileError(
            f"{where} has {len(final)} particles of status 1, not 1 to {MAX_PARTICLES // 10}."
        )
    bodies = np.zeros(len(final), BODY)
    codes = list(CODES)
    bodies["mode"], bodies["life"] = -1, -1.0
    for body, particle in zip(bodies, final, strict=True):
        if particle.pid not in codes:
            raise FileError(
                f"{where} has PDG code {particle.pid}, which kloepy cannot transport. "
                "Let the generator decay it, or leave the event out."
            )
        p, vertex = to_mev * np.array([*particle.momentum]), particle.production_vertex
        place = origin if vertex is None else to_cm_and_ns * [*vertex.position]
        if not np.isfinite([*p, *place, *origin]).all() or np.linalg.norm(p[:3]) > 1e5:
            raise FileError(f"{where} has an impossible momentum or position. Check its units.")
        body["species"] = codes.index(particle.pid)
        body["px"], body["py"], body["pz"] = p[:3]
        body["x"], body["y"], body["z"], body["t"] = place - origin
    bodies["mass"] = properties()["mass"][bodies["species"]]
    return _Event(bodies, origin, event.weights[0] if len(event.weights) else 1.0)
