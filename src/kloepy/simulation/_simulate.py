"""The public entry points: from a process name to events."""

import json
import numbers
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np

from kloepy._numbers import plain_numbers
from kloepy._text import check_name
from kloepy.detector.conditions import Beam, Conditions, Timing
from kloepy.errors import FileError, UsageError
from kloepy.events import COLLECTIONS, concatenate, make_events, provenance, update
from kloepy.events._flat import make_collection, offsets_of
from kloepy.simulation import _hepmc, _sources
from kloepy.simulation._background import checked_library, from_library
from kloepy.simulation._collisions import place_external
from kloepy.simulation._config import SimulationConfig
from kloepy.simulation._digitize import digitize
from kloepy.simulation._overlay import merge_hits, merge_signals, wire_noise
from kloepy.simulation._processes import (
    PROCESSES,
    Primaries,
    beams_of,
    decays_for,
    primaries,
    used_bodies,
)
from kloepy.simulation._random import Purpose, keys
from kloepy.simulation._record import BODY
from kloepy.simulation._run import Rows, make_world, run_transport, truth
from kloepy.simulation._species import species_of
from kloepy.simulation._transport import World

_Process = str | os.PathLike[str]
_CHUNK = 2000


@plain_numbers
def simulate(
    process: _Process,
    n: int | None,
    *,
    seed: int,
    conditions: Any = None,
    config: Any = None,
    background: ak.Array | None = None,
    first_event: int = 1,
    workers: int = 1,
) -> ak.Array:
    """Return ``n`` simulated events with digits, trigger and truth; nothing is reconstructed.

    Each event depends only on the settings, ``seed``, the run and its own number.

    Args:
        process: One of ``simulation.PROCESSES``, or the path of a ``.hepmc`` file.
        n: The number of events; None for all of a file.
        seed: A whole number, 0 or more.
        conditions: A ``Conditions``, a dict like it, or the path of a TOML file.
        config: A ``SimulationConfig``, a dict like it, or the path of a TOML file.
        background: A library from ``extract_background``; by default it is parametrised.
        first_event: The number of the first event.
        workers: Threads.
    """
    options = {
        "conditions": conditions,
        "config": config,
        "background": background,
        "first_event": first_event,
    }
    return concatenate(simulate_chunks(process, n, seed=seed, workers=workers, **options))


@plain_numbers
def simulate_chunks(
    process: _Process,
    n: int | None,
    *,
    seed: int,
    conditions: Any = None,
    config: Any = None,
    background: ak.Array | None = None,
    first_event: int = 1,
    workers: int = 1,
    chunk_size: int = _CHUNK,
) -> Iterator[ak.Array]:
    """Yield the events of ``simulate`` in order, ``chunk_size`` at a time."""
    _check_counts(workers=(workers, 1), chunk_size=(chunk_size, 1))
    job = _Job.of(process, n, seed, conditions, config, first_event)
    if background is not None and job.config.background.enabled:
        job = replace(job, library=checked_library(background))
    return _in_order(job.detect, job.batches(chunk_size), workers)


@plain_numbers
def generate(
    process: _Process,
    n: int | None,
    *,
    seed: int,
    conditions: Any = None,
    config: Any = None,
    stable: Iterable[str] = ("pi+", "pi-", "mu+", "mu-"),
) -> ak.Array:
    """Return truth alone, in empty space without a field; only the ``stable`` do not decay.

    Other arguments are as for ``simulate``.
    """
    job = _Job.of(process, n, seed, conditions, config, 1)
    decays = decays_for(job.process, job.config.generator)
    decays.species["n_modes"][[species_of(name) for name in stable]] = 0
    world = make_world(decays, job.conditions, job.config, is_vacuum=True)
    return concatenate(job.events(*batch, world)[0] for batch in job.batches(10 * _CHUNK))


@dataclass(frozen=True)
class _Job:
    process: str
    path: str
    n: int | None
    seed: int
    conditions: Conditions
    config: SimulationConfig
    first_event: int
    library: ak.Array | None = None

    @classmethod
    def of(
        cls, process: _Process, n: int | None, seed: int, conditions: Any, config: Any, first: int
    ) -> "_Job":
        name, path = str(process), ""
        if name.lower().endswith(_hepmc.SUFFIXES):
            name, path = "hepmc", name
        else:
            check_name("process", name, PROCESSES[:-1])
        _check_counts(n=(0 if path and n is None else n, 0), seed=(seed, 0), first_event=(first, 0))
        job = cls(
            name,
            path,
            n,
            int(seed),
            Conditions.load(conditions),
            SimulationConfig.load(config),
            first,
        )
        job.conditions.check_runs([job.conditions.run])
        decays_for(name, job.config.generator)
        return job

    def keys(self, events: np.ndarray, purpose: Purpose) -> np.ndarray:
        return keys(self.seed, self.conditions.run, events, purpose)

    def batches(self, size: int) -> Iterator[tuple[np.ndarray, Primaries]]:
        """Yield event numbers with their primary particles."""
        if self.path:
            yield from self._external(size)
            return
        stop = self.first_event + (self.n or 0)
        for start in range(self.first_event, max(stop, self.first_event + 1), size):
            events = np.arange(start, min(start + size, stop))
            yield events, primaries(self.process, self.seed, events, self.conditions, self.config)

    def _external(self, size: int) -> Iterator[tuple[np.ndarray, Primaries]]:
        beams, done = beams_of(self.conditions, self.config.generator), 0
        for counts, bodies in _hepmc.read_hepmc(self.path, size):
            counts = counts[: None if self.n is None else self.n - done]
            events, offsets = self.first_event + done + np.arange(len(counts)), offsets_of(counts)
            moving = self.config.generator.boost_external
            place_external(self.keys(events, Purpose.PRIMARIES), beams, offsets, bodies, moving)
            yield events, Primaries(counts, bodies, np.full(len(counts), PROCESSES.index("hepmc")))
            done += len(counts)
            if done == self.n:
                return
        if self.n is not None:
            raise FileError(f"{self.path}: holds {done} events, not {self.n}. Ask for fewer.")

    def events(self, numbers: np.ndarray, first: Primaries, world: World) -> tuple[ak.Array, Any]:
        """Transport the primaries; return events with truth, and what the detector saw."""
        size = len(numbers)
        done = run_transport(
            self.keys(numbers, Purpose.TRANSPORT), first.counts, first.bodies, world
        )
        fields = {
            "run": np.full(size, self.conditions.run, np.int32),
            "event": numbers,
            "is_mc": np.ones(size, np.bool_),
            "process": first.process.astype(np.int32),
            "Beam": _constant("Beam", self.conditions.beam or Beam(), size),
            **truth(done, size),
        }
        return make_events(fields, provenance=self._provenance()), done

    def detect(self, numbers: np.ndarray, first: Primaries) -> ak.Array:
        world = make_world(
            decays_for(self.process, self.config.generator), self.conditions, self.config
        )
        events, done = self.events(numbers, first, world)
        background, signals, hits = self.config.background, [done.signals], [done.hits]
        noise = background.wires * background.enabled
        if self.library is not None:
            from_cells, from_wires = from_library(self.library, numbers // background.reuse)
            signals.append(from_cells)
            hits.append(from_wires)
            noise *= "WireDigit" not in self.library.fields
        elif background.enabled:
            signals.append(self._soft_photons(numbers, world))
        hot = self.conditions.chamber.hot
        hits.append(wire_noise(self.keys(numbers, Purpose.NOISE), world.chamber.wires, noise, hot))
        states = self.keys(numbers, Purpose.TRIGGER)
        made = digitize(
            states, merge_signals(signals), merge_hits(hits), done.qcal, self.conditions
        )
        made["Timing"] = _constant("Timing", self.conditions.timing or Timing(), len(numbers))
        return update(events, made)

    def _soft_photons(self, numbers: np.ndarray, world: World) -> Rows:
        mean = self.config.background.photons
        table = np.zeros((len(numbers), int(mean + 8 * mean**0.5) + 4), BODY)
        setup = _sources.Setup(_sources.ACCIDENTALS, mean=mean)
        counts = _sources.emit(
            self.keys(numbers, Purpose.ACCIDENTALS), setup, world.decays.species, table
        )
        states = self.keys(numbers, Purpose.ACCIDENTAL_TRANSPORT)
        signals = run_transport(states, counts, used_bodies(table, counts), world).signals
        signals.values["particle"] = -1
        return signals

    def _provenance(self) -> dict[str, Any]:
        files = [str(Path(self.path).absolute())] if self.path else []
        of_library = {} if self.library is None else provenance(self.library)
        library = of_library.get("inputs", [])
        settings = {"conditions": self.conditions.to_dict(), "config": self.config.to_dict()}
        simulation = json.loads(
            json.dumps({"process": self.process, "library": library, **settings})
        )
        return {
            "seed": self.seed,
            "inputs": files + library,
            "origins": files,
            "identities": of_library.get("identities", {}),
            "simulation": simulation,
        }


def _constant(name: str, settings: Beam | Timing, size: int) -> ak.Array:
    values = {
        k: np.full(size, v) for k, v in settings.to_dict().items() if k in COLLECTIONS[name].columns
    }
    return make_collection(name, None, values)


def _check_counts(**values: tuple[Any, int]) -> None:
    for name, (value, least) in values.items():
        if not isinstance(value, numbers.Integral) or value < least:
            raise UsageError(f"{name} must be a whole number, {least} or more, not {value!r}.")


def _in_order(function: Callable[..., Any], batches: Iterable[Any], workers: int) -> Iterator[Any]:
    """Map in threads, since the kernels release the GIL, and hold only a few results."""
    if workers == 1:
        yield from (function(*batch) for batch in batches)
        return
    with ThreadPoolExecutor(workers) as pool:
        pending: deque[Future[Any]] = deque()
        for batch in batches:
            pending.append(pool.submit(function, *batch))
            if len(pending) > workers:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
