import numpy as np
import pytest

from kloepy import Conditions, Config, KloepyError

TOML = "# µ and °\n[clusters]\nmerge_time = 3\n\n[classify.ks]\nmass_window = 5.0\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_toml_as_people_save_it(tmp_path, encoding, line_end):
    path = tmp_path / "my cuts.toml"
    path.write_bytes(TOML.replace("\n", line_end).encode(encoding))
    config = Config.from_toml(path)
    assert (config.clusters.merge_time, config.classify.ks.mass_window) == (3.0, 5.0)
    assert config.t0 == Config().t0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[clusters]\nmerge_tme = 3", r"\[clusters\].*Did you mean 'merge_time'"),
        (b"[cluster]", "Did you mean 'clusters'"),
        (b"[clusters]\nmerge_time = '3'", "merge_time must be a number"),
        (b"[clusters]\nmerge_time = true", "merge_time must be a number"),
        (b"[clusters]\nmerge_time = nan", "merge_time must be a number"),
        (b"[clusters]\nsplit_spread = 0", "must be above 0"),
        (b"[classify.bhabha]\nmin_energy = 900", "must not exceed max_energy"),
        (b"clusters = 3", "must be a table"),
        (b"[clusters", "not valid TOML"),
        ("# µ".encode("latin-1"), "line 1 is not UTF-8"),
    ],
)
def test_bad_toml_names_file_and_cause(tmp_path, content, message):
    (tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(KloepyError, match=rf"bad\.toml.*{message}"):
        Config.load(tmp_path / "bad.toml")


def test_settings_survive_a_dict():
    conditions = Conditions.load({"calorimeter": {"mip_a": np.arange(2440) + 1}, "beam": {"x": 1}})
    assert Conditions.from_dict(conditions.to_dict()) == conditions
    assert conditions.calorimeter.per_cell("mip_a")[-1] == 2440
    with pytest.raises(KloepyError, match="1 value or 2440"):
        Conditions.load({"calorimeter": {"mip_a": [1, 2]}})
