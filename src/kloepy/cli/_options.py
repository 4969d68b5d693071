"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Inputs = Annotated[
    list[str],
    typer.Argument(help="ROOT files, patterns, folders, list files (.txt) or filesets (.json)."),
]
ChunkSize = Annotated[int, typer.Option(min=1, help="Events held by each worker.")]
Tree = Annotated[
    str | None, typer.Option(metavar="NAME", help="The tree; by default found by its branches.")
]
Rename = Annotated[
    list[str] | None,
    typer.Option(
        metavar="YOURS=STANDARD",
        help="Read a branch as a PROD2NTU one; YOURS= leaves it out. Repeatable.",
    ),
]
Workers = Annotated[int, typer.Option("--workers", "-j", min=1, help="How many cores to use.")]
ConditionsFile = Annotated[Path | None, typer.Option(metavar="TOML", help="Run conditions.")]
ConfigFile = Annotated[Path | None, typer.Option(metavar="TOML", help="Cuts and settings.")]


def rename_map(pairs: list[str] | None) -> dict[str, str | None]:
    renames: dict[str, str | None] = {}
    for pair in pairs or ():
        old, equals, new = pair.partition("=")
        if not (old and equals):
            raise typer.BadParameter(f"{pair!r} is not YOURS=STANDARD.", param_hint="--rename")
        renames[old.strip()] = new.strip() or None
    return renames


def split_commas(values: list[str] | None) -> list[str]:
    return [part.strip() for value in values or () for part in value.split(",") if part.strip()]
