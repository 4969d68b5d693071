"""How events look in Jupyter."""

import itertools

import awkward as ak
import numpy as np

from kloepy._support.html import table
from kloepy.events._provenance import provenance
from kloepy.events.model import declared

_SAMPLE = 1000  # events from which rows are counted


def overview(events: ak.Array) -> str:
    """List the fields, with their columns and units."""
    record = provenance(events)
    source = (record.get("simulation") or {}).get("process")
    source = source or ", ".join(record.get("inputs", ())[:3])
    caption = f"{len(events):,} events" + f" of {source}" * bool(source)
    if stages := record.get("stages"):
        caption += f"; stages run: {', '.join(stages)}"
    rows, single = [], []
    for name in events.fields:
        values = ak.Array(events.layout[name])[:_SAMPLE]
        if values.fields:
            count = ak.mean(ak.num(values)) if values.ndim > 1 and len(values) else 1
            rows.append((name, f"{np.float64(count):.3g}", _with_units(f"{name}.", values.fields)))
        else:
            single.append(name)
    rows = [("", 1, _with_units("", single))] * bool(single) + rows  # type: ignore[assignment]
    return table(caption, ["collection", "rows per event", "columns"], rows)


def _with_units(prefix: str, names: list[str]) -> str:
    units = itertools.groupby(names, lambda name: getattr(declared(prefix + name), "unit", ""))
    groups = [(list(group), unit) for unit, group in units]
    return ", ".join(
        " ".join(group if len(group) < 16 else [*group[:3], "...", group[-1]])
        + f" [{unit}]" * bool(unit)
        for group, unit in groups
    )
