"""One chunk of a run's Monte Carlo sample, from the generator to a reconstructed file."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
from coffea.processor.executor import WorkItem

from kloepy._support.stopwatch import recording, timed
from kloepy.chain import Config, reconstruct
from kloepy.detector.conditions import Conditions
from kloepy.io import read
from kloepy.io.internal import identity_at
from kloepy.production.jobs import check_identity, chunk_folder, piece_path
from kloepy.production.processors import tally, write_selections
from kloepy.simulation import SimulationConfig, simulate


@dataclass(frozen=True)
class Sample:
    process: str
    events: int
    seed: int
    conditions: Conditions
    simulation: SimulationConfig
    config: Config
    library: Path | None = None
    library_size: int = 0
    files: tuple[tuple[str, str | None], ...] = ()
    """The path and the identity of each file that a worker reads."""

    def planned(self) -> "Sample":
        """Return this sample as it may be sent to workers, whatever their working folder."""
        generator = self.simulation.generator
        if generator.decay_table:
            generator = replace(generator, decay_table=str(Path(generator.decay_table).absolute()))
        paths = map(str, filter(None, [generator.decay_table, self.library]))
        files = tuple((path, identity_at(path)) for path in paths)
        return replace(self, simulation=replace(self.simulation, generator=generator), files=files)

    def __call__(self, item: WorkItem) -> dict[str, Any]:
        start, stop = item.entrystart, item.entrystop
        for path, identity in self.files:
            check_identity(path, identity_at(path), identity)
        folder = chunk_folder(item.usermeta["work"], start, stop)
        with recording() as seconds:
            with timed("simulate"):
                raw = simulate(
                    self.process,
                    stop - start,
                    seed=self.seed,
                    conditions=self.conditions,
                    config=replace(
                        self.simulation, background=replace(self.simulation.background, reuse=1)
                    ),
                    background=self._background(start, stop),
                    first_event=start + 1,
                )
            events = reconstruct(raw, conditions=self.conditions, config=self.config)
            written = write_selections([("mc/all", events)], partial(piece_path, folder))
        return {**tally(events), "seconds": seconds, "written": written}

    def _background(self, start: int, stop: int) -> ak.Array | None:
        """Spread the library evenly over the sample, so that it follows the run in time."""
        if self.library is None:
            return None
        entries = np.arange(start, stop) * self.library_size // self.events
        part = read(self.library, entry_start=int(entries[0]), entry_stop=int(entries[-1]) + 1)
        # simulate takes the entry whose position is the event's number, modulo the size.
        return part[np.roll(entries - entries[0], start + 1)]
