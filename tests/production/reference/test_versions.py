"""Results that change need a new version, or finished runs would silently differ from new ones."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import kloepy

record = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("record.py"))))
STEPS = [
    pytest.param(step, marks=[pytest.mark.long] * (step in record.LONG))
    for step in record.COVERED_BY
]


@pytest.mark.parametrize("step", STEPS)
def test_a_version_stands_for_its_results(step):
    stored = record.stored()[step]
    assert stored["versions"] == record.versions(step), "Run tests/production/reference/record.py"
    assert record.differences(stored["results"], record.results(step)) == [], "Raise the version"


def test_a_small_change_of_a_cut_is_noticed():
    digits = kloepy.read(record.HERE / "digits.root")
    changed = record.by_column(kloepy.reconstruct(digits, config={"tracks": {"outlier": 13.0}}))
    assert record.differences(record.stored()["reconstruct"]["results"], changed)
