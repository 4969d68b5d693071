"""A run's quality, and its reasons.

A quantity is flagged if it is further from its reference than the tolerance, and significantly so.
The run is then suspect, or bad if it is several tolerances off. A dead or hot region makes it
suspect. A run without flags is good only if the calorimeter's energy and time were measured well
enough to show a fault, which a skim without the elastic Bhabha events does not allow.
"""

from typing import Any

from kloepy.production.quality._measuring import NOT_OF_SKIMS, QUANTITIES
from kloepy.production.quality._occupancy import faults
from kloepy.production.quality._references import References

_ESSENTIAL = ("energy_scale", "time_offset")
_MENDED = ("energy_correction", "clock_correction")  # so they never make a run bad
_MOST_REGIONS = 5  # that are named


def judge(measurements: dict[str, Any], references: References) -> tuple[str, list[str]]:
    values, windows = measurements["values"], references.windows()
    reasons, is_bad = [], False
    for name, (*centre, tolerance) in windows.items():
        if name not in values:
            continue
        value, error = values[name]
        expected = centre[0] if centre else measurements["beam"][name]
        if (off := abs(value - expected)) > max(tolerance, references.significance * error):
            label, unit = QUANTITIES[name]
            measured = f"{value:.5g} ± {error:.2g}" if error else f"{value:.4g}"
            reasons.append(
                f"{label} is {measured} {unit}".rstrip() + f", not {expected:.6g} ± {tolerance:g}"
            )
            is_bad |= off > references.bad * tolerance and name not in _MENDED
    regions = list(faults(measurements, references))
    reasons += regions[:_MOST_REGIONS]
    if len(regions) > _MOST_REGIONS:
        reasons.append(f"{len(regions) - _MOST_REGIONS} more regions are dead or hot")
    if reasons:
        return "bad" if is_bad else "suspect", reasons

    for name in filter(windows.__contains__, _ESSENTIAL):
        if name in NOT_OF_SKIMS and "skim" in measurements:
            reasons.append(f"the {QUANTITIES[name][0]} is unknown, as {measurements['skim']}")
        elif name not in values or references.significance * values[name][1] > windows[name][-1]:
            reasons.append(f"too few Bhabha and γγ events to judge the {QUANTITIES[name][0]}")
    return "unknown" if reasons else "good", reasons
