import pytest

from kloepy.io.internal import Input
from kloepy.production.jobs._unit import Unit


@pytest.mark.parametrize(
    ("entries", "stops"),
    [(0, []), (3, [3]), (200, [100, 200]), (204, [100, 204]), (205, [100, 200, 205])],
)
def test_chunks_cover_an_input_and_a_tiny_rest_joins_the_last(entries, stops):
    chunks = list(Unit("a", "", Input("a.root", "data", "h1"), entries).chunks(100, 0, entries))
    assert [each.entrystop for each in chunks] == stops
    assert [each.entrystart for each in chunks] == [0, *stops][: len(stops)]
