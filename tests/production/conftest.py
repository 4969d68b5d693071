import html
import re

import pytest

import kloepy
from kloepy.events.internal import with_provenance


@pytest.fixture(scope="session")
def write_photons(events):
    """Write a run of toy events of the stream ``rad`` alone, which make two small outputs."""
    one = kloepy.events.update(events[5:6], drop=["Cell", "StoredStream", "StoredTag"])

    def write(path, size=4, run=1, **columns):
        numbers = {"run": [run] * size, "event": list(range(1, size + 1))}
        made = kloepy.events.update(one[[0] * size], numbers | columns)
        return kloepy.write(path, with_provenance(made, origins=[str(path)], identities={}))

    return write


@pytest.fixture(scope="session")
def lines_of():
    """Read a page as its headings, paragraphs, items and rows; a bar parts the cells of a row."""

    def read(path):
        page = " ".join(path.read_text("utf-8").partition("</style>")[2].split())
        page = re.sub(r"<(h\d|p|li|tr|summary)\b[^>]*>", "\n", page)
        page = re.sub(r"<[^>]*>", "", re.sub(r"<t[dh]\b[^>]*>", "|", page))
        cells = (line.strip().removeprefix("|").split("|") for line in page.split("\n"))
        return [html.unescape("|".join(" ".join(c.split()) for c in each)) for each in cells]

    return read
