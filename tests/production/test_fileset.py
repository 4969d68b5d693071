"""What ``fileset`` keeps of a coffea fileset."""

import json

import pytest

from kloepy.production import fileset


@pytest.mark.parametrize("form", ["dict", "file", "pattern"])
def test_a_dataset_keeps_its_metadata(ntuple, tmp_path, form):
    files = {str(ntuple): "PROD2NTU/h1"}
    given = {"mc": {"files": files, "metadata": {"cross_section": 41.7}}, "data": {"files": files}}
    (path := tmp_path / "set.json").write_text(json.dumps(given))
    source = {"dict": given, "file": path, "pattern": iter([tmp_path / "*.json"])}[form]
    assert fileset(source) == given
