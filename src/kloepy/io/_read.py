"""Read events, all at once or a chunk at a time."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral

import awkward as ak

from kloepy.errors import DataWarning, UsageError
from kloepy.events import provenance, update
from kloepy.events._build import columns_of, with_provenance
from kloepy.io._inputs import Input, Sources, expand
from kloepy.io._overlap import Overlaps
from kloepy.io._source import Request, open_input


def read(
    source: Sources,
    *,
    tree: str | None = None,
    collections: Iterable[str] | None = None,
    entry_start: int | None = None,
    entry_stop: int | None = None,
    branches: Iterable[str] | None = None,
    rename: Mapping[str, str | None] | None = None,
) -> ak.Array:
    """Read KLOE ntuples or kloepy files into one array of events, in cm, ns and MeV.

    Args:
        source: A path, pattern, folder, URL, KID URL, list file or coffea fileset, or a list.
        tree: The tree's name; by default it is found by its branches.
        collections: What to read, such as ``"Cluster"`` or ``"Track.px"``; by default all.
            ``run``, ``event``, ``t0`` and the other single values always come.
        entry_start: First entry, counted through all the files as in a slice.
        entry_stop: Entry after the last.
        branches: Your own branches to carry along unchanged; ``*`` is a wildcard.
        rename: From your branch names to PROD2NTU's, or to None to leave a branch out.
    """
    for bound in entry_start, entry_stop:
        if not isinstance(bound, Integral | None):
            raise UsageError(f"entry_start and entry_stop must be whole numbers, not {bound!r}.")
    request, inputs = Request.of(collections, branches, rename), expand(source)
    if len(inputs) > 1 and min(entry_start or 0, entry_stop or 0) < 0:
        total = sum(_count(item, tree, request) for item in inputs)
        entry_start, entry_stop, _ = slice(entry_start, entry_stop).indices(total)
    parts, before, overlaps = [], 0, Overlaps()
    for item in inputs:
        with open_input(item, tree, request) as opened:
            opened.notes += overlaps.add(opened.provenance())
            opened.warn()
            size = opened.tree.num_entries
            start, stop, _ = slice(entry_start, entry_stop).indices(before + size)
            parts.append(opened.read(max(start - before, 0), max(stop - before, start - before, 0)))
        before += size
        if entry_stop is not None and 0 <= entry_stop <= before:
            break
    return concatenate(parts)


def iterate(
    source: Sources,
    *,
    tree: str | None = None,
    collections: Iterable[str] | None = None,
    step_size: int = 50_000,
    branches: Iterable[str] | None = None,
    rename: Mapping[str, str | None] | None = None,
) -> Iterator[ak.Array]:
    """Yield the events of each file in chunks of ``step_size`` entries; see ``read``."""
    if not isinstance(step_size, Integral) or step_size < 1:
        raise UsageError(f"step_size must be a positive number of entries, not {step_size!r}.")
    request, overlaps = Request.of(collections, branches, rename), Overlaps()
    for item in expand(source):
        with open_input(item, tree, request) as opened:
            opened.notes += overlaps.add(opened.provenance())
            opened.warn()
            for start in range(0, opened.tree.num_entries, step_size):
                yield opened.read(start, min(start + step_size, opened.tree.num_entries))


def concatenate(parts: list[ak.Array]) -> ak.Array:
    """Join the events of several files, keeping the columns that all of them have."""
    records = [provenance(part) for part in parts]
    paths = {
        key: list(dict.fromkeys(path for record in records for path in record.get(key, ())))
        for key in ("inputs", "origins")
    }
    filled = [part for part in parts if len(part)] or parts[:1]
    if len(filled) == 1:
        return with_provenance(filled[0], **paths)
    held = [set(columns_of(part)) for part in filled]
    common = set.intersection(*held)
    for part, columns in zip(filled, held, strict=True):
        if columns - common:
            kept = {name.partition(".")[0] for name in common}
            lost = {
                c if c.partition(".")[0] in kept else c.partition(".")[0] for c in columns - common
            }
            warnings.warn(
                f"{provenance(part)['inputs'][0]}: {', '.join(sorted(lost))} left out, since not "
                "every file has it. Read the files apart to keep it.",
                DataWarning,
                stacklevel=3,
            )
    layouts = [update(p, drop=c - common).layout for p, c in zip(filled, held, strict=True)]
    return with_provenance(ak.concatenate(layouts), **{**provenance(filled[0]), **paths})


def _count(item: Input, tree: str | None, request: Request) -> int:
    with open_input(item, tree, request) as opened:
        return opened.tree.num_entries
