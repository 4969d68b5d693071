"""Primary particles from another generator's file, placed into KLOE's collisions."""

from collections.abc import Iterator

import numpy as np

from kloepy.detector.conditions import Conditions
from kloepy.events.internal import PROCESSES, offsets_of
from kloepy.simulation._config import GeneratorConfig
from kloepy.simulation._random import Purpose, keys
from kloepy.simulation.generators._collisions import place_external
from kloepy.simulation.generators._processes import Primaries, beams_of
from kloepy.simulation.generators.files import EventFile


def external_primaries(
    file: EventFile,
    size: int,
    first_event: int,
    seed: int,
    conditions: Conditions,
    config: GeneratorConfig,
) -> Iterator[tuple[np.ndarray, Primaries]]:
    """Yield the numbers of up to ``size`` events at a time, with their primary particles."""
    beams = beams_of(conditions, config)
    for numbers, counts, bodies, origins, weights, others in file.batches(size, first_event):
        streams = keys(seed, conditions.run, numbers, Purpose.PRIMARIES)
        place_external(streams, beams, offsets_of(counts), bodies, config.boost_external)
        for name, values in zip("xyzt", origins.T, strict=True):
            bodies[name] += np.repeat(values, counts)
        process = np.full(len(counts), PROCESSES.index("hepmc"))
        yield numbers, Primaries(counts, bodies, process, weights, others)
