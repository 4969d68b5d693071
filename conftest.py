"""Which tests are long. The notebooks are among them, and lie outside ``tests``."""

import os

import pytest


def pytest_collection_modifyitems(items):
    """Skip the long tests, or else start with them, so that no worker ends on one."""
    long = {
        item for item in items if item.get_closest_marker("long") or item.path.suffix == ".ipynb"
    }
    if os.environ.get("KLOEPY_LONG_TESTS") == "1":
        items.sort(key=lambda item: item not in long)
        return
    for item in long:
        item.add_marker(pytest.mark.skip(reason="it is long, and KLOEPY_LONG_TESTS is not 1"))
