"""The notebook on real events needs their file."""

import os
from pathlib import Path

import pytest


def pytest_runtest_setup(item):
    samples = os.environ.get("KLOEPY_SAMPLES")
    if "ntuple" in item.path.name and not (samples and Path(samples).is_dir()):
        pytest.skip("KLOEPY_SAMPLES does not name the folder of real KLOE samples")
