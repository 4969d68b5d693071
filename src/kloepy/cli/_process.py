"""``kloepy process``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from kloepy.cli import _options as options
from kloepy.cli._console import print_table, progress_bar, report_error, report_warning, say


def process(
    inputs: options.Inputs,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Output folder.")],
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    chunk_size: options.ChunkSize = 20_000,
    merge_size: options.MergeSize = "100MB",
    stages: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Run these afresh instead of using stored results."),
    ] = None,
    conditions: options.ConditionsFile = None,
    config: options.ConfigFile = None,
    tree: options.Tree = None,
    rename: options.Rename = None,
    branches: Annotated[
        list[str] | None, typer.Option(metavar="NAME,...", help="Your own branches to carry along.")
    ] = None,
) -> None:
    """Reconstruct and classify events; write streams, DSTs and a summary."""
    from kloepy import production

    with progress_bar("Processing") as progress:
        summary = production.process(
            inputs,
            output,
            workers=workers,
            scheduler=scheduler,
            chunk_size=chunk_size,
            merge_size=options.size_in_bytes(merge_size),
            tree=tree,
            branches=options.split_commas(branches),
            rename=options.rename_map(rename),
            stages=options.split_commas(stages),
            conditions=conditions,
            config=config,
            progress=progress,
        )
    print_summary(summary, output)


def print_summary(summary: dict[str, Any], output: Path) -> None:
    """Print the stream table, and exit with 1 if an input failed."""
    from kloepy.events import COLLECTIONS

    for warning in summary["warnings"]:
        report_warning(warning)
    total = summary["events_read"]
    counts = [
        (c.name, c.meaning, summary["streams"][c.name])
        for c in COLLECTIONS["Stream"].columns.values()
    ]
    counts.append(("none", "", summary["unclassified"]))
    rows = [(name, text, f"{n:,}", f"{n / (total or 1):.1%}") for name, text, n in counts]
    if summary["inputs"]:
        print_table(("stream", "selects", "events", "share"), rows, "<<>>")
        if reused := sum(each["reused"] for each in summary["inputs"]):
            say(f"\n{reused:,} events were done already by an earlier job.")
        say(f"\n{total:,} events read. Streams, DSTs, summary.json and report.html are in {output}")
    for failure in summary["failed"]:
        report_error(failure["error"])
    if summary["failed"]:
        raise typer.Exit(1)
