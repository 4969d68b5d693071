"""Primary particles from the HepMC files of other generators."""

import io
import itertools
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from kloepy.constants import C
from kloepy.errors import FileError, MissingFileError
from kloepy.simulation._record import BODY, MAX_PARTICLES
from kloepy.simulation._species import CODES, properties

HEPMC_SUFFIXES = (".hepmc", ".hepmc2", ".hepmc3")


def read_hepmc(path: str, chunk_size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the number of final-state particles of each event, and the particles."""
    events = _events(path)
    while chunk := list(itertools.islice(events, chunk_size)):
        yield np.array([len(bodies) for bodies in chunk]), np.concatenate(chunk)


def _events(path: str) -> Iterator[np.ndarray]:
    import pyhepmc

    expected = _count_events(path)
    count = 0
    try:
        with pyhepmc.open(path) as file:
            while (event := _next_quietly(file)) is not None:
                count += 1
                event.set_units(pyhepmc.Units.MEV, pyhepmc.Units.CM)
                yield _bodies(event, f"{path}: event {count}")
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


def _bodies(event: Any, where: str) -> np.ndarray:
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
        p, vertex = particle.momentum, particle.production_vertex
        place = vertex.position if vertex is not None else event.event_pos()
        if not np.isfinite([*p, *place]).all() or p.p3mod() > 1e5:
            raise FileError(f"{where} has an impossible momentum or position. Check its units.")
        body["species"] = codes.index(particle.pid)
        body["px"], body["py"], body["pz"] = p.x, p.y, p.z
        body["x"] = place.x
        body["y"] = place.y
        body["z"] = place.z
        body["t"] = place.t / C
    bodies["mass"] = properties()["mass"][bodies["species"]]
    return bodies
