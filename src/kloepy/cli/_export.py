"""``kloepy export``."""

from pathlib import Path
from typing import Annotated

import typer

from kloepy.cli import _options as options
from kloepy.cli._console import say


def export(
    inputs: options.Inputs,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="ROOT file to write.")
    ],
    dialect: Annotated[
        str, typer.Option(metavar="NAME|TOML", help="The dialect to write.")
    ] = "prod2ntu",
    input_dialect: options.Dialect = None,
    tree: options.Tree = None,
    rename: options.Rename = None,
    conditions: options.ConditionsFile = None,
    config: options.ConfigFile = None,
    chunk_size: options.ChunkSize = 20_000,
) -> None:
    """Write events as a KLOE ntuple, for existing ROOT macros. Raw ones are reconstructed first."""
    import kloepy
    from kloepy.io.internal import is_raw, load_dialect, local_target, write_ntuple

    chosen = load_dialect(dialect)
    assert chosen
    renames = options.rename_map(rename)
    read = kloepy.iterate(
        inputs, tree=tree, rename=renames, dialect=input_dialect, step_size=chunk_size
    )
    chunks = (
        kloepy.reconstruct(each, conditions=conditions, config=config) if is_raw(each) else each
        for each in read
    )
    written = write_ntuple(local_target(output), chunks, chosen)
    say(f"{written.events:,} events are in {output}, as the tree {chosen.tree}. {written.unfilled}")
