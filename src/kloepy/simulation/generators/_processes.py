"""The processes by name: their primary particles and cross sections."""

import dataclasses
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kloepy._support.settings import Loadable
from kloepy._support.text import check_name
from kloepy.constants import C
from kloepy.detector.conditions import Beam, Conditions
from kloepy.errors import UsageError
from kloepy.events.internal import PROCESSES
from kloepy.simulation._config import GeneratorConfig, SimulationConfig
from kloepy.simulation._random import Purpose, first_uniform, keys
from kloepy.simulation._record import BODY
from kloepy.simulation._species import PHI, species_of
from kloepy.simulation.decays import Decays, load_decays
from kloepy.simulation.generators import _born, _sources
from kloepy.simulation.generators._collisions import Beams, Channel, collide

_PHI_MODES = {"ksl": "K_S K_L", "kpm": "K+ K-", "rhopi": "pi+ pi- pi0", "etagamma": "eta gamma"}
_PAIRS = {
    "bhabha": "e- e+",
    "gammagamma": "gamma gamma",
    "mumu": "mu- mu+",
    "pipigamma": "pi+ pi-",
    "omegapi0": "omega pi0",
}
# In Hz: the paper's cross sections at 5e31 /cm²/s, its cosmic rays after the veto, and machine
# background to make up a filter rejection of about 60%.
_DAQ_RATES = {
    "phi": 155.0, "bhabha": 310.0, "gammagamma": 15.0, "mumu": 4.25, "pipigamma": 4.0,
    "omegapi0": 0.4, "cosmic": 600.0, "background": 400.0,
}  # fmt: skip
_SLOTS = 24  # for the primaries of one event


class Primaries(NamedTuple):
    counts: np.ndarray
    bodies: np.ndarray
    process: np.ndarray


def decays_for(process: str, config: GeneratorConfig) -> Decays:
    forced = config.decays
    if process in _PHI_MODES:
        if any(line.split("->")[0].strip() == "phi" for line in forced):
            raise UsageError(f"{process} fixes the φ's decay. To force another, simulate 'phi'.")
        forced = (*forced, f"phi -> {_PHI_MODES[process]}")
    return load_decays(config.decay_table, forced, config.final_radiation, C * config.max_kaon_time)


def beams_of(conditions: Conditions, config: GeneratorConfig) -> Beams:
    beam = conditions.beam or Beam()
    exponent, _ = _born.radiator(beam.sqrt_s, decays_for("phi", config).species)
    return Beams(
        beam.sqrt_s,
        beam.sqrt_s * beam.energy_spread / math.sqrt(2),
        (beam.px, beam.py, beam.pz),
        (beam.x, beam.y, beam.z),
        (beam.size_x, beam.size_y, beam.size_z),
        exponent * config.initial_radiation,
    )


def primaries(
    process: str, seed: int, events: np.ndarray, conditions: Conditions, config: SimulationConfig
) -> Primaries:
    """Return the primary particles of the events with these numbers."""
    chosen = np.full(len(events), PROCESSES.index(process))
    if process == "daq":
        edges = np.cumsum(list(_DAQ_RATES.values()))
        draw = first_uniform(keys(seed, conditions.run, events, Purpose.MIXTURE)) * edges[-1]
        chosen = np.array([PROCESSES.index(name) for name in _DAQ_RATES])[
            np.searchsorted(edges, draw)
        ]
        inclusive = dataclasses.replace(config.generator, min_photon_energy=0.0)
        config = dataclasses.replace(config, generator=inclusive)
    states = keys(seed, conditions.run, events, Purpose.PRIMARIES)
    counts, table = np.zeros(len(events), np.int64), np.zeros((len(events), _SLOTS), BODY)
    for index in np.unique(chosen):
        rows = np.flatnonzero(chosen == index)
        own = table[rows]
        counts[rows] = _fill(PROCESSES[index], states[rows], conditions, config, own)
        table[rows] = own
    return Primaries(counts, used_bodies(table, counts), chosen)


def accidental_photons(
    states: np.ndarray, mean: float, species: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return how many soft photons from the machine each event has, and the photons."""
    table = np.zeros((len(states), int(mean + 8 * mean**0.5) + 4), BODY)  # 8 deviations suffice
    counts = _sources.emit(states, _sources.Setup(_sources.ACCIDENTALS, mean=mean), species, table)
    return counts, used_bodies(table, counts)


def used_bodies(table: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return table[np.arange(table.shape[1]) < counts[:, None]]


def cross_section(
    process: str,
    *,
    conditions: Loadable[Conditions] = None,
    config: Loadable[SimulationConfig] = None,
) -> float:
    """Return the cross section in nb of what ``simulate`` generates with these settings.

    It includes beam spread, radiation, the angular cuts and a forced decay of the φ itself, but
    not the branching fractions of other forced decays. Cuts are integrated to about 0.1%.
    """
    check_name("process with a cross section", process, ["phi", *_PHI_MODES, *_PAIRS])
    conditions = Conditions.load(conditions)
    generator = SimulationConfig.load(config).generator
    beams = beams_of(conditions, generator)
    species = decays_for(process, generator).species
    channel = _channel(process, beams, generator)
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    total = sum(
        weight * _folded(channel, beams.sqrt_s + node * beams.spread, beams.exponent)
        for node, weight in zip(nodes, weights / weights.sum(), strict=True)
    )
    if beams.exponent:
        total *= _born.radiator(beams.sqrt_s, species)[1]
    if channel.max_cosine < 1:
        states = keys(0, 0, np.arange(100_000), Purpose.PRIMARIES)
        tries = collide(states, beams, channel, species, np.zeros((len(states), 4), BODY))[1]
        total *= len(states) / tries
    return float(total)


def _folded(channel: Channel, energy: float, exponent: float) -> float:
    """Average the Born cross section over the radiator, in the variable that makes it flat."""
    x = ((np.arange(100_000) + 0.5) / 100_000) ** (1 / exponent) if exponent else np.zeros(1)
    column = np.floor((energy * np.sqrt(1 - x) - channel.lowest) / channel.step).astype(int)
    born = np.where(column >= 0, channel.born[-1, column.clip(0, channel.born.shape[1] - 1)], 0)
    return float(np.mean(born * (1 - x + x * x / 2)))


def _fill(
    process: str,
    states: np.ndarray,
    conditions: Conditions,
    config: SimulationConfig,
    out: np.ndarray,
) -> np.ndarray:
    species = decays_for(process, config.generator).species
    gun = config.gun
    if process == "gun":
        ranges = (gun.min_momentum, gun.max_momentum), (gun.min_cos_theta, gun.max_cos_theta)
        setup = _sources.Setup(
            _sources.GUN, species_of(gun.particle), *ranges, (gun.x, gun.y, gun.z)
        )
    elif process in ("cosmic", "background"):
        setup = _sources.Setup(_sources.COSMIC if process == "cosmic" else _sources.BEAM_LOSS)
    else:
        beams = beams_of(conditions, config.generator)
        return collide(states, beams, _channel(process, beams, config.generator), species, out)[0]
    return _sources.emit(states, setup, species, out)


def _channel(process: str, beams: Beams, config: GeneratorConfig) -> Channel:
    if not 950 <= beams.sqrt_s <= 1100:
        raise UsageError(f"sqrt_s is {beams.sqrt_s} MeV, but the generators cover 950 to 1100 MeV.")
    if process in _PAIRS:
        return _pair_channel(process, beams, config)
    table = decays_for(process, config)
    natural = load_decays(config.decay_table, (), True, math.inf)
    first, count = table.species[PHI]["first_mode"], table.species[PHI]["n_modes"]
    step = 0.02
    energy = np.arange(900.0, beams.sqrt_s + 6 * beams.spread + step, step)
    modes = table.modes[first : first + count]
    edge, middle = (_born.phi_modes(at, natural, modes) for at in (energy, energy + step / 2))
    born = np.cumsum(np.where(edge > 0, middle, 0), axis=0)
    if not born[-1, int((beams.sqrt_s - energy[0]) / step)] > 0:
        raise UsageError(f"This decay of the φ is closed at {beams.sqrt_s} MeV. Raise sqrt_s.")
    return Channel(PHI, -1, born, energy[0], step, born.max(), first, 1.0, 0.0, False)


@lru_cache(maxsize=16)
def _pair_channel(process: str, beams: Beams, config: GeneratorConfig) -> Channel:
    first, second = map(species_of, _PAIRS[process].split())
    species = decays_for(process, GeneratorConfig()).species
    cosine = 1.0 if process == "omegapi0" else math.cos(config.min_polar_angle)
    photon = config.min_photon_energy if process == "pipigamma" else 0.0
    if photon and not config.initial_radiation:
        raise UsageError("pipigamma needs initial_radiation, or min_photon_energy = 0.")
    step = 0.1
    lowest = max(200.0, species["mass"][[first, second]].sum() + 1)
    energy = np.arange(lowest, beams.sqrt_s + 6 * beams.spread + step, step) + step / 2
    born = {
        "bhabha": lambda: _born.bhabha(energy, cosine),
        "gammagamma": lambda: _born.gammagamma(energy, cosine),
        "mumu": lambda: _born.muon_pairs(energy, species),
        "pipigamma": lambda: _born.pion_pairs(energy, species),
        "omegapi0": lambda: _born.omega_pi0(energy, species),
    }[process]()[None]
    return Channel(
        first, second, born, lowest, step, born.max(), 0, cosine, photon, config.final_radiation
    )
