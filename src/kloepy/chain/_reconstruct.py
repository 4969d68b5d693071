"""Decide which stages to run, and run them."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from kloepy._stopwatch import timed
from kloepy._text import check_name
from kloepy.chain._config import Config
from kloepy.chain._stage import Stage
from kloepy.chain._stages import STAGES
from kloepy.detector.conditions import Conditions
from kloepy.errors import MissingInputError, UsageError
from kloepy.events import COLLECTIONS, provenance, update
from kloepy.events._build import columns_of, is_among, lacking
from kloepy.events._flat import numbers
from kloepy.events._model import declared
from kloepy.events._provenance import is_mixed, with_provenance

Stages = Iterable[str | Stage] | str | Stage | None
_ALL_RUNS = Conditions().first_run, Conditions().last_run


class Plan(NamedTuple):
    """What ``reconstruct`` will do."""

    run: list[Stage]
    columns: list[str]
    """What the events will hold."""


def reconstruct(
    events: ak.Array, stages: Stages = None, *, conditions: Any = None, config: Any = None
) -> ak.Array:
    """Return events with more reconstructed; the input is not changed.

    What was derived from a stage's old output is made again, or dropped if it cannot be.

    Args:
        events: From ``read``, ``simulate`` or coffea.
        stages: Names, or your own ``Stage`` objects, to run afresh. By default, whatever is
            missing and can be made, and whatever kloepy made with settings other than those
            given here. kloepy's stages run in their own order, and each of yours
            after the stage that it follows in the list.
        conditions: A ``Conditions``, a dict like it, or the path of a TOML file.
        config: A ``Config``, a dict like it, or the path of a TOML file.
    """
    columns = columns_of(events)
    if events.layout.is_option:
        present = ~np.asarray(ak.is_none(events))
        filled = ak.Array(events.layout.project(), behavior=events.behavior, attrs=events.attrs)
        done = reconstruct(filled, stages, conditions=conditions, config=config)
        index = ak.index.Index64(np.where(present, np.cumsum(present) - 1, -1))
        layout = ak.contents.IndexedOptionArray.simplified(index, done.layout)
        return ak.Array(layout, behavior=done.behavior, attrs=done.attrs)

    record = provenance(events)
    given = {"conditions": conditions is not None, "config": config is not None}
    conditions, config = Conditions.load(conditions), Config.load(config)
    if "run" in columns and (conditions.first_run, conditions.last_run) != _ALL_RUNS:
        conditions.check_runs(np.unique(numbers(events["run"])))
    used = json.loads(json.dumps({"conditions": conditions.to_dict(), "config": config.to_dict()}))
    differs = {
        key for key in used if record.get(key) not in (None, used[key]) or is_mixed(record, key)
    }
    earlier = record.get("stages", [])
    state = _State(columns, stages, earlier, redo=any(given[key] for key in differs))

    result = _with_run_parameters(events, conditions)
    for stage in state.sequence:
        run, stale = state.decide(stage)
        made: Mapping[str, Any] = {}
        if run:
            with timed(stage.name):
                made = _checked(stage, stage.run(result, conditions, config))
        dropped = state.apply(stale, made)
        if made or dropped:
            result = update(result, made, drop=dropped)
            state.columns = columns_of(result)
    if not state.ran:
        return events
    if differs:
        used["earlier"] = {key: record.get(key) for key in ("stages", *used, "earlier")}
        used["earlier"] |= {"mixed": record["mixed"]} if "mixed" in record else {}
    return with_provenance(result, stages=[*earlier, *(stage.name for stage in state.ran)], **used)


def plan(columns: Iterable[str], stages: Stages = None) -> Plan:
    """Foresee ``reconstruct`` on events that hold these columns, without running anything."""
    state = _State(list(columns), stages)
    for stage in state.sequence:
        run, stale = state.decide(stage)
        made = (
            [*stage.makes, *(n for n in stage.updates if is_among(n, state.columns))] if run else []
        )
        dropped = "|".join(state.apply(stale, made))
        kept = [column for column in state.columns if not is_among(dropped, [column])]
        state.columns = list(dict.fromkeys([*kept, *_spelt_out(made)]))
    return Plan(state.ran, state.columns)


class _State:
    """What the events hold, and what has changed, as the stages go by."""

    def __init__(
        self, columns: list[str], stages: Stages, earlier: Iterable[str] = (), redo: bool = False
    ) -> None:
        self.columns, self.automatic, self._earlier = columns, stages is None, set(earlier)
        self._redo = self._earlier if redo else set()
        self.sequence, self.asked = _sequence(stages)
        self.ran: list[Stage] = []
        self._changed: list[str] = []
        self._at_start = list(columns)

    def decide(self, stage: Stage) -> tuple[bool, list[str]]:
        """Tell whether the stage runs, and list those of its old outputs that must go."""
        missing = lacking(stage.needs, self.columns)
        if missing and stage.name in self.asked:
            raise MissingInputError(
                f"Stage {stage.name!r} needs {' and '.join(missing)}, which the events lack. "
                "Read a file that has it, or add the stage that makes it."
            )
        # What an earlier stage has just dropped is made again only if kloepy had made it.
        done = is_among(
            stage.makes[0], self._at_start if stage.name in self._earlier else self.columns
        )
        inputs = stage.needs if missing else [*stage.needs, *stage.uses]
        outdated = done and any(map(self._has_changed, inputs))
        forced = stage.name in self.asked or any(before.then == stage.name for before in self.ran)
        due = self.automatic and (not done or stage.name in self._redo)
        run = not missing and (forced or outdated or due)
        if run:
            self.ran.append(stage)
        return run, list(stage.makes) if run or outdated else []

    def apply(self, stale: list[str], made: Iterable[str]) -> list[str]:
        """Note a change, and return what to drop: stale outputs and links into replaced rows."""
        targets = {name: c.link for name in self.columns if (c := declared(name)) and c.link}
        # Nothing was derived from a new collection, unless something still points at it.
        replaced = [
            name
            for name in [*stale, *made]
            if is_among(name, self.columns) or name in targets.values()
        ]
        links = [
            name
            for name, target in targets.items()
            if target in replaced and name.partition(".")[0] not in replaced
        ]
        self._changed += replaced + links
        return [name for name in stale if name in replaced] + links

    def _has_changed(self, name: str) -> bool:
        return is_among(name, self._changed) or any(
            option.partition(".")[0] in self._changed for option in name.split("|")
        )


def checked_stages(stages: Stages) -> list[str | Stage]:
    listed = [stages] if isinstance(stages, str | Stage) else list(stages or ())
    for stage in listed:
        if not isinstance(stage, Stage):
            check_name("stage", stage, [each.name for each in STAGES])
    return listed


def _sequence(stages: Stages) -> tuple[list[Stage], set[str]]:
    """Merge the user's stages into kloepy's, and name those that were asked for."""
    sequence, asked = list(STAGES), set()
    position = 0
    for stage in checked_stages(stages):
        names = [each.name for each in sequence]
        if not isinstance(stage, Stage):
            position = max(position, names.index(stage) + 1)
        elif stage.name in names:
            sequence[names.index(stage.name)] = stage
            position = max(position, names.index(stage.name) + 1)
        else:
            sequence.insert(position, stage)
            position += 1
        asked.add(stage.name if isinstance(stage, Stage) else stage)
    return sequence, asked


def _checked(stage: Stage, made: Mapping[str, Any]) -> Mapping[str, Any]:
    promised = {*stage.makes, *stage.updates}
    if not isinstance(made, Mapping) or stage.makes[0] not in made or made.keys() - promised:
        raise UsageError(
            f"Stage {stage.name!r} must return a dict with {stage.makes[0]!r} and no keys but "
            f"{sorted(promised)}."
        )
    return made


def _with_run_parameters(events: ak.Array, conditions: Conditions) -> ak.Array:
    given = {"Beam": conditions.beam, "Timing": conditions.timing}
    values = {
        f"{owner}.{name}": np.full(len(events), value, np.float32)
        for owner, settings in given.items()
        if settings
        for name, value in settings.to_dict().items()
        if name in COLLECTIONS[owner].columns
    }
    return update(events, values) if values else events


def _spelt_out(names: Iterable[str]) -> list[str]:
    return [
        f"{name}.{column}" if column else name
        for name in names
        for column in (COLLECTIONS[name].columns if name in COLLECTIONS else [""])
    ]
