"""A selection that prints how many events each cut leaves."""

from coffea.analysis_tools import PackedSelection

from kloepy._support.html import table


class CutFlow(PackedSelection):
    def __init__(self, name: str, events: int) -> None:
        super().__init__()
        self._title = f"Cut flow of {name}"
        self._events = events

    def __repr__(self) -> str:
        lines = (f"  {cut:<40} {count:>10} {share:>7}" for cut, count, share in self._rows())
        return "\n".join([self._title, *lines])

    def _repr_html_(self) -> str:
        return table(self._title, ["cut", "events left", "share"], self._rows())

    def _rows(self) -> list[tuple[str, str, str]]:
        counts = [("all events", self._events), *((n, int(self.all(n).sum())) for n in self.names)]
        return [(cut, f"{count:,}", f"{count / (self._events or 1):.1%}") for cut, count in counts]
