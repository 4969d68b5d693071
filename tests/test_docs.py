import math
import re
import runpy
import shutil
from pathlib import Path

import pytest
import uproot

from kloepy.validation import Figure, Reference
from kloepy.validation._record import Record

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MACROS = ROOT / "docs" / "macros.md"
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
FIGURES = runpy.run_path(ROOT / "docs" / "figures.py")
# A number, and then where it is from: an id in the record, or a figure of speed or of Geant4.
MARKER = re.compile(r"([-\d.,]*)<!-- (?!Generated)(?:(speed|geant4): )?(.*?) -->")


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def quotes(source, pages=PAGES):
    found = [match for page in pages for match in MARKER.findall(read(page))]
    return [(key, number) for number, kind, key in found if kind == source]


def table_rows(page, heading):
    section = read(page).split(f"# {heading}\n")[1].split("\n#")[0]
    lines = [re.sub("<!--.*?-->", "", line) for line in section.splitlines() if line[:1] == "|"]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:]]


def test_pages_give_the_recorded_figures():
    for path, text in FIGURES["pages"]().items():
        assert read(path) == text, "run make figures"
    marked = sum(len(FIGURES["QUOTE"].findall(read(page))) for page in PAGES)
    assert marked == len(quotes("")) > 0, "a comment with an id must follow its number"


def test_a_quoted_figure_takes_the_recorded_value():
    record = Record(1, 1, [Figure("", -95.678, 0, id="a.b_2")])
    text = "1.5 and 12.3<!-- a.b_2 -->%, or -7<!-- a.b_2 --> cm"
    assert (
        FIGURES["quoting"](text, record) == "1.5 and -95.7<!-- a.b_2 -->%, or -96<!-- a.b_2 --> cm"
    )
    with pytest.raises(KeyError):
        FIGURES["quoting"]("1<!-- a.c -->", record)


def test_the_page_of_figures_shows_a_disagreement():
    figure = Figure("|η|", 7.2, 0.1, "nb", id="fits.a", references=(Reference(5.9, "KLOE", 0.1),))
    row = "| \\|η\\| | 7.20 ± 0.10 nb |  | 5.90 ± 0.10 (KLOE) DISAGREES | `fits.a` |"
    assert f"| --- |\n{row}\n\n## decays" in FIGURES["page"](Record(1, 1, [figure]))


def test_the_readme_gives_the_speed_of_the_manual():
    speeds = dict(quotes("speed", ["docs/performance.md"]))
    assert dict(quotes("speed", ["README.md"])) == speeds
    ratios = [float(row[3]) for row in table_rows("docs/performance.md", "Six tasks")[:6]]
    assert (float(speeds["least"]), float(speeds["most"])) == (min(ratios), max(ratios))


def test_the_speed_claims_name_the_functions_that_the_tasks_use():
    used = set(re.findall(r"kloepy\.(?:analysis|matching|emc)\.(\w+)", read("benchmarks/tasks.py")))
    claim = read("README.md").split("Six analysis tasks")[1].split("\n\n")[0]
    assert set(re.findall(r"`(\w+)`", claim)) == used
    assert set(re.findall(r"`(\w+)`", str(table_rows("docs/performance.md", "Six tasks")))) == used


def test_figures_of_geant4_are_those_of_its_tables():
    assert quotes("geant4")
    for key, number in quotes("geant4"):
        table, name = key.split("/", 1)
        (cell,) = [row[3] for row in table_rows("docs/transports.md", table) if row[0] == name]
        decimals = len(number.partition(".")[2])
        assert number == f"{float(cell.split()[0]):.{decimals}f}", key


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
