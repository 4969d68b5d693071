"""The words of a KID URL's condition, and errors that point at one."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from kloepy.errors import UrlError

MAX_LENGTH = 20_000

_TOKEN = re.compile(
    r"""(?P<space>\s+)
      | (?P<number>[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]))
      | (?P<word>[A-Za-z_]\w*)
      | (?P<text>'(?:[^']|'')*+')
      | (?P<sign><=|>=|<>|!=|[=<>(),])""",
    re.VERBOSE | re.ASCII,
)
_UNSTORABLE = re.compile(r"[\0\ud800-\udfff]")


class Token(NamedTuple):
    kind: str
    text: str
    position: int


def tokens(url: str, start: int) -> Iterator[Token]:
    """Yield the tokens from ``start`` on, and last one of kind ``end``."""
    if len(url) > MAX_LENGTH:
        raise fault(url, MAX_LENGTH, "the URL is too long. Use between for a range of runs")
    if bad := _UNSTORABLE.search(url):
        raise fault(url, bad.start(), f"{bad[0]!a} is not allowed. Remove it")
    while start < len(url):
        match = _TOKEN.match(url, start)
        if match is None and url[start] == "'":
            raise fault(url, start, "this quote is never closed. Close it")
        if match is None:
            raise fault(
                url, start, f"{url[start]!a} is not understood. Put text in 'single quotes'"
            )
        if match.lastgroup != "space":
            yield Token(str(match.lastgroup), match[0], start)
        start = match.end()
    yield Token("end", "", start)


def fault(url: str, position: int, cause: str) -> UrlError:
    """Make an error that shows the URL around ``position``, which counts from 0."""
    start = max(position - 60, 0)
    stop = position + 30
    before, after = (
        "".join(c if c.isascii() and c.isprintable() else "?" for c in part)
        for part in (url[start:position], url[position:stop])
    )
    before, after = "..." * (start > 0) + before, after + "..." * (stop < len(url))
    stop_mark = "" if cause[-1] in ".?" else "."
    message = f"KID URL, at character {position + 1}: {cause}{stop_mark}"
    error = UrlError(f"{message}\n  {before}{after}\n  {' ' * len(before)}^")
    error.position = position + 1
    return error
