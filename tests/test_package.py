import subprocess
import sys

import pytest

import kloepy


@pytest.mark.parametrize("name", dir(kloepy))
def test_public_names_load(name):
    assert getattr(kloepy, name) is not None


def test_reading_needs_neither_numba_nor_coffea(ntuple):
    script = (
        "import sys, kloepy; kloepy.read(sys.argv[1]); print({'numba', 'coffea'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script, ntuple], text=True) == "set()\n"
