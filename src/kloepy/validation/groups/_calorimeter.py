"""Simulated photons and pions, through digits and clustering."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import awkward as ak
import numpy as np

from kloepy.chain import reconstruct
from kloepy.constants import K_SHORT, PI0, C, mass
from kloepy.events.internal import Table, numbers
from kloepy.validation._figure import (
    Figure,
    centre,
)
from kloepy.validation._reference import below, published, truth
from kloepy.validation._statistics import Peak, peak, worst_tails
from kloepy.validation._study import Study

_ENERGIES = np.array([75.0, 120.0, 200.0, 320.0, 510.0])
_STAGES = ["cells", "clusters", "truth_links"]

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def photons(study: Study) -> Iterator[Figure]:
    """Measure resolutions and linearity in the barrel, and the masses of neutral mesons."""
    energy, time, along = zip(*(_response(study, each) for each in _ENERGIES), strict=True)
    root = np.sqrt(_ENERGIES / 1000)
    # The paper's, in ns. kloepy's own formula would hide a fault that the simulation shares.
    expected = np.hypot(0.054 / root, 0.05)
    yield _average(
        "σ_E/E √E", energy, 100 * root, "%", id="photons.resolution.energy", **published(5.7, 0.05)
    )
    yield _average(
        "σ_t over 54 ps/√E ⊕ 50 ps",
        time,
        1 / expected,
        "",
        id="photons.resolution.time",
        **published(1, 0.01),
    )
    yield _average(
        "σ along the fibres, times √E",
        along,
        root,
        "cm",
        id="photons.resolution.along",
        **published(1.2, 0.05),
    )
    worst = max(energy, key=lambda each: abs(each.centre))
    bias = 100 * worst.centre, 100 * worst.centre_error
    yield Figure(
        "largest energy bias, 75 to 510 MeV",
        *bias,
        "%",
        tails=worst.tails(),
        id="photons.energy_bias",
        **below(1),
    )
    yield _jitter(study.simulated("gammagamma", 3000))
    yield from _masses(study.simulated("ksl", 4000, ("K_S -> pi0 pi0",)))
    if study.plots:
        with study.panels("photons", 3) as axes:
            _draw(axes[0], energy, 100, 5.7 / root, "σ_E / E [%]")
            _draw(axes[1], time, 1000, 1000 * expected, "σ_t without jitter [ps]")
            _draw(axes[2], along, 1, 1.2 / root, "σ along the fibres [cm]")


def _response(study: Study, energy: float) -> tuple[Peak, Peak, Peak]:
    """Return the peaks of relative energy, time and z of the largest cluster, less the truth."""
    config = {"gun": {"min_momentum": energy, "max_momentum": energy}}
    still = {"timing": {"jitter": 0}}
    raw = study.simulate(
        "gun", 4000, seed=study.seed + int(energy), config=config, conditions=still
    )
    events = reconstruct(raw, _STAGES)
    clusters = Table(events.Cluster, "Cluster")
    rows = clusters.first_by(np.where(clusters["particle"] == 0, -clusters["energy"], np.inf))
    events = events[rows >= 0]
    rows = rows[rows >= 0]
    position = clusters.stack("x y z")[rows]
    photon = events.Particle[:, 0].momentum
    flight = clusters["t"][rows] + numbers(events.t0) - numbers(events.true_t0)
    true_z = np.hypot(*position.T[:2]) * numbers(photon.z / photon.rho)
    late = flight - np.linalg.norm(position, axis=1) / C
    return peak(clusters["energy"][rows] / energy - 1), peak(late), peak(position[:, 2] - true_z)


def _average(
    name: str, peaks: Sequence[Peak], scales: np.ndarray, unit: str, **more: Any
) -> Figure:
    widths, errors = np.array([(each.width, each.width_error) for each in peaks]).T * scales
    error = math.hypot(*errors) / len(errors)
    return Figure(
        name, float(widths.mean()), error, unit, tails=worst_tails(peaks), kind="width", **more
    )


def _jitter(events: ak.Array) -> Figure:
    """The sum of two photons' delays holds the common jitter, and their difference does not."""
    large = events.Cluster[events.Cluster.energy > 400]
    late = (
        large.t
        + events.t0
        - events.true_t0
        - (large.position - events.ParticleVertex[:, 0].position).mag / C
    )
    first, second = ak.to_numpy(ak.to_regular(late[ak.num(late) == 2])).T
    together, apart = peak((first + second) / 2), peak((first - second) / 2)
    common = 1000 * math.sqrt(together.width**2 - apart.width**2)
    return Figure(
        "common time jitter",
        common,
        1000 * together.width_error,
        "ps",
        tails=worst_tails([together, apart]),
        id="photons.jitter",
        **published(140, 5),
    )


def _masses(events: ak.Array) -> Iterator[Figure]:
    """Take each photon's largest cluster, by truth, and point it at the true K_S vertex."""
    particles, clusters = Table(events.Particle, "Particle"), Table(events.Cluster, "Cluster")
    pdg = particles["pdg"]
    parent = particles.follow("parent", particles)
    source = clusters.follow("particle", particles)
    largest = np.full(len(particles) + 1, -1)
    order = np.argsort(clusters["energy"], kind="stable")
    largest[source[order]] = order
    chosen = np.flatnonzero((pdg == 22) & (pdg[parent] == PI0) & (pdg[parent[parent]] == K_SHORT))
    chosen = chosen[largest[chosen] >= 0]
    chosen = chosen[(particles.count(chosen) == 4)[particles.event[chosen]]]
    vertices = Table(events.ParticleVertex, "ParticleVertex")
    origin = vertices.stack("x y z")[particles.follow("vertex", vertices)[chosen]]
    line = clusters.stack("x y z")[largest[chosen]] - origin
    energy = clusters["energy"][largest[chosen]]
    p4 = np.column_stack([energy, line * (energy / np.linalg.norm(line, axis=1))[:, None]])
    for key, name, code, count in ("pi0", "π0", PI0, 2), ("ks", "K_S → π0π0", K_SHORT, 4):
        total = p4.reshape(-1, count, 4).sum(axis=1)
        found = peak(np.sqrt(np.maximum(total[:, 0] ** 2 - (total[:, 1:] ** 2).sum(axis=1), 0)))
        yield centre(
            f"{name} mass", found, "MeV", id=f"photons.mass.{key}", **truth(round(mass(code), 2))
        )


def _draw(
    axes: "Axes", peaks: Sequence[Peak], scale: float, published: np.ndarray, label: str
) -> None:
    widths, errors = scale * np.array([(each.width, each.width_error) for each in peaks]).T
    axes.plot(_ENERGIES, published, color="gray", label="paper")
    axes.errorbar(_ENERGIES, widths, errors, fmt="o", label="kloepy")
    axes.set(xlabel="photon energy [MeV]", ylabel=label, ylim=(0, None))
    axes.legend()
