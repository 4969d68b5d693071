"""What the readers of all formats give."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

MEV_PER_GEV = 1e3
NB_PER_PB = 1e-3
CM_PER_MM = 0.1
ELECTRON = 11  # its PDG code
MOST_LISTED = 1000  # particles or vertices of any status; an event at 1 GeV has some tens
MOST_WEIGHTS = 2000  # several sets of parton densities give about half as many

Place = Sequence[float]
"""x, y and z in cm, and t in ns."""
ORIGIN = 0.0, 0.0, 0.0, 0.0


class FinalParticle(NamedTuple):
    pdg: int
    p4: Sequence[float]
    """px, py, pz and the energy, in MeV."""
    place: Place = ORIGIN
    """Where it starts, from the collision."""


class FileEvent(NamedTuple):
    """One event. What its file does not give is None."""

    particles: list[FinalParticle]
    number: int | None = None
    weight: float | None = None
    cross_section: tuple[float, float] | None = None
    """In nb, with its error: the generator's estimate so far."""
    origin: Place = ORIGIN
    """Of the collision, from the beam spot."""
    is_reversed: bool = False
    """Whether the positron beam runs along +z, where kloepy has the electron beam."""
    other_weights: Mapping[str, float] = {}
    """Variations of the weight, by name."""
    process: tuple[float, float, float] | None = None
    """If the processes are still to be mixed: its own one's number, cross section and error."""
    remark: str = ""
    """A doubt about the file up to here. That of the last event read becomes a warning."""

    def turned(self) -> "FileEvent":
        """Exchange the beams by half a turn about x, which keeps parity and the crossing angle."""
        particles = [FinalParticle(pdg, _turned(p4), _turned(at)) for pdg, p4, at in self.particles]
        return self._replace(particles=particles, origin=_turned(self.origin))


def _turned(vector: Sequence[float]) -> Sequence[float]:
    x, y, z, t = vector
    return x, -y, -z, t


def has_reversed_beams(incoming: Iterable[tuple[float, float]]) -> bool:
    """Tell from the PDG codes and the pz of the incoming particles if the positron is along +z."""
    leptons = {(pdg, pz > 0) for pdg, pz in incoming if abs(pdg) == ELECTRON and pz}
    return leptons == {(-ELECTRON, True), (ELECTRON, False)}


def mean_weight(total: float, squares: float, tries: float) -> tuple[float, float]:
    """Return the mean and its error, from the sums of the weights and of their squares."""
    return total / tries, math.sqrt(max(squares - total * total / tries, 0)) / tries


class MalformedError(Exception):
    """A fault of an event. Its text goes on from "event 12 "."""

    def __init__(self, fault: str, position: int | None = None) -> None:
        super().__init__(fault)
        self.position = position
        """Counted from 1, with 0 for the header; None is the event that is being read."""
