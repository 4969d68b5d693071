"""``kloepy display``."""

from pathlib import Path
from typing import Annotated

import typer

from kloepy.cli import _options as options
from kloepy.cli._console import say
from kloepy.errors import UsageError


def display(
    file: Annotated[str, typer.Argument(help="A KLOE ntuple or kloepy file.")],
    entry: Annotated[
        int, typer.Option("--entry", "-e", min=0, help="Position in the file, from 0.")
    ] = 0,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .png, .pdf or .svg picture.")
    ] = Path("event.png"),
    truth: Annotated[bool, typer.Option(help="Draw the simulated particles.")] = True,
    conditions: options.ConditionsFile = None,
    tree: options.Tree = None,
    rename: options.Rename = None,
    dialect: options.Dialect = None,
) -> None:
    """Draw one event, after reconstructing what it lacks."""
    import kloepy
    from kloepy.io.internal import replacing

    kind = output.suffix.lower().lstrip(".")
    if kind not in ("png", "pdf", "svg"):
        raise UsageError(f"{output}: a picture's name must end in .png, .pdf or .svg.")
    renames = options.rename_map(rename)
    events = kloepy.read(
        file, tree=tree, rename=renames, dialect=dialect, entry_start=entry, entry_stop=entry + 1
    )
    if not len(events):
        raise UsageError(f"{file}: has no entry {entry}. kloepy inspect shows how many there are.")
    events = kloepy.reconstruct(events, conditions=conditions)
    figure = kloepy.plot.display(events, truth=truth, conditions=conditions)
    with replacing(output) as temporary:
        figure.savefig(temporary, format=kind, dpi=110)
    say(f"The picture is in {output}")
