"""``kloepy catalog``."""

import json
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kloepy.cli import _options as options
from kloepy.cli._console import confirm, print_table, report_error, say

if TYPE_CHECKING:
    from kloepy.catalog import Catalog, File, Outcome

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Keep track of runs and files.")

_URL_HELP = "A KID URL, such as 'dbdst:run_nr = 23015'"
_Url = Annotated[str, typer.Argument(help=f"{_URL_HELP}.")]
_AnyUrl = Annotated[str | None, typer.Argument(help=f"{_URL_HELP}; by default every file.")]
_Json = Annotated[bool, typer.Option("--json", help="Print JSON, with every field.")]
_Luminosity = Annotated[float | None, typer.Option(min=0, help="Of the whole run, in 1/nb.")]
_Limit = Annotated[str | None, typer.Option(metavar="SIZE", help="Such as 500GB, or none.")]


@app.command()
def add(
    inputs: options.Inputs,
    run: Annotated[int | None, typer.Option(min=0, help="For files that record none.")] = None,
    ready: Annotated[
        bool, typer.Option("--ready/--open", help="--open if the runs have more files to come.")
    ] = True,
    tree: options.Tree = None,
    dialect: options.Dialect = None,
    catalog: options.CatalogPlace = None,
) -> None:
    """Register raw files where they lie, and their runs."""
    _report(
        _open(catalog, create=True).add(inputs, run=run, ready=ready, tree=tree, dialect=dialect),
        "registered",
    )


@app.command()
def run(
    number: Annotated[int, typer.Argument(min=0, help="The run.")],
    luminosity: _Luminosity = None,
    conditions: options.ConditionsFile = None,
    taken: Annotated[datetime | None, typer.Option(help="When it began, in UTC.")] = None,
    ready: Annotated[
        bool | None, typer.Option("--ready/--open", help="Whether all its files are registered.")
    ] = None,
    catalog: options.CatalogPlace = None,
) -> None:
    """Enter a run, or change its luminosity, conditions, time or readiness."""
    opened = _open(catalog, create=True)
    if number not in [each.run_nr for each in opened.runs()]:
        say(f"Run {number} is new. If that is a slip, run: kloepy catalog remove-run {number}")
    opened.set_run(number, luminosity=luminosity, conditions=conditions, taken=taken, ready=ready)
    _print_runs([each for each in opened.runs() if each.run_nr == number])


@app.command()
def runs(as_json: _Json = False, catalog: options.CatalogPlace = None) -> None:
    """List the runs with their status."""
    found = _open(catalog).runs()
    if as_json:
        _print_json([{**each._asdict(), "quality": each.quality} for each in found])
    else:
        _print_runs(found)


@app.command()
def files(
    url: _AnyUrl = None, as_json: _Json = False, catalog: options.CatalogPlace = None
) -> None:
    """List files; with --json, also their copies and parents."""
    opened = _open(catalog)
    found = opened.files(url)
    if as_json:
        _print_json([_describe(opened, file) for file in found])
        return
    rows = [
        (f"{f.file_id}", f.kind, f"{f.run_nr}", f.stream_code or "", f.campaign or "",
         f"{f.events:,}", _size(f.size), f.status, "yes" if f.archived else "no", f.name)
        for f in found
    ]  # fmt: skip
    headings = "id kind run stream campaign events size status archived name"
    print_table(headings.split(), rows, "><><<>><<<")


@app.command()
def fileset(url: _Url, catalog: options.CatalogPlace = None) -> None:
    """Recall files, and print them as a coffea fileset."""
    with _open(catalog).fileset(url) as found:
        _print_json(found)


@app.command()
def storage(
    disk: Annotated[str | None, typer.Option(metavar="DIR", help="For what is produced.")] = None,
    archive: Annotated[
        str | None, typer.Option(metavar="DIR|URL", help="A folder, or root://, s3:// and so on.")
    ] = None,
    cache: Annotated[str | None, typer.Option(metavar="DIR", help="For what is recalled.")] = None,
    disk_limit: _Limit = None,
    cache_limit: _Limit = None,
    catalog: options.CatalogPlace = None,
) -> None:
    """Show or change where files are kept, and how much space they may take."""
    changes: dict[str, Any] = {"disk": disk, "archive": archive, "cache": cache}
    changes = {key: value for key, value in changes.items() if value}
    for key, text in ("disk_limit", disk_limit), ("cache_limit", cache_limit):
        if text:
            changes[key] = None if text.lower() == "none" else options.size_in_bytes(text)
    for key, value in _open(catalog, create=bool(changes)).storage(**changes)._asdict().items():
        say(f"{key:<12} {_size(value) if isinstance(value, int) else value or 'none'}")


@app.command()
def archive(url: _AnyUrl = None, catalog: options.CatalogPlace = None) -> None:
    """Copy files to the archive, and check each by reading it back."""
    _report(_open(catalog).archive(url), "archived")


@app.command()
def recall(url: _Url, catalog: options.CatalogPlace = None) -> None:
    """Bring files from the archive into the cache ahead of their use."""
    _report(_open(catalog).recall(url), "on disk or in the cache")


@app.command()
def verify(url: _AnyUrl = None, catalog: options.CatalogPlace = None) -> None:
    """Check the checksum of every copy."""
    _report(_open(catalog).verify(url), "good in every copy")


@app.command()
def evict(
    place: Annotated[str, typer.Argument(help="disk or cache.")] = "disk",
    keep: Annotated[str, typer.Option(metavar="SIZE", help="What may stay, such as 50GB.")] = "0",
    registered: Annotated[
        bool, typer.Option("--registered", help="Also raw files outside the disk folder.")
    ] = False,
    catalog: options.CatalogPlace = None,
) -> None:
    """Delete copies that are safely archived and not in use, least recently used first."""
    outcome = _open(catalog).evict(place, keep=options.size_in_bytes(keep), registered=registered)
    _report(outcome, "evicted")


@app.command()
def retire(url: _Url, yes: options.Yes = False, catalog: options.CatalogPlace = None) -> None:
    """Withdraw files without deleting them; produced ones are made again."""
    chosen = _files_to_ask_about(catalog, url, yes)
    is_all = not url.partition(":")[2].strip()
    if chosen and (is_all or (len(chosen) > 1 and sys.stdin.isatty())):
        runs = len({file.run_nr for file in chosen})
        confirm(f"Retire {len(chosen):,} files of {runs:,} runs?", yes)
    say(f"{len(_open(catalog).retire(url))} files retired.")


@app.command()
def purge(
    url: Annotated[
        str | None, typer.Argument(help=f"{_URL_HELP}; by default the outdated.")
    ] = None,
    yes: options.Yes = False,
    catalog: options.CatalogPlace = None,
) -> None:
    """Delete every copy of files that are not current, also from the archive."""
    statuses = ("outdated", "retired", "lost") if url else ("outdated",)
    if chosen := [
        file for file in _files_to_ask_about(catalog, url, yes) if file.status in statuses
    ]:
        size = _size(sum(file.size for file in chosen))
        confirm(f"Delete every copy of {len(chosen):,} files ({size}) for good?", yes)
    _report(_open(catalog).purge(url), "purged")


@app.command()
def forget(
    location: Annotated[str, typer.Argument(help="A file, a folder or a URL.")],
    catalog: options.CatalogPlace = None,
) -> None:
    """Take the copies at a location out of the catalog, without deleting them."""
    _report(_open(catalog).forget(location), "have no copy there any more")


@app.command()
def remove_run(
    number: Annotated[int, typer.Argument(min=0, help="The run.")],
    yes: options.Yes = False,
    catalog: options.CatalogPlace = None,
) -> None:
    """Forget a run, and delete all that was made of it. Its raw files stay on their disk."""
    if own := [file for file in _files_to_ask_about(catalog, None, yes) if file.run_nr == number]:
        confirm(f"Remove run {number} with its {len(own):,} files?", yes)
    _report(_open(catalog).remove_run(number), f"of run {number} removed")


@app.command()
def remove_campaign(
    name: Annotated[str, typer.Argument(help="The campaign.")],
    yes: options.Yes = False,
    catalog: options.CatalogPlace = None,
) -> None:
    """Forget a campaign, and delete all its files."""
    if own := [file for file in _files_to_ask_about(catalog, None, yes) if file.campaign == name]:
        confirm(f"Delete the {len(own):,} files of campaign {name} for good?", yes)
    _report(_open(catalog).remove_campaign(name), f"of campaign {name} removed")


@app.command()
def campaigns(as_json: _Json = False, catalog: options.CatalogPlace = None) -> None:
    """List the Monte Carlo campaigns."""
    found = _open(catalog).campaigns()
    if as_json:
        _print_json([each._asdict() for each in found])
        return
    rows = [
        (c.name, c.process, f"{c.runs:,}", f"{c.unfinished:,}", f"{c.events:,}", _size(c.size))
        for c in found
    ]
    print_table(("campaign", "process", "runs", "unfinished", "events", "size"), rows, "<<>>>>")


@app.command()
def usage(as_json: _Json = False, catalog: options.CatalogPlace = None) -> None:
    """Show what takes the space in each place."""
    found = _open(catalog).usage()
    if as_json:
        _print_json([each._asdict() for each in found])
        return
    rows = []
    for place in dict.fromkeys(each.place for each in found):
        own = [each for each in found if each.place == place]
        rows += [(place, u.kind, u.status, f"{u.files:,}", _size(u.size)) for u in own]
        total = sum(u.files for u in own), sum(u.size for u in own)
        rows.append((place, "all", "", f"{total[0]:,}", _size(total[1])))
    print_table(("place", "kind", "status", "files", "size"), rows, "<<<>>")


@app.command("import")
def import_runs(
    table: Annotated[Path, typer.Argument(metavar="CSV", help="With a row for each run.")],
    catalog: options.CatalogPlace = None,
) -> None:
    """Enter the luminosities, conditions and times of many runs from a table."""
    opened = _open(catalog, create=True)
    entered = set(opened.import_runs(table))
    _print_runs([each for each in opened.runs() if each.run_nr in entered])


@app.command()
def quality(
    number: Annotated[int | None, typer.Argument(min=0, help="A run; by default all.")] = None,
    verdict: Annotated[
        str | None,
        typer.Option("--set", metavar="WORD", help="good, suspect, bad, unknown, or measured."),
    ] = None,
    remark: Annotated[str, typer.Option(help="Why you overrule the measurement.")] = "",
    references: options.ReferencesFile = None,
    as_json: _Json = False,
    catalog: options.CatalogPlace = None,
) -> None:
    """Show the quality of runs with its reasons, or overrule it."""
    from kloepy.production import judge_runs

    opened = _open(catalog)
    if verdict is not None:
        if number is None:
            raise typer.BadParameter("needs the number of a run.", param_hint="--set")
        opened.set_quality(number, None if verdict == "measured" else verdict, remark)
    found = judge_runs(opened, references)
    found = found if number is None else [opened.quality(number)]
    if as_json:
        _print_json([each._asdict() for each in found])
        return
    rows = []
    for each in found:
        by_hand = f"by hand ({each.remark or 'no remark'}); measured as {each.measured}"
        reasons = [by_hand] * (each.remark is not None) + list(each.reasons)
        rows.append((f"{each.run_nr}", each.quality, "; ".join(reasons)))
    print_table(("run", "quality", "reasons"), rows, "><<")


@app.command()
def report(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="HTML", help="By default on the disk.")
    ] = None,
    catalog: options.CatalogPlace = None,
) -> None:
    """Write the production's report."""
    from kloepy.production import production_report

    say(f"The report is in {production_report(_open(catalog), output)}")


def _open(place: str | None, create: bool = False) -> "Catalog":
    from kloepy.catalog import Catalog

    return Catalog(place, create=create)


def _files_to_ask_about(place: str | None, url: str | None, yes: bool) -> "list[File]":
    """List files and leave the catalog as it is, since the answer may be no."""
    from kloepy.catalog.internal import Preview

    return [] if yes else Preview(place).files(url)


def _describe(catalog: "Catalog", file: Any) -> dict[str, Any]:
    copies = [copy._asdict() for copy in catalog.copies(file)]
    return {
        **file._asdict(),
        "copies": copies,
        "parents": [p.file_id for p in catalog.parents(file)],
    }


def _print_runs(found: list[Any]) -> None:
    rows = []
    for run in found:
        known = "" if run.luminosity is None else f"{run.luminosity:,.2f}"
        sizes = known, f"{run.files}", f"{run.events:,}"
        states = run.status, run.quality, run.error or ""
        rows.append((f"{run.run_nr}", f"{run.taken:%Y-%m-%d %H:%M}", *sizes, *states))
    headings = "run taken 1/nb files events status quality error"
    print_table(headings.split(), rows, "><>>><<<")


def _print_json(value: Any) -> None:
    say(json.dumps(value, indent=2, default=datetime.isoformat))


def _size(size: int) -> str:
    from rich.filesize import decimal

    return decimal(size)


def _report(outcome: "Outcome", what: str) -> None:
    for reason in outcome.kept:
        say(f"left: {reason}")
    say(f"{len(outcome.done)} files {what} ({_size(sum(file.size for file in outcome.done))}).")
    for error in outcome.failed:
        report_error(error)
    if outcome.failed:
        raise typer.Exit(1)
