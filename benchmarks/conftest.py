import os
from pathlib import Path

import awkward as ak
import pytest

import kloepy


@pytest.fixture(scope="session")
def real_events():
    """Run 88220, repeated to 30,000 events."""
    if not os.environ.get("KLOEPY_SAMPLES"):
        pytest.skip("KLOEPY_SAMPLES does not name the folder of real KLOE samples")
    events = kloepy.read(Path(os.environ["KLOEPY_SAMPLES"], "run88220_h2root.root"))
    return ak.concatenate([events] * 50)
