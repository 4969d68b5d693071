"""The base of all settings, on two small classes of its own."""

import re
from dataclasses import dataclass, field

import numpy as np
import pytest

from kloepy._support.settings import Settings, changes_of, setting
from kloepy.errors import UsageError


@dataclass(frozen=True)
class Cuts(Settings):
    min_energy: float = setting(20.0, "MeV", "Lowest", above=5)
    max_energy: float = setting(90.0, "MeV", "Highest")
    min_hits: int = setting(4, "", "Fewest", within=(2, 9))


@dataclass(frozen=True)
class Job(Settings):
    cuts: Cuts = field(default_factory=Cuts)
    gain: float | tuple[float, ...] = setting(1.5, "", "Gains", above=0)
    limit: float | None = setting(None, "ns", "Latest", above=0)
    names: tuple[str, ...] = setting((), "", "Names")
    is_on: bool = setting(True, "", "Switch")


@dataclass(frozen=True)
class Named(Settings):
    name: str


@pytest.mark.parametrize(
    "values", [{"min_energy": 5.001}, {"min_energy": 90}, {"min_hits": 2}, {"min_hits": 9}]
)
def test_a_value_just_within_its_bounds_is_taken(values):
    assert Cuts(**values).to_dict() == {"min_energy": 20, "max_energy": 90, "min_hits": 4} | values


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"cuts": {"min_energy": 5}}, "in [cuts]: min_energy must be above 5, not 5.0."),
        ({"cuts": {"min_energy": 91}}, "min_energy (91.0) must not exceed max_energy (90.0)."),
        ({"cuts": {"min_hits": 1}}, "min_hits must be from 2 to 9, not 1."),
        ({"cuts": {"min_hits": 10}}, "min_hits must be from 2 to 9, not 10."),
        ({"cuts": {"min_hits": 3.0}}, "min_hits must be a whole number, not 3.0."),
        ({"gain": [2, -1]}, "gain must be above 0, not -1.0."),
        ({"gain": None}, "gain must be a number, not None."),
        ({"limit": [2]}, "limit must be a number, not [2]."),
        ({"names": "ksl"}, "names must be a list, not 'ksl'."),
        ({"names": [3]}, "names must be text, not 3."),
        ({"is_on": 1}, "is_on must be true or false, not 1."),
    ],
)
def test_a_value_beyond_its_bounds_or_of_another_kind_is_refused(values, message):
    with pytest.raises(UsageError, match=re.escape(message)):
        Job.load(values)


def test_values_take_the_declared_type():
    job = Job(gain=np.array([2, 3]), limit=np.int8(7), names=["ksl"])
    assert repr((job.gain, job.limit, job.names)) == "((2.0, 3.0), 7.0, ('ksl',))"


def test_a_field_without_a_default_must_be_given():
    assert Named.from_dict({"name": "a"}).name == "a"
    with pytest.raises(UsageError, match="name is missing"):
        Named.from_dict({})


def test_load_takes_an_instance_a_path_as_text_or_nothing(tmp_path):
    (tmp_path / "cuts.toml").write_text("min_hits = 7")
    cuts = Cuts.load(str(tmp_path / "cuts.toml"))
    assert (cuts.min_hits, Cuts.load(cuts) is cuts, Cuts.load(None).min_hits) == (7, True, 4)
    with pytest.raises(UsageError, match="Expected a Job, a dict or a path, not Cuts"):
        Job.load(cuts)


def test_changes_are_only_what_differs_from_the_defaults():
    changes = {"cuts": {"min_hits": 7}, "limit": 2.5}
    assert changes_of(Job.load(changes | {"gain": 1.5})) == changes


def test_the_table_for_jupyter_marks_changes_and_shortens_long_lists():
    job = Job(Cuts(min_energy=12.3456789), gain=[2] * 7, names=list("abcdef"))
    rows = re.findall("<tr>(.*?)</tr>", job._repr_html_().replace("&#x27;", ""))
    assert [re.findall(">([^<]*)</t", row) for row in rows] == [
        ["key", "value", "unit", "meaning"],
        ["cuts.min_energy *", "12.3457", "MeV", "Lowest"],
        ["cuts.max_energy", "90", "MeV", "Highest"],
        ["cuts.min_hits", "4", "", "Fewest"],
        ["gain *", "7 values", "", "Gains"],
        ["limit", "None", "ns", "Latest"],
        ["names *", "(a, b, c, d, e, f)", "", "Names"],
        ["is_on", "True", "", "Switch"],
    ]
