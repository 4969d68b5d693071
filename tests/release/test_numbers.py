"""No two releases have one version, or provenance could not tell them apart."""

import runpy
from pathlib import Path

import pytest
from packaging.version import Version

import kloepy
import released

record = runpy.run_path(str(Path(__file__).with_name("record.py")))


def test_each_release_has_a_version_of_its_own():
    versions = released.recorded_versions()
    assert versions.pop("3804f1c") == versions["afd199c"] == "0.1.0"  # the only pair
    assert len(set(map(Version, versions.values()))) == len(versions)


def test_todays_version_is_above_every_release():
    assert Version(kloepy.__version__) > max(map(Version, released.recorded_versions().values()))


@pytest.mark.parametrize("version", ["0.1.0", "0.1", "0.0.9"])
def test_a_release_is_not_recorded_under_a_used_or_lower_number(version, tmp_path, monkeypatch):
    monkeypatch.setattr(kloepy, "__version__", version)
    with pytest.raises(SystemExit, match=r"is 0\.1\.0, so this one cannot be"):
        record["main"](tmp_path, tmp_path / "new")
    assert not (tmp_path / "new").exists()
