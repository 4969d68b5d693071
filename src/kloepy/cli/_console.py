"""Terminal output. File names stay plain text: nothing here is read as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any


def report_error(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)


def report_warning(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> None:
    """Print columns; ``align`` has a ``<`` or ``>`` for each."""
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in [lines[0], ["-" * width for width in widths], *lines[1:]]:
        cells = zip(line, align, widths, strict=True)
        say("  ".join(f"{text:{side}{width}}" for text, side, width in cells).rstrip())


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of events done and their total; it draws only on a terminal."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns: tuple[Any, ...] = (*Progress.get_default_columns(), MofNCompleteColumn(), "events")
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
