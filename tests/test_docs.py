import math
import re
import runpy
import shutil
from pathlib import Path

import pytest
import uproot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MACROS = ROOT / "docs" / "macros.md"
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def test_generated_pages_are_current():
    for path, text in runpy.run_path(ROOT / "docs" / "generate.py")["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run make docs"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8")) and p != MACROS],
    ids=lambda page: page.name,
)
def test_examples_run(page, ntuple, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KLOEPY_CATALOG", "")  # restored afterwards, whatever an example sets
    shutil.copy(ntuple, "run.root")
    names = {}
    exec("\n".join(EXAMPLE.findall(page.read_text(encoding="utf-8"))), names)
    assert "kloepy" in names


def macro_cuts(n):
    """The same cuts on one event's branches, as the loops of a macro make them."""
    tags = zip(n["Eclstream"], n["Ecltagnum"], strict=True)
    near = [
        math.hypot(x - n["Bx"], y - n["By"]) <= 4 and abs(z - n["Bz"]) <= 10
        for x, y, z in zip(n["xv"], n["yv"], n["zv"], strict=True)
    ]
    photons = 0
    for i, energy in enumerate(n["Enecl"]):
        distance = math.hypot(n["Xcl"][i], n["Ycl"][i], n["Zcl"][i])
        sigma = math.sqrt(0.057**2 * 1000 / energy + 0.140**2)
        photons += (
            i + 1 not in n["Asscl"]
            and energy > 15
            and 23 < math.degrees(math.acos(n["Zcl"][i] / distance)) < 157
            and abs(n["Tcl"][i] - distance / 29.9792458) < 3 * sigma
        )
    return {
        "triggered": n["type"] in (2, 4, 6),
        "unfiltered": bool(n["Eclfilfo"] >> 20 & 1),
        "streamed": 4 in n["Eclstream"],
        "tagged": any(stream == 4 and tag & 1 for stream, tag in tags),
        "one_vertex": sum(near) == 1,
        "three_photons": photons == 3,
    }


def test_the_cuts_of_a_macro_select_the_same_events(samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(samples / "run88220_h2root.root", "run.root")
    names = {}
    exec("\n".join(EXAMPLE.findall(MACROS.read_text(encoding="utf-8"))), names)
    with uproot.open("run.root") as file:
        expected = [macro_cuts(event) for event in file["PROD2NTU/h1"].arrays().to_list()]
    for cut in expected[0]:
        assert names[cut].to_list() == [event[cut] for event in expected], cut
        assert any(event[cut] for event in expected)
