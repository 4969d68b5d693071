"""Decay descriptors, such as ``phi -> (K_S -> pi+ pi-) K_L``, as trees.

The notation is that of the ``decaylanguage`` package, which writes descriptors but has no parser
for them that points at a fault.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, NoReturn

from kloepy._support.particles import PDG
from kloepy._support.text import suggest
from kloepy.errors import UsageError

COLLISION = "e+ e-"
"""At the head of a descriptor: the beams, if they make no φ. Its code is 0."""

_TOKEN = re.compile(r"->|→|[()]|(?:(?!->)[^\s()→])+")
_MAX_DEPTH = 20  # brackets within brackets; real decays have four at most
_MAX_LENGTH = 2000  # characters; the longest real decays have about 200
_SHOWN = 200  # characters on each side of a fault
_OTHER_NAMES = {"K_S0": "K_S", "K_L0": "K_L", "anti-nu_e": "anti_nu_e", "anti-nu_mu": "anti_nu_mu"}


class Decay(NamedTuple):
    """A particle, with its daughters if the descriptor gives any."""

    name: str
    daughters: tuple["Decay", ...] = ()
    column: int = 0
    """Where its name starts in the descriptor."""

    @property
    def pdg(self) -> int:
        return PDG.get(self.name, 0)

    @property
    def charge(self) -> int:
        return 0 if self.name == COLLISION else self.name.endswith("+") - self.name.endswith("-")

    def walk(self) -> Iterator["Decay"]:
        """Yield the particles in the order in which they are written."""
        yield self
        for daughter in self.daughters:
            yield from daughter.walk()

    def text(self, is_head: bool = True) -> str:
        if not self.daughters:
            return self.name
        text = f"{self.name} -> {' '.join(each.text(False) for each in self.daughters)}"
        return text if is_head else f"({text})"


def is_descriptor(text: str) -> bool:
    return "->" in text or "→" in text


def refuse(descriptor: str, column: int, cause: str) -> NoReturn:
    """Raise an error that shows the descriptor, with a mark under the fault."""
    start = max(column - _SHOWN, 0)
    flat = re.sub(r"\s", " ", descriptor[start : column + _SHOWN])
    raise UsageError(f"{cause}\n  {flat}\n  {' ' * (column - start)}^")


def parse_decay(descriptor: str, new_particles: Iterable[str] = ()) -> Decay:
    if not isinstance(descriptor, str):
        raise UsageError(
            f"A decay is text such as 'K_S -> pi+ pi-', not {type(descriptor).__name__}."
        )
    _check_size(descriptor)
    return _Parser(descriptor, [*PDG, *new_particles]).whole()


def _check_size(descriptor: str) -> None:
    depth = 0
    for column, character in enumerate(descriptor[:_MAX_LENGTH]):
        depth += (character == "(") - (character == ")")
        if depth > _MAX_DEPTH:
            refuse(descriptor, column, f"A decay may be at most {_MAX_DEPTH} brackets deep.")
    if len(descriptor) > _MAX_LENGTH:
        refuse(descriptor, _MAX_LENGTH, f"A decay may be at most {_MAX_LENGTH:,} characters long.")


class _Parser:
    def __init__(self, descriptor: str, names: list[str]) -> None:
        self._descriptor = descriptor
        self._names = names
        found = _TOKEN.finditer(descriptor)
        self._tokens = [(each[0].replace("→", "->"), each.start()) for each in found]
        self._tokens.append(("", len(descriptor)))
        if [text for text, _ in self._tokens[:3]] == ["e+", "e-", "->"]:
            self._tokens[:2] = [(COLLISION, self._tokens[0][1])]

    def whole(self) -> Decay:
        head = self._bracketed() if self._next == "(" else self._decay()
        if self._next:
            self._refuse(
                "This bracket was never opened."
                if self._next == ")"
                else "The decay has ended already."
            )
        return head

    @property
    def _next(self) -> str:
        return self._tokens[0][0]

    def _refuse(self, cause: str) -> NoReturn:
        refuse(self._descriptor, self._tokens[0][1], cause)

    def _particle(self) -> Decay:
        name = _OTHER_NAMES.get(self._next, self._next)
        if name in ("", "(", ")", "->"):
            self._refuse("A particle's name is missing here.")
        if name not in self._names and name != COLLISION:
            self._refuse(f"Unknown particle {name!r}. {suggest(name, self._names)}")
        return Decay(name, (), self._tokens.pop(0)[1])

    def _bracketed(self) -> Decay:
        _, opened = self._tokens.pop(0)
        inner = self._decay()
        if self._next != ")":
            refuse(self._descriptor, opened, "This bracket is never closed.")
        self._tokens.pop(0)
        return inner

    def _decay(self) -> Decay:
        parent = self._particle()
        if self._next != "->":
            self._refuse(f"An arrow is missing, as in '{parent.name} -> ...'.")
        self._tokens.pop(0)
        daughters = []
        while self._next not in ("", ")"):
            if self._next == "->":
                self._refuse("A daughter's own decay needs brackets, as in '(pi0 -> gamma gamma)'.")
            daughters.append(self._bracketed() if self._next == "(" else self._particle())
        is_regeneration = [parent.name, *(each.name for each in daughters)] == ["K_L", "K_S"]
        if len(daughters) < 2 and not is_regeneration:
            refuse(self._descriptor, parent.column, f"{parent.name} needs two or more daughters.")
        if (charge := sum(each.charge for each in daughters)) != parent.charge:
            cause = f"{parent.name} has charge {parent.charge}, but its daughters have {charge}."
            refuse(self._descriptor, parent.column, cause)
        return parent._replace(daughters=tuple(daughters))
