"""The one place that decides which stages run, and which stored results that makes stale.

The stages are gone through in order. A stage runs if its needs are met, and one of these holds:

- It was asked for, or a stage that has just run names it in ``then``.
- Its output is there, but one of its inputs has just changed.
- No stages were named, and its output is missing or was made with other settings.

An output whose input has changed is dropped if it cannot be made again, and so is every link into a
collection that was replaced. ``reconstruct`` applies this to events, and ``plan`` to their names.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple, Protocol, TypeAlias

from kloepy._support.text import check_name
from kloepy.chain._stage import Stage
from kloepy.chain._stages import STAGES, classify_stage
from kloepy.classify import Classifier
from kloepy.errors import MissingInputError
from kloepy.events import COLLECTIONS, AnyOf
from kloepy.events.internal import declared, is_among, lacking, owner_of

Stages: TypeAlias = Iterable[str | Stage] | str | Stage | None


class Subject(Protocol):
    """What the stages work on."""

    columns: list[str]

    def run(self, stage: Stage) -> Collection[str]:
        """Run a stage, and name what it made, without keeping that yet."""

    def keep(self, dropped: list[str]) -> None:
        """Drop these, and then keep what was last made, if anything."""


class Plan(NamedTuple):
    """What ``reconstruct`` will do."""

    run: list[Stage]
    columns: list[str]
    """What the events will hold."""


def plan(columns: Iterable[str], stages: Stages = None) -> Plan:
    """Foresee ``reconstruct`` on events that hold these columns, without running anything."""
    names = _Names(list(columns))
    return Plan(Schedule(stages).carry_out(names), names.columns)


def checked_stages(stages: Stages) -> list[str | Stage]:
    listed = [stages] if isinstance(stages, str | Stage) else list(stages or ())
    for stage in listed:
        if not isinstance(stage, Stage):
            check_name("stage", stage, [each.name for each in STAGES])
    return listed


class Schedule:
    """One pass through the stages.

    Args:
        stages: What the user asked for; None for whatever is missing.
        classifiers: The user's own, which make ``classify`` run.
        earlier: The stages that kloepy has run on these events before.
        has_new_settings: Whether those must run again, unless stages are named.
    """

    def __init__(
        self,
        stages: Stages,
        classifiers: Sequence[Classifier] = (),
        earlier: Iterable[str] = (),
        has_new_settings: bool = False,
    ) -> None:
        self._fills_gaps = stages is None
        self._earlier = set(earlier)
        self._has_new_settings = has_new_settings
        self._sequence = list(STAGES)
        self._asked: set[str] = set()
        self._changed: list[str] = []
        self._ask(checked_stages(stages))
        if classifiers:
            self._ask([classify_stage(classifiers)])

    def carry_out(self, subject: Subject) -> list[Stage]:
        """Bring the subject up to date, and return the stages that ran."""
        at_start = list(subject.columns)
        ran: list[Stage] = []
        for stage in self._sequence:
            missing = stage.lacking(subject.columns)
            if missing and stage.name in self._asked:
                raise MissingInputError(
                    f"Stage {stage.name!r} needs {' and '.join(missing)}, which the events lack. "
                    "Read a file that has it, or add the stage that makes it."
                )
            # An output of kloepy's that an earlier stage has just dropped still counts as there.
            is_ours = stage.name in self._earlier
            is_there = is_among(stage.makes[0], at_start if is_ours else subject.columns)
            inputs = stage.needs if missing else [*stage.needs, *stage.uses]
            is_stale = is_there and any(map(self._has_changed, inputs))
            is_asked = stage.name in self._asked or any(each.then == stage.name for each in ran)
            is_due = self._fills_gaps and (not is_there or (is_ours and self._has_new_settings))

            runs = not missing and (is_asked or is_stale or is_due)
            made = subject.run(stage) if runs else ()
            if runs:
                ran.append(stage)
            if runs or is_stale:
                stale = [*stage.makes, *stage.voids]
                subject.keep(self._note_change(subject.columns, stale, made))
        return ran

    def _ask(self, stages: list[str | Stage]) -> None:
        """Put each of a user's stages in the place of its namesake, or after the one before it."""
        position = 0
        for stage in stages:
            name = stage.name if isinstance(stage, Stage) else stage
            names = [each.name for each in self._sequence]
            self._asked.add(name)
            if name in names:
                position = max(position, names.index(name) + 1)
                if isinstance(stage, Stage):
                    self._sequence[names.index(name)] = stage
            elif isinstance(stage, Stage):
                self._sequence.insert(position, stage)
                position += 1

    def _note_change(
        self, columns: list[str], stale: Sequence[str], made: Iterable[str]
    ) -> list[str]:
        """Return what to drop: the stale outputs, and the links into rows that are replaced."""
        targets = {name: c.link for name in columns if (c := declared(name)) and c.link}
        # Nothing was derived from a new collection, unless something still points at it.
        replaced = [
            name for name in [*stale, *made] if is_among(name, columns) or name in targets.values()
        ]
        links = [
            name
            for name, target in targets.items()
            if target in replaced and owner_of(name) not in replaced
        ]
        self._changed += replaced + links
        return [name for name in stale if name in replaced] + links

    def _has_changed(self, need: str) -> bool:
        owners = map(owner_of, AnyOf(need).options)
        return is_among(need, self._changed) or any(owner in self._changed for owner in owners)


class _Names:
    """Events as the names of their columns. Each stage is taken to make all that it can."""

    def __init__(self, columns: list[str]) -> None:
        self.columns = columns
        self._made: list[str] = []

    def run(self, stage: Stage) -> list[str]:
        idle = {n for part in stage.parts if lacking(part.needs, self.columns) for n in part.makes}
        self._made = [name for name in stage.makes if name not in idle]
        self._made += [name for name in stage.updates if is_among(name, self.columns)]
        return self._made

    def keep(self, dropped: list[str]) -> None:
        kept = [name for name in self.columns if not is_among(AnyOf(*dropped), [name])]
        for name in self._made:
            columns = COLLECTIONS[name].columns if name in COLLECTIONS else ()
            kept += [f"{name}.{column}" for column in columns] or [name]
        self.columns = list(dict.fromkeys(kept))
        self._made = []
