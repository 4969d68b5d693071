"""Record a release: ``python tests/release/record.py CHECKOUT FOLDER``, with CHECKOUT installed.

Stored files name their inputs by absolute path. They are therefore made in ``/example``, which
must be writable and is removed afterwards, and the tests move the catalog from there.
"""

import json
import os
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import awkward as ak
import numpy as np
import uproot

sys.path.insert(0, str(Path(__file__).parents[1]))

import kloepy
import released
from kloepy import production
from kloepy.catalog import Catalog
from support import ntuple_branches, write_tree

PLACE = Path("/example")
CONDITIONS = {
    "run": 30000,
    "first_run": 30000,
    "last_run": 30010,
    "beam": {"sqrt_s": 1019.2, "px": -13.0},
    "timing": {"period": 2.72},
}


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


def main(checkout, folder):
    names = released.reference_names(checkout / "docs" / "api.rst")
    interface = {name: dict(sorted(released.describe(name).items())) for name in names}
    text = json.dumps({"names": interface, **released.vocabulary()}, indent=0, ensure_ascii=False)
    (folder / "interface.json").write_text(text + "\n", encoding="utf-8")
    PLACE.mkdir()
    os.chdir(PLACE)
    conditions = kloepy.Conditions.load(CONDITIONS)
    Path("conditions.toml").write_text(conditions.to_toml(), encoding="utf-8")
    expected = {"conditions": conditions.to_dict(), "events": make_events()}
    save(folder / "expected.json", {**expected, "catalog": make_catalog()})
    shutil.make_archive(str(folder / "catalog"), "xztar", ".", "catalog", owner="nobody")
    for file in filter(Path.is_file, PLACE.iterdir()):
        shutil.copyfile(file, folder / file.name)
    shutil.rmtree(PLACE)


if __name__ == "__main__":
    main(*(Path(each).absolute() for each in sys.argv[1:]))
