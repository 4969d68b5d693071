"""What ``summary.json`` holds."""

from collections.abc import Iterable
from typing import Any

from coffea.processor import accumulate

from kloepy._support.stopwatch import COMPILING
from kloepy._version import __version__
from kloepy.events import STREAMS
from kloepy.production.processors import histograms

_VERSION = 1


def totals(results: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """Add up the results of inputs. Each key is there even if no input has it."""
    empty: dict[str, Any] = {
        "events_read": 0,
        "streams": dict.fromkeys(STREAMS, 0),
        "unclassified": 0,
        "luminosity": 0.0,
        "compile_seconds": 0.0,
        **{key: {} for key in ("tags", "stored", "filter", "seconds", "bins")},
    }
    order = list(empty)
    total = accumulate(
        ({key: each[key] for key in order if key in each} for each in results), empty
    )
    total["compile_seconds"] += total["seconds"].pop(COMPILING, 0.0)  # no cost per event
    # Summing shuffles the keys.
    return {k: dict(sorted(v.items())) if isinstance(v := total[k], dict) else v for k in order}


def summarise(results: Iterable[dict[str, Any]], **lists: list[Any]) -> dict[str, Any]:
    total = totals(results)
    total["histograms"] = histograms(total.pop("bins"))
    return {"format_version": _VERSION, "kloepy": __version__, **total, **lists}
