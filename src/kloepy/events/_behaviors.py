"""Methods and links of events and their collections."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, cast

import awkward as ak
import numpy as np

from kloepy._support.text import suggest
from kloepy._support.units import check_unit
from kloepy.events._build import EVENTS, mend_links, update
from kloepy.events._flat import Numbers, record_name
from kloepy.events._identity import OWNER
from kloepy.events._links import Linked, as_array, follow, pointing_at, target_of
from kloepy.events._show import overview
from kloepy.events._vectors import behavior_for, vectors_from
from kloepy.events.model import ALL_COLUMNS, COLLECTIONS, declared


def _behavior(mixin: type) -> type:
    """Register a mixin for arrays and for single records of the collection it is named after."""
    name = record_name(mixin.__name__)
    ak.behavior["*", name] = type(f"{name}Array", (mixin, ak.Array), {})
    ak.behavior[name] = type(f"{name}Record", (mixin, ak.Record), {})
    for made in ak.behavior["*", name], ak.behavior[name]:
        made.__module__ = __name__  # so that pickle finds it
        globals()[made.__name__] = made
    return mixin


def _link(name: str, linked: Linked, doc: str) -> property:
    return property(lambda rows: follow(rows, name, linked), doc=doc)


def _unpickled(rebuild: Callable[..., Any], *parts: Any) -> Any:
    """Loading this function registers the behaviours. Pickles name it, so it must stay here."""
    return rebuild(*parts)


class _Helpful:
    def __reduce_ex__(self: Any, protocol: Any) -> tuple[Any, ...]:
        # awkward's pickle names no class, and ``import kloepy`` alone loads no behaviours.
        rebuild, parts, *rest = cast(tuple[Any, ...], super().__reduce_ex__(protocol))
        return _unpickled, (rebuild, *parts), *rest

    def __getattr__(self: Any, name: str) -> Any:
        if name.startswith("__"):  # awkward asks for its hooks whenever it makes an array
            raise AttributeError(name)
        try:
            return super().__getattr__(name)  # type: ignore[misc]
        except AttributeError:
            if name.startswith("_") or hasattr(type(self), name):
                raise
        raise AttributeError(f"There is no field {name!r} here. {_hint(name, self)}")


def _hint(name: str, array: ak.Array) -> str:
    if name in COLLECTIONS:
        return "Read it, or run reconstruct."
    for owner in COLLECTIONS.keys() & set(array.fields):
        if name in array[owner].fields and not declared(f"{owner}.{name}"):
            return f"It is a column: {owner}.{name}."
    is_misspelt = name.lower() in map(str.lower, array.fields)
    if not is_misspelt and len(name) > 2 and (column := _column_of_branch(name.lower())):
        return f"PROD2NTU's {name} is kloepy's {column}."
    return suggest(name, array.fields)


@cache  # every hasattr that fails comes here
def _column_of_branch(name: str) -> str | None:
    found = (c for c in ALL_COLUMNS if getattr(declared(c), "branch", "").lower() == name)
    return next(found, None)


@_behavior
class Events(_Helpful):
    """Events. A collection taken from them remembers them, to follow its links."""

    def __getitem__(self: Any, where: Any) -> Any:
        if isinstance(where, tuple) and len(where) > 1 and isinstance(where[0], str):
            return self[where[0]][where[1:]]
        mend_links(self)
        result = super().__getitem__(where)  # type: ignore[misc]
        if isinstance(where, list) and where and all(isinstance(each, str) for each in where):
            return ak.with_name(result, EVENTS)  # awkward would forget that these are events
        if isinstance(where, str) and where in COLLECTIONS and COLLECTIONS[where].many:
            owner = as_array(self) if isinstance(self, ak.Record) else self
            attrs = {OWNER: ak.Array(owner.layout)}
            return ak.Array(result.layout, behavior=result.behavior, attrs=attrs)
        return result

    def __setitem__(self: Any, where: Any, value: Any) -> None:
        if isinstance(self, ak.Array) and isinstance(where, str) and where in COLLECTIONS:
            changed = update(self, {where: value})
            self.layout, self.behavior = changed.layout, changed.behavior
        else:
            super().__setitem__(where, value)  # type: ignore[misc]
            given = getattr(value, "behavior", None)  # which awkward would drop
            self.behavior = behavior_for([], [self.behavior, given])

    def _repr_mimebundle_(self: Any, include: Any = None, exclude: Any = None) -> dict[str, str]:
        if not isinstance(self, ak.Array) or self.ndim > 1:
            return dict(super()._repr_mimebundle_(include, exclude))  # type: ignore[misc]
        text = f"<{len(self):,} events with {', '.join(self.fields)}>"
        return {"text/html": overview(self), "text/plain": text}

    @property
    def metadata(self: Any) -> dict[str, Any]:
        """What coffea knows of the chunk: ``dataset``, ``filename``, ``entrystart`` and more."""
        array = as_array(self) if isinstance(self, ak.Record) else self
        return dict(array.layout.purelist_parameter("metadata") or {})


class _Rows(_Helpful):
    def __getitem__(self: Any, where: Any) -> Any:
        result = super().__getitem__(where)  # type: ignore[misc]
        # A column that a loop keeps must not keep its whole chunk alive.
        if isinstance(where, str) and isinstance(result, ak.Array):
            return ak.Array(result.layout, behavior=result.behavior)
        return result


class _Placed(_Rows):
    @property
    def position(self: Any) -> ak.Array:
        """Position as a vector, cm."""
        return vectors_from(self, "x y z", lambda x, y, z: {"x": x, "y": y, "z": z})


class _Moving(_Rows):
    @property
    def momentum(self: Any) -> ak.Array:
        """Momentum as a vector, MeV."""
        return vectors_from(self, "px py pz", lambda x, y, z: {"px": x, "py": y, "pz": z})

    def p4(self: Any, mass: Numbers) -> ak.Array:
        """Return the four-momentum in MeV for a mass in MeV."""
        check_unit("MeV", mass=mass)
        return vectors_from(self, "px py pz", _on_shell, mass)


def _on_shell(px: Any, py: Any, pz: Any, mass: Any) -> dict[str, Any]:
    return {"px": px, "py": py, "pz": pz, "E": np.sqrt(px**2 + py**2 + pz**2 + mass**2)}


def _photon(energy: Any, x: Any, y: Any, z: Any, *origin: Any) -> dict[str, Any]:
    x, y, z = x - origin[0], y - origin[1], z - origin[2]
    scale = energy / np.sqrt(x**2 + y**2 + z**2)
    return {"px": x * scale, "py": y * scale, "pz": z * scale, "E": energy}


@_behavior
class Beam(_Placed, _Moving):
    """The interaction point and the φ."""


@_behavior
class Cell(_Placed):
    """Calorimeter cells."""


@_behavior
class PreCluster(_Placed):
    """Groups of touching cells."""


@_behavior
class Cluster(_Placed):
    """Calorimeter clusters."""

    cells = _link("Cluster", pointing_at("Cell", "cluster"), "Its complete cells.")
    tracks = _link(
        "Cluster", pointing_at("TrackCluster", "cluster", "track"), "Tracks that hit it."
    )

    def photon(self: Any, origin: ak.Array | Sequence[float] = (0.0, 0.0, 0.0)) -> ak.Array:
        """Return the four-momentum in MeV of a photon that flew here from ``origin``.

        ``origin`` is in cm: three numbers, or anything with x, y and z, such as ``events.Beam``.
        """
        start = [getattr(origin, axis) for axis in "xyz"] if hasattr(origin, "x") else origin
        return vectors_from(self, "energy x y z", _photon, start[0], start[1], start[2])


@_behavior
class Track(_Placed, _Moving):
    """Tracks, at their first hit."""

    clusters = _link("Track", pointing_at("TrackCluster", "track", "cluster"), "Clusters it hits.")
    hits = _link("Track", pointing_at("Hit", "track"), "Its chamber hits.")


@_behavior
class Vertex(_Placed):
    """Vertices."""

    tracks = _link(
        "Vertex",
        pointing_at("VertexTrack", "vertex"),
        "Its VertexTrack rows, with charge and momentum at the vertex.",
    )


@_behavior
class VertexTrack(_Moving):
    """Tracks at a vertex."""

    fitted = _link("VertexTrack", target_of("VertexTrack", "track"), "The Track in the chamber.")


@_behavior
class TrackCluster(_Placed):
    """Impact points of tracks."""


@_behavior
class Stream(_Helpful):
    """Masks by stream."""


@_behavior
class Tag(_Helpful):
    """Masks by classifier."""


@_behavior
class KsTag(_Placed, _Moving):
    """K_S → π+π- decays."""


@_behavior
class KlCrash(_Moving):
    """K_L interactions."""


@_behavior
class PhotonVertex(_Placed):
    """Decay points from photon times."""


@_behavior
class Particle(_Moving):
    """Simulated particles."""

    mother = _link("Particle", target_of("Particle", "parent"), "The particle it came from.")
    daughters = _link("Particle", pointing_at("Particle", "parent"), "The particles it made.")
    origin = _link("Particle", target_of("Particle", "vertex"), "The ParticleVertex of its birth.")


@_behavior
class ParticleVertex(_Placed):
    """Where simulated particles were born."""


def _give_usual_behaviors() -> None:
    """Let every other collection have ``position`` and ``momentum`` if it has their columns."""
    for name, each in COLLECTIONS.items():
        if record_name(name) not in ak.behavior:
            plain = {column.name for column in each.columns.values() if not column.shape}
            bases = [base for base, column in ((_Placed, "x"), (_Moving, "px")) if column in plain]
            _behavior(type(name, tuple(bases) or (_Rows,), {"__doc__": each.meaning}))


_give_usual_behaviors()
