import os
import shutil
import subprocess
import sys
from pathlib import Path

import kloepy

SCRIPT = "from kloepy.detector import helix; print(helix.propagate([0,0,0], [0,0,9], 1, 5)[0][0,2])"


def test_kernels_compile_once_without_a_home_and_again_after_a_change(tmp_path):
    package = shutil.copytree(Path(kloepy.__file__).parent, tmp_path / "kloepy")
    names = {"XDG_CACHE_HOME": os.devnull, "KLOEPY_CACHE": "", "TMPDIR": str(tmp_path)}

    def run():
        done = subprocess.run(
            [sys.executable, "-B", "-c", SCRIPT],
            cwd=tmp_path,
            env=os.environ | names,
            capture_output=True,
        )
        return float(done.stdout), b"compiling" in done.stderr

    assert [run(), run()] == [(5, True), (5, False)]
    assert not list(package.rglob("*.nbi"))
    with (package / "detector" / "field.py").open("a") as callee:
        callee.write("# changed\n")
    assert run() == (5, True)
