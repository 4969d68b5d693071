"""The fields of an RNTuple, whose types may allow missing values.

A cut on ``ak.max`` makes every type optional, and leaves None in place of an event without rows.
Such entries are skipped. A field that misses nothing else is then read as a plain one.
"""

from typing import Any

import awkward as ak
import numpy as np

FILL_GAPS = "Write the file again, after ak.drop_none(events, axis=0) or ak.fill_none."


class Fields:
    """Counts and reads the entries that hold an event. An optional field is read once to see."""

    def __init__(self, ntuple: Any) -> None:
        self._fields = {field.name: field for field in ntuple.fields}
        self._gaps: dict[str, bool] = {}
        self._kept = self._entries_with_events()
        self.num_entries = int(ntuple.num_entries) if self._kept is None else len(self._kept)

    def form(self, name: str) -> Any:
        form = self._stored_form(name)
        return self._plain(name, form.length_zero_array()).form if _is_optional(form) else form

    def array(self, name: str, start: int, stop: int) -> ak.Array:
        return ak.Array(self._plain(name, self._stored(name, start, stop)))

    def has_gaps(self, name: str) -> bool:
        """Tell whether a field has None in any event."""
        if name not in self._gaps:
            self._gaps[name] = False
            if self.num_entries and _is_optional(self._stored_form(name)):
                self._gaps[name] = _without_options(self._stored(name, 0, self.num_entries)) is None
        return self._gaps[name]

    def _plain(self, name: str, values: Any) -> Any:
        is_plain = not _is_optional(values.form) or self.has_gaps(name)
        return values if is_plain else _without_options(values)

    def _stored_form(self, name: str) -> Any:
        return self._fields[name].to_akform()[0].contents[0]

    def _stored(self, name: str, start: int, stop: int) -> Any:
        field = self._fields[name]
        if self._kept is None:
            return field.array(entry_start=start, entry_stop=stop, array_cache=None).layout
        kept = self._kept[start:stop]
        first, last = int(kept[0]), int(kept[-1])
        values = field.array(entry_start=first, entry_stop=last + 1, array_cache=None)
        return values.layout[kept - first].to_packed()

    def _entries_with_events(self) -> np.ndarray | None:
        """Return the entries in which any field has a value; None if that is all of them."""
        try:
            if not all(self._stored_form(name).is_option for name in self._fields):
                return None
        except Exception:  # uproot has many ways to fail on a class that it does not know
            return None
        has_value: Any = False
        for field in self._fields.values():
            has_value |= ~np.asarray(ak.is_none(field.array(array_cache=None)))
            if has_value.all():
                return None
        return np.flatnonzero(has_value) if self._fields else None


def _is_optional(form: Any) -> bool:
    inner = getattr(form, "contents", None) or ([form.content] if hasattr(form, "content") else [])
    return bool(form.is_option) or any(map(_is_optional, inner))


def _without_options(values: Any) -> Any:
    """Return the values with plain types; None if any is missing."""
    gaps = []

    def unwrap(layout: Any, **_: Any) -> Any:
        if not layout.is_option:
            return None
        if np.any(layout.mask_as_bool(valid_when=False)):
            gaps.append(layout)
            return layout
        return ak.transform(unwrap, layout.project(), highlevel=False)

    plain = ak.transform(unwrap, values, highlevel=False)
    return None if gaps else plain.to_packed()
