"""Cut a generator's text into its events, and refuse what is too large to be one."""

import re
from collections.abc import Iterator
from io import BufferedIOBase

from kloepy.simulation.generators.files._event import MalformedError

# In bytes, once decompressed. An event at 1 GeV has some thousands, and a list of weights adds
# some tens of thousands. An LHE header may hold all the cards of its generator.
LONGEST_LINE, LONGEST_EVENT, LONGEST_HEADER = 250_000, 1_000_000, 20_000_000
_BLOCK = 2**16  # bytes read at a time; less than the longest line


def line_start(pattern: bytes) -> re.Pattern[bytes]:
    """Match ``pattern`` at the start of a line, which may be indented."""
    return re.compile(rb"^[ \t]*+" + pattern, re.MULTILINE)


def pieces(stream: BufferedIOBase, start: re.Pattern[bytes]) -> Iterator[bytes]:
    """Yield the header, which may be empty, and then each event from its ``start`` to the next.

    A small compressed file can hold gigabytes, so no more than one piece is ever kept.
    """
    text, searched, position = bytearray(), 0, 0
    while True:
        try:
            block = stream.read1(_BLOCK)
        except EOFError:
            raise EOFError(max(position, 1)) from None
        if len(text) - searched + len(block.partition(b"\n")[0]) > LONGEST_LINE:
            raise MalformedError(f"has a line of over {LONGEST_LINE:,} bytes", position)
        text += block
        # Only whole lines are searched, since a start may lie across two blocks.
        end = max(searched, text.rfind(b"\n", searched) + 1) if block else len(text)
        done = 0
        for cut in [found.start() for found in start.finditer(text, searched, end)]:
            _check_size(cut - done, position)
            yield bytes(text[done:cut])
            done, position = cut, position + 1
        del text[:done]
        searched = end - done
        _check_size(searched, position)
        if not block:
            yield bytes(text)
            return


def _check_size(size: int, position: int) -> None:
    limit = LONGEST_EVENT if position else LONGEST_HEADER
    if size > limit:
        raise MalformedError(f"has over {limit:,} bytes", position)
