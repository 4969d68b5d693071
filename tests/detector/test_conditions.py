import tomllib

import numpy as np
import pytest

import kloepy
from kloepy import Conditions
from kloepy.detector.conditions import CalorimeterConstants


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"calorimeter": {"mip_b": [190.0] * 2439}}, "mip_b needs 1 value or 2440, not 2439"),
        ({"calorimeter": {"dead": [201016]}}, "address 201016"),
        ({"calorimeter": {"hot": [401011]}}, "address 401011"),
        ({"chamber": {"time_offset": [500.0] * 3}}, "time_offset needs 1 value or 12582, not 3"),
        ({"chamber": {"space_time": [[1.0] * 6] * 231}}, "232 rows of 6"),
        ({"chamber": {"space_time": [[1.0] * 5] * 232}}, "232 rows of 6"),
        ({"chamber": {"hot": [12582]}}, "from 0 to 12581"),
        ({"first_run": 8, "last_run": 7}, r"first_run \(8\) must not exceed"),
        ({"format_version": 2}, "format_version is 2, and this kloepy reads 1"),
    ],
)
def test_impossible_conditions_are_refused(values, message):
    with pytest.raises(kloepy.KloepyError, match=message):
        Conditions.load(values)


def test_a_constant_is_for_all_cells_or_for_each():
    constants = CalorimeterConstants(mip_a=170, mip_b=np.arange(1.0, 2441))
    assert constants.per_cell("mip_a").tolist() == [170] * 2440
    assert constants.per_cell("mip_b").tolist() == list(range(1, 2441))


def test_a_file_keeps_its_record_and_names_itself_for_a_foreign_run(tmp_path):
    conditions = Conditions.load({"first_run": 5, "last_run": 9, "timing": {"delay": 30}})
    text = conditions.to_toml({"events": 12})
    assert tomllib.loads(text)["calibration"] == {"events": 12}
    assert tomllib.loads(text)["format_version"] == 1
    (tmp_path / "own.toml").write_text(text)
    read = Conditions.from_toml(tmp_path / "own.toml")
    assert read == conditions
    read.check_runs([5, 9])
    for runs, named in ([7, 12, 10], 10), ([4], 4):
        with pytest.raises(
            kloepy.KloepyError, match=rf"own\.toml: .* 5 to 9, not for run {named}\."
        ):
            read.check_runs(runs)


def test_conditions_may_hold_for_a_single_run():
    Conditions(first_run=7, last_run=7).check_runs([7])
