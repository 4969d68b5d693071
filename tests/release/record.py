"""Record a release: ``python tests/release/record.py CHECKOUT FOLDER``, with CHECKOUT installed.

Stored files name their inputs by absolute path. They are therefore made in ``/example``, which
must be writable and is removed afterwards, and the tests move the catalog from there. Raise the
version in ``_version.py`` afterwards, since its number is then used.
"""

import json
import os
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import awkward as ak
import fsspec
import numpy as np
import uproot
from packaging.version import Version

sys.path.insert(0, str(Path(__file__).parents[1]))

import kloepy
import released
from kloepy import production
from kloepy.catalog import Catalog
from support import ntuple_branches, write_run, write_tree

PLACE = Path("/example")
CONDITIONS = {
    "run": 30000,
    "first_run": 30000,
    "last_run": 30010,
    "beam": {"sqrt_s": 1019.2, "px": -13.0},
    "timing": {"period": 2.72},
}
DIALECT = """format_version = 1
tree = "OURS/h1"
branches = "nrun nev nclu E Tcl Xcl Ycl Zcl nchit iclu Ene"

[names]
E = "Enecl"

[units]
E = "GeV"
Xcl = "mm"

[conventions]
first_index = 0
"""


def save(path, value):
    Path(path).write_text(json.dumps(value, indent=1, default=str) + "\n", encoding="utf-8")


def make_events():
    events = kloepy.reconstruct(kloepy.simulate("phi", 6, seed=1))
    kloepy.write("simulated.root", events)
    branches = ntuple_branches(2)
    pairs = np.arange(2.0 * ak.count(branches["Enecl"])).reshape(-1, 2)
    branches["pairs"] = ak.unflatten(pairs, ak.num(branches["Enecl"]))
    branches["fixed"] = np.arange(36, dtype=np.int16).reshape(12, 3)
    write_tree("ntuple.root", branches)
    production.process("ntuple.root", "out", branches=["weight", "Eclstream", "pairs", "fixed"])
    shutil.copy(next(Path("out/dst/ksl").iterdir()), "dst.root")
    shutil.copy("out/summary.json", ".")
    shutil.rmtree("out")
    files = {"simulated.root": events, "dst.root": kloepy.read("dst.root")}
    return {
        name: {
            "columns": released.column_digests(events),
            "branches": uproot.open({name: "Events"}).typenames(),
            "provenance": kloepy.io.inspect(name).provenance,
        }
        for name, events in files.items()
    }


def make_dialect():
    Path("dialect.toml").write_text(DIALECT, encoding="utf-8")
    kloepy.write("exported.root", kloepy.read("ntuple.root"), dialect="dialect.toml")
    with uproot.open({"exported.root": "OURS/h1"}) as tree:
        # A group's own file does not carry its dialect, as an export does.
        write_tree("ours.root", tree.arrays(how=dict), "OURS/h1")
    return {
        "exported.root": released.column_digests(kloepy.read("exported.root")),
        "ours.root": released.column_digests(kloepy.read("ours.root", dialect="dialect.toml")),
    }


def make_bundle():
    """Its inputs are URLs, which name the same files wherever the tests run."""
    for run in 1, 2, 3:
        path = write_run(Path(f"job/inputs/{run}.root"), run)
        fsspec.filesystem("memory").pipe(f"/example/{path.name}", path.read_bytes())
    production.process("memory://example/*.root", "job/out", bundle=True)
    return {
        str(folder.relative_to("job/out")): released.column_digests(kloepy.read(folder))
        for folder in sorted(Path("job/out").glob("[sd]*/*/"))
    }


def make_catalog():
    catalog = Catalog("catalog")
    catalog.add("ntuple.root")
    catalog.set_run(30000, luminosity=0.5, conditions=CONDITIONS)
    production.produce(catalog, calibrations=[])
    files = catalog.files()
    os.environ["KLOEPY_CATALOG"] = "catalog"
    held = {
        "runs": [run._asdict() for run in catalog.runs()],
        "files": [file._asdict() for file in files],
        "parents": [[each.file_id for each in catalog.parents(file)] for file in files],
        "places": [[each.place for each in catalog.copies(file)] for file in files],
        "dst": released.column_digests(kloepy.read("dbdst:stream_code = ksl")),
    }
    with closing(sqlite3.connect("catalog/catalog.sqlite")) as connection:
        connection.execute("VACUUM")  # freed pages name the machine that held the run
    return held


def check_version(version):
    """Provenance tells releases apart by their version alone."""
    for name, used in released.recorded_versions().items():
        if Version(version) <= Version(used):
            sys.exit(f"The release {name} is {used}, so this one cannot be {version}. Raise it.")


def main(checkout, folder):
    check_version(kloepy.__version__)
    folder.mkdir()
    names = released.reference_names(checkout / "docs" / "api.rst")
    interface = {name: dict(sorted(released.describe(name).items())) for name in names}
    text = json.dumps({"names": interface, **released.vocabulary()}, indent=0, ensure_ascii=False)
    (folder / "interface.json").write_text(text + "\n", encoding="utf-8")
    PLACE.mkdir()
    os.chdir(PLACE)
    conditions = kloepy.Conditions.load(CONDITIONS)
    Path("conditions.toml").write_text(conditions.to_toml(), encoding="utf-8")
    expected = {"conditions": conditions.to_dict(), "events": make_events()}
    expected |= {"dialect": make_dialect(), "job": make_bundle(), "catalog": make_catalog()}
    save(folder / "expected.json", expected)
    for name in "catalog", "job":
        shutil.make_archive(str(folder / name), "xztar", ".", name, owner="nobody")
    for file in filter(Path.is_file, PLACE.iterdir()):
        shutil.copyfile(file, folder / file.name)
    shutil.rmtree(PLACE)


if __name__ == "__main__":
    main(*(Path(each).absolute() for each in sys.argv[1:]))
