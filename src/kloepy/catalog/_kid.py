"""KID URLs as queries. Columns come from a fixed list, and every value is a bound parameter.

url       = scheme ":" [any]
any       = all {"or" all}
all       = factor {"and" factor}
factor    = "not" factor | "(" any ")" | predicate
predicate = operand (sign operand | "is" ["not"] "null" | ["not"] ("like" text
            | "between" operand "and" operand | "in" "(" operand {"," operand} ")"))
"""

import math
import operator
import re
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from kloepy._support.text import suggest
from kloepy.catalog._entries import File
from kloepy.catalog._tables import KINDS, QUALITIES, STATUSES, files, in_utc, runs
from kloepy.errors import UrlError
from kloepy.events import STREAMS

SCHEMES = {f"db{kind}": kind for kind in KINDS}
LUMINOSITY = sa.func.coalesce(runs.c.luminosity, runs.c.measured_luminosity)
QUALITY = sa.func.coalesce(runs.c.overruled, runs.c.quality, "unknown")
FILES = sa.select(*(files.c[name] for name in File._fields)).order_by(
    files.c.run_nr, files.c.name, files.c.file_id
)

_COLUMNS: dict[str, Any] = {name: files.c[name] for name in File._fields} | {
    name: sa.select(value).where(runs.c.run_nr == files.c.run_nr).scalar_subquery()
    for name, value in (("luminosity", LUMINOSITY), ("taken", runs.c.taken), ("quality", QUALITY))
}
_CHOICES = {"stream_code": STREAMS, "status": STATUSES, "kind": KINDS, "quality": QUALITIES}
_SIGNS = {
    "=": operator.eq, "!=": operator.ne, "<>": operator.ne,
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
_KEYWORDS = ("and", "or", "not", "between", "in", "is", "like")
_WANTED = {int: "a number", float: "a number", str: "text", datetime: "a time like '2002-05-31'"}
# Within what SQLite's own parser takes.
_MAX_DEPTH, _MAX_PREDICATES = 12, 400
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


def query(url: str) -> sa.Select[Any]:
    """Return the query for a URL's files: only current ones, unless it asks about ``status``."""
    scheme, colon, _ = url.partition(":")
    if not colon or scheme.lower() not in SCHEMES:
        raise fault(url, 0, f"unknown kind of file. {suggest(scheme[:40], SCHEMES)}")
    parser = _Parser(url, len(scheme) + 1)
    chosen = FILES.where(files.c.kind == SCHEMES[scheme.lower()], parser.condition())
    return chosen if "status" in parser.named else chosen.where(files.c.status == "current")


class _Parser:
    def __init__(self, url: str, start: int) -> None:
        self.named: set[str] = set()
        self._url = url
        self._tokens = tokens(url, start)
        self._predicates = 0
        self._next = next(self._tokens)

    def condition(self) -> Any:
        found = sa.true() if self._next.kind == "end" else self._any(0)
        if self._next.kind != "end":
            raise self._fault(self._next, "expected and, or, or the end")
        return found

    def _any(self, depth: int) -> Any:
        return sa.or_(*self._list("or", lambda: self._all(depth)))

    def _all(self, depth: int) -> Any:
        return sa.and_(*self._list("and", lambda: self._factor(depth)))

    def _factor(self, depth: int) -> Any:
        if depth > _MAX_DEPTH:
            raise self._fault(self._next, f"nested more than {_MAX_DEPTH} deep. Simplify it")
        if self._take("not"):
            return sa.not_(self._factor(depth + 1))
        if self._take("("):
            inner = self._any(depth + 1)
            self._expect(")")
            return inner
        self._predicates += 1
        if self._predicates > _MAX_PREDICATES:
            raise self._fault(self._next, f"more than {_MAX_PREDICATES} tests. Use in (1, 2, 3)")
        return self._predicate(self._operand())

    def _predicate(self, left: Token) -> Any:
        if compare := _SIGNS.get(self._next.text):
            self._advance()
            return compare(*self._bind(left, self._operand()))
        if self._take("is"):
            negated = self._take("not")
            self._expect("null")
            (column,) = self._bind(left)
            return column.is_not(None) if negated else column.is_(None)
        return sa.not_(self._membership(left)) if self._take("not") else self._membership(left)

    def _membership(self, left: Token) -> Any:
        if self._take("between"):
            low = self._operand()
            self._expect("and")
            return sa.between(*self._bind(left, low, self._operand()))
        if self._take("in"):
            self._expect("(")
            value, *choices = self._bind(left, *self._list(",", self._operand))
            self._expect(")")
            return value.in_(choices)
        if self._take("like"):
            pattern = self._operand()
            (column,) = self._bind(left)
            if pattern.kind != "text" or column.type.python_type is not str:
                raise self._fault(pattern, "like needs a text column and a 'pattern%' in quotes")
            # PostgreSQL alone would take a backslash for an escape.
            return column.like(_unquoted(pattern).replace("\\", "\\\\"), escape="\\")
        raise self._fault(self._next, "expected =, !=, <, <=, >, >=, between, in, like or is")

    def _operand(self) -> Token:
        if self._next.kind in ("sign", "end") or self._next.text.lower() in _KEYWORDS:
            raise self._fault(self._next, "expected a column or a value")
        return self._advance()

    def _bind(self, *operands: Token) -> list[Any]:
        """Give all the operands of one test the type of the column among them."""
        names = [name for token in operands if (name := token.text.lower()) in _COLUMNS]
        if not names:
            word = next((token for token in operands if token.kind == "word"), operands[0])
            raise self._fault(word, f"expected a column. {suggest(word.text[:40], _COLUMNS)}")
        self.named.update(names)
        return [self._value(token, names[0]) for token in operands]

    def _value(self, token: Token, name: str) -> Any:
        kind = _COLUMNS[name].type
        word = token.text.lower()
        wanted = _WANTED[kind.python_type]
        if word == "null":
            return sa.cast(sa.null(), sa.Text if kind.python_type is str else kind)
        if word in _COLUMNS:
            if _WANTED[_COLUMNS[word].type.python_type] == wanted:
                return _COLUMNS[word]
        elif wanted == "a number" and token.kind == "number":
            return self._number(token)
        elif wanted == "text" and token.kind != "number":
            if token.kind == "word" and token.text not in _CHOICES.get(name, [token.text]):
                raise self._fault(token, f"no such {name}. {suggest(word[:40], _CHOICES[name])}")
            return sa.literal(_unquoted(token), sa.Text)
        elif kind.python_type is datetime and (time := _time(_unquoted(token))):
            return sa.literal(time, kind)
        raise self._fault(token, f"{name} is compared with {wanted}")

    def _number(self, token: Token) -> Any:
        if token.text.lstrip("+-").isdigit() and len(token.text) < 19:
            return sa.literal(int(token.text), sa.BigInteger)
        if math.isinf(float(token.text)):
            raise self._fault(token, "this number is too large")
        return sa.literal(float(token.text), sa.Double)

    def _list(self, separator: str, item: Callable[[], Any]) -> list[Any]:
        items = [item()]
        while self._take(separator):
            items.append(item())
        return items

    def _advance(self) -> Token:
        token = self._next
        self._next = next(self._tokens)
        return token

    def _take(self, text: str) -> bool:
        return self._next.text.lower() == text and bool(self._advance())

    def _expect(self, text: str) -> None:
        if not self._take(text):
            raise self._fault(self._next, f"expected {text!r}")

    def _fault(self, token: Token, cause: str) -> UrlError:
        return fault(self._url, token.position, cause)


def _unquoted(token: Token) -> str:
    return token.text[1:-1].replace("''", "'") if token.kind == "text" else token.text


def _time(text: str) -> datetime | None:
    try:
        return in_utc(datetime.fromisoformat(text))
    except (ValueError, OverflowError):
        return None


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
