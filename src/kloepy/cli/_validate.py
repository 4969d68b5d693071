"""``kloepy validate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kloepy.cli import _options as options
from kloepy.cli._console import print_table, report_error, say

if TYPE_CHECKING:
    from kloepy.validation import Figure

HEADINGS = ("measured", "tails", "baseline", "", "reference or counts")
_SMALL_SCALE = 0.3


def validate(
    groups: Annotated[
        list[str] | None, typer.Argument(help="Groups, such as tracks or fits; by default all.")
    ] = None,
    samples: Annotated[
        Path | None, typer.Option(metavar="DIR", envvar="KLOEPY_SAMPLES", help="The real samples.")
    ] = None,
    plots: Annotated[Path | None, typer.Option(metavar="DIR", help="Draw plots here.")] = None,
    scale: Annotated[float, typer.Option(help="Multiplies the numbers of events.")] = 1.0,
    seed: Annotated[int, typer.Option(min=0, help="Of the simulation.")] = 2004,
    transport: options.Transport = None,
    workers: options.Workers = 1,
) -> None:
    """Measure figures beside published ones; fail if one has drifted from its baseline."""
    from kloepy import validation

    found: list[Figure] = []
    for name, figures in validation.validate(
        groups,
        scale=scale,
        seed=seed,
        samples=samples,
        plots=plots,
        transport=transport or "fast",
        workers=workers,
    ):
        found += figures
        if figures:
            print_table((name, *HEADINGS), map(figure_row, figures), "<<<<<<")
        else:
            say(f"{name}: skipped, since it needs the real samples (--samples).")
        say()
    if not found:
        report_error("No figure was measured. Give the folder of real samples with --samples.")
        raise typer.Exit(1)
    if scale < _SMALL_SCALE:
        say(f"Below a scale of {_SMALL_SCALE} the bands are so wide that a pass says little.")
    _conclude(found, transport or "fast")


def figure_row(figure: "Figure") -> tuple[str, ...]:
    from kloepy.validation.internal import band, measured, references, verdict

    judgement = band(figure), verdict(figure)
    return figure.name, measured(figure), figure.tails, *judgement, references(figure)


def _conclude(figures: list["Figure"], transport: str) -> None:
    from kloepy.validation.internal import verdict

    verdicts = list(map(verdict, figures))
    if transport != "fast":
        say(f"No figure is judged, since the transport {transport} has no baselines.")
    else:
        say(f"Figures that keep to their baselines: {verdicts.count('ok')} of {len(figures)}.")
        if unjudged := verdicts.count("not judged"):
            say(f"Not judged, since they depend on the number of events: {unjudged}.")
    if disagreeing := sum(bool(figure.disagreements) for figure in figures):
        say(f"Figures that disagree with a reference, which is no failure: {disagreeing}.")
    if failed := [figure.id for figure in figures if not figure.passed]:
        report_error(f"These figures do not keep to a baseline: {', '.join(failed)}.")
        raise typer.Exit(1)
