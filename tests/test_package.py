import inspect
import pkgutil
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import kloepy
import released


@pytest.mark.parametrize("name", dir(kloepy))
def test_public_names_load(name):
    assert getattr(kloepy, name) is not None


def test_reading_needs_neither_numba_nor_coffea(ntuple):
    script = (
        "import sys, kloepy; kloepy.read(sys.argv[1]); print({'numba', 'coffea'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script, ntuple], text=True) == "set()\n"


def test_a_worker_starts_without_the_slowest_parts_of_scipy():
    script = (
        "import sys, kloepy.production; print({'scipy.stats', 'scipy.optimize'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_the_layout_stays_small_and_its_doors_say_that_they_are_internal():
    top = Path(kloepy.__file__).parent
    for package in top.rglob("__init__.py"):
        assert len(list(package.parent.glob("*.py"))) <= 16, package.parent
    for door in [*top.glob("*/internal.py"), *top.glob("*/*/**/__init__.py")]:
        assert door.read_text(encoding="utf-8").startswith('"""Internal'), door


def test_no_public_argument_for_settings_is_untyped():
    reference = Path(__file__).parents[1] / "docs" / "api.rst"
    for name in released.reference_names(reference):
        if inspect.isfunction(function := pkgutil.resolve_name(name)):
            hints = typing.get_type_hints(function)
            for argument in hints.keys() & {"conditions", "config", "cuts", "beam", "events"}:
                assert hints[argument] is not typing.Any, (name, argument)
