import os
from pathlib import Path

import pytest
from hypothesis import settings

import kloepy
from support import ntuple_branches, write_tree

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def samples():
    folder = os.environ.get("KLOEPY_SAMPLES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("KLOEPY_SAMPLES does not name the folder of real KLOE samples")
    return Path(folder).absolute()


@pytest.fixture(scope="session")
def ntuple(tmp_path_factory):
    """A small PROD2NTU file that fills every stream."""
    return write_tree(tmp_path_factory.mktemp("ntuple") / "toy.root", ntuple_branches())


@pytest.fixture(scope="session")
def events(ntuple):
    return kloepy.read(ntuple)
