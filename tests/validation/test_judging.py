"""The record, the band about a baseline, and what the command makes of them."""

import math
from dataclasses import replace

import pytest

import kloepy
from kloepy import validation
from kloepy.validation import Figure, Reference, _validate
from kloepy.validation._judge import allowance, judge
from kloepy.validation._record import Record, read_record, write_record
from kloepy.validation._reference import beside, published

WIDTH = Figure("width", 10.0, 0.3, "cm", id="photons.width")
REAL = Figure("real", 50.0, 2.0, "%", id="photons.real", basis="samples")
SIZED = Figure("r.m.s.", 4.0, 0.1, id="photons.rms", basis="size")
RECORD = Record(2004, 1.0, [WIDTH, REAL, SIZED, replace(WIDTH, id="photons_2.width")])


def judged(*figures, seed=2004, scale=1.0, has_samples=True):
    return judge("photons", figures, RECORD, seed=seed, scale=scale, has_samples=has_samples)


@pytest.mark.parametrize(
    ("basis", "seed", "scale", "expected"),
    [
        ("simulation", 2004, 1, 0.3 + 0.01),
        ("size", 2004, 1, 0.3 + 0.01),
        ("samples", 7, 0.125, 0.3 + 0.01),
        ("fixed", 7, 0.125, 0.3 + 0.01),
        ("simulation", 7, 1, 5 * 0.3 * 2**0.5 + 0.01 + 0.2),
        ("both", 7, 1, 5 * 0.3 * 2**0.5 + 0.01 + 0.2),
        ("size", 7, 1, 5 * 0.3 * 2**0.5 + 0.01 + 0.2),
        ("simulation", 2004, 0.125, 5 * 0.3 * 3 + 0.01 + 8 * 0.2),
        ("simulation", 2004, 16 / 9, 5 * 0.3 * 1.25 + 0.01 + 0.2),
        ("size", 2004, 0.5, math.inf),
    ],
)
def test_allowance(basis, seed, scale, expected):
    recorded = replace(WIDTH, basis=basis, tolerance=0.01, leeway=0.2)
    assert allowance(recorded, RECORD, seed, scale) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("value", "passes"),
    [(9.69, False), (9.71, True), (10.29, True), (10.31, False), (math.nan, False)],
)
def test_a_figure_fails_in_either_direction_whatever_its_own_error(value, passes):
    found = judged(replace(WIDTH, value=value, error=100, tolerance=100, basis="size"))[0]
    assert (found.low, found.baseline, found.high) == pytest.approx((9.7, 10, 10.3))
    assert found.passed is passes


def test_the_ends_of_the_band_pass():
    assert [Figure("", value, 0, "", 1, 2).passed for value in (1, 2)] == [True, True]
    assert not Figure("", 3, 0, high=2).passed
    assert not Figure("", 0, 0, low=1).passed
    assert Figure("", math.nan, 0).passed


def test_a_figure_that_is_not_judged_must_still_have_a_value():
    assert judged(replace(SIZED, value=400), scale=0.3)[0].passed
    assert not judged(replace(SIZED, value=math.nan), scale=0.3)[0].passed


def test_an_unknown_or_repeated_id_has_no_baseline():
    found = judged(WIDTH, WIDTH, replace(WIDTH, id="photons.new"), REAL, SIZED)
    assert [figure.passed for figure in found] == [True, False, False, True, True]


@pytest.mark.parametrize("basis", ["samples", "both"])
def test_missing_figures_fail_unless_they_need_the_samples(basis):
    record = RECORD._replace(figures=[WIDTH, replace(REAL, basis=basis)])
    for has_samples, expected in (True, [WIDTH.id, REAL.id]), (False, [WIDTH.id]):
        found = judge("photons", [], record, seed=2004, scale=1, has_samples=has_samples)
        assert [figure.id for figure in found] == expected
        assert all(math.isnan(figure.value) and not figure.passed for figure in found)


def test_the_record_has_a_line_for_each_figure(tmp_path):
    path = tmp_path / "record.jsonl"
    first = Figure("σ", 1.23456789, 0.0, "nb", 1, 2, id="a.b", baseline=1.5, **published(2, 0.5))
    write_record(path, Record(7, 0.5, [first, REAL]))
    head, line, _ = path.read_text(encoding="utf-8").splitlines()
    assert head == '{"format": 1, "seed": 7, "scale": 0.5}'
    assert line.startswith(
        '{"id": "a.b", "value": 1.23457, "error": 0.0, "name": "σ", "unit": "nb"'
    )
    bare = Figure("σ", 1.23457, 0.0, "nb", id="a.b", **published(2, 0.5))
    assert read_record(path) == (7, 0.5, [bare, REAL])


@pytest.mark.parametrize(
    "change", [{"id": ""}, {"id": REAL.id}, {"value": math.nan}, {"error": math.inf}], ids=str
)
def test_what_cannot_be_a_baseline_is_not_recorded(change, tmp_path):
    with pytest.raises(kloepy.errors.UsageError, match=r"id of its own|cannot be recorded"):
        write_record(tmp_path / "record", Record(1, 1, [replace(WIDTH, **change), REAL]))
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("text", [None, "", "{", '{"format": 2, "seed": 1, "scale": 1}', "{}"])
def test_a_damaged_record_is_refused(text, tmp_path):
    if text is not None:
        (tmp_path / "record").write_text(text)
    with pytest.raises(kloepy.errors.FileError, match="record of figures cannot be read"):
        read_record(tmp_path / "record")


@pytest.fixture
def command(run, monkeypatch, tmp_path):
    """Run ``kloepy validate photons`` on these figures, with ``RECORD`` as its baselines."""
    write_record(tmp_path / "record", RECORD)
    monkeypatch.setattr(_validate, "RECORD", tmp_path / "record")
    monkeypatch.delenv("KLOEPY_SAMPLES", raising=False)

    def command(figures, *options):
        def measure(study):
            command.study = study
            return iter(figures)

        monkeypatch.setitem(_validate._MEASURE, "photons", measure)
        status, out, err = run("validate", "photons", *options)
        return status, [" ".join(line.split()) for line in out.splitlines()], err

    return command


def test_a_disagreement_is_shown_and_does_not_fail(command):
    references = beside(Reference(12, "paper", accuracy=0.5), Reference(10.5, "data", 0.4))
    width = replace(WIDTH, value=10.2, tails="1% beyond", **references)
    status, lines, err = command([width, replace(SIZED, reference="3 of 4")])
    assert (status, err) == (0, "")
    assert lines[0] == "photons measured tails baseline reference or counts"
    assert lines[2:] == [
        "width 10.2 ± 0.3 cm 1% beyond 10.0 within 0.3 ok 12 (paper) DISAGREES, 10.5 ± 0.4 (data)",
        "r.m.s. 4.00 ± 0.10 4.00 within 0.10 ok 3 of 4",
        "",
        "Figures that keep to their baselines: 2 of 2.",
        "Figures that disagree with a reference, which is no failure: 1.",
    ]


def test_each_kind_of_failure_is_named(command, tmp_path):
    figures = [replace(WIDTH, value=9.0), SIZED, Figure("new", 3, 0, id="photons.new")]
    status, lines, err = command(figures, "--samples", tmp_path)
    assert status == 1
    assert lines[2:] == [
        "width 9.0 ± 0.3 cm 10.0 within 0.3 FAILED: drifted",
        "r.m.s. 4.00 ± 0.10 4.00 within 0.10 ok",
        "new 3 FAILED: no baseline",
        "real no value 50.0 within 2.0 FAILED: not measured",
        "",
        "Figures that keep to their baselines: 1 of 4.",
    ]
    assert err.endswith("a baseline: photons.width, photons.new, photons.real.\n")


def test_another_sample_has_a_wider_band(command, tmp_path):
    options = "--scale", 0.125, "--seed", 5, "--plots", tmp_path, "--workers", 2
    status, lines, _ = command([replace(WIDTH, value=14.0), SIZED], *options)
    assert status == 0
    assert lines[2].endswith("ok")
    assert lines[3] == "r.m.s. 4.00 ± 0.10 4 not judged"
    assert "Below a scale of 0.3 the bands are so wide that a pass says little." in lines
    assert lines[-1] == "Not judged, since they depend on the number of events: 1."
    study = command.study
    assert (study.scale, study.seed, study.plots, study.workers) == (0.125, 5, tmp_path, 2)
    assert command([replace(WIDTH, value=12.0), SIZED], "--seed", 5)[0] == 0
    assert command([replace(WIDTH, value=12.2), SIZED], "--seed", 5)[0] == 1


def test_geant4_is_not_judged(command):
    status, lines, _ = command([replace(WIDTH, value=99.0)], "--transport", "geant4")
    assert (status, command.study.transport) == (0, "geant4")
    assert lines[2] == "width 99.0 ± 0.3 cm not judged"
    assert lines[-1] == "No figure is judged, since the transport geant4 has no baselines."


@pytest.mark.parametrize("group", ["stored", "background", "showers"])
def test_groups_of_real_events_are_skipped_without_them(group, run, monkeypatch):
    monkeypatch.delenv("KLOEPY_SAMPLES", raising=False)
    status, out, err = run("validate", group)
    assert out.startswith(f"{group}: skipped, since it needs the real samples")
    assert status == 1
    assert "No figure was measured" in err


def test_a_skipped_group_does_not_fail_the_others(command):
    assert command([WIDTH, SIZED], "stored")[0] == 0


def test_a_wrong_folder_of_samples_is_named_before_any_work(tmp_path):
    with pytest.raises(kloepy.errors.FileError, match="nope: there is no such folder"):
        validation.validate(["photons", "stored"], samples=tmp_path / "nope")


def test_groups_are_chosen_by_name(monkeypatch):
    monkeypatch.setattr(_validate, "measure", lambda name, study: [])
    assert [name for name, _ in validation.validate()] == list(validation.GROUPS)
    assert [name for name, _ in validation.validate("fits")] == ["fits"]
    with pytest.raises(kloepy.errors.UsageError, match="photons"):
        validation.validate(["photon"])
    with pytest.raises(kloepy.errors.UsageError, match="scale must be above 0"):
        validation.validate(scale=0)
