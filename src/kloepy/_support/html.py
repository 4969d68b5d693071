"""Tables for Jupyter. Every cell is escaped."""

from collections.abc import Iterable, Sequence
from html import escape


def table(caption: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "".join(f'<{tag} style="text-align:left">{escape(str(c))}</{tag}>' for c in cells)

    body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
    return f"<p>{escape(caption)}</p><table><tr>{line('th', headings)}</tr>{body}</table>"
