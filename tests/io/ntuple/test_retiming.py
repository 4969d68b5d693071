"""An ntuple counts as retimed only if some event's start time was corrected."""

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy.events import has
from support import ntuple_branches, write_tree


@pytest.mark.parametrize("correction", [0.0, -2.7])
def test_an_ntuple_whose_corrections_are_all_zero_is_retimed(tmp_path, correction):
    branches = ntuple_branches(1) | {"T0step1": np.float32([0, 0, 0, 0, 0, correction])}
    events = kloepy.read(write_tree(tmp_path / "a.root", branches))
    assert "T0step1" not in events.fields
    assert ("retime" in kloepy.provenance(kloepy.reconstruct(events))["stages"]) == (not correction)


def test_one_late_correction_decides_for_every_chunk(tmp_path):
    branches = {"nev": np.arange(1500), "T0step1": np.float32([0] * 1499 + [2.5])}
    chunks = kloepy.iterate(write_tree(tmp_path / "a.root", branches), step_size=1000)
    assert [ak.sum(chunk.Timing.correction) for chunk in chunks] == [0, 2.5]


def test_run_88220_is_retimed_as_it_would_be_without_the_branch(samples):
    path = samples / "run88220_h2root.root"
    assert not has(events := kloepy.read(path)[1::2], "Timing.correction")
    assert 0.03 < ak.mean(kloepy.reconstruct(events).Timing.correction != 0) < 0.11
