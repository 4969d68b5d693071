"""Geant4's geometry as it exports it, and the care of its data sets."""

import gzip
import io
import tarfile
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import kloepy
from kloepy import simulation
from kloepy.detector.internal import slabs
from kloepy.simulation.transport.geant4 import _data, _run


def plain(element, key="name"):
    return element.get(key).partition("0x")[0]


def numbers(element, names):
    return [0.0 if element is None else float(element.get(name)) for name in names.split()]


@pytest.fixture(scope="module")
def gdml(geant4, tmp_path_factory):
    """Of a run with the inner tracker. Lengths are in mm."""
    path = tmp_path_factory.mktemp("gdml") / "kloe.gdml"
    assert simulation.export_gdml(path, conditions={"run": 88220}) == path
    return ET.parse(path).getroot()


def named(root, tag, name):
    return next(each for each in root.iter(tag) if plain(each) == name)


@pytest.mark.parametrize(
    ("volume", "density", "element", "share"),
    [
        ("world", 1.205e-3, "O", 0.235),
        ("gas", 4.52e-4, "He", 1.5 / 4.52),
        ("beam_pipe", 2.1, "Be", 0.62),
        ("inner_tracker", 1.6, "C", 0.88),
        ("inner_walls_coating", 2.7, "Al", 1),
        ("quadrupole", 7.87, "Fe", 1),
        ("QCAL", 4.5, "Pb", 0.85),
        ("barrel", 11.35, "Pb", 1),
        ("sheet", 1.032, "H", 0.085),
    ],
)
def test_each_volume_has_its_substance(gdml, volume, density, element, share):
    material = named(
        gdml, "material", plain(named(gdml, "volume", volume).find("materialref"), "ref")
    )
    assert numbers(material.find("D"), "value") == pytest.approx([density])
    assert material.get("state") == ("gas" if density < 0.01 else "solid")
    shares = {plain(each, "ref"): float(each.get("n")) for each in material.iter("fraction")}
    assert shares.get(element, 1) == pytest.approx(share)  # a pure element has no fractions


@pytest.mark.parametrize(
    ("tag", "name", "sizes"),
    [
        ("box", "world", dict(x=4800, z=4800)),
        ("sphere", "beam_pipe", dict(rmin=99.75, rmax=100.25, deltaphi=360, deltatheta=180)),
        ("tube", "inner_tracker", dict(rmin=167.25, rmax=172.75, z=920, deltaphi=360)),
        ("tube", "QCAL", dict(rmin=100, rmax=180, z=1746)),
        ("tube", "gas", dict(rmin=251.1, rmax=1978.5, z=3311)),
        ("orb", "gas_dome", dict(r=9755.5)),
    ],
)
def test_solids_have_their_sizes(gdml, tag, name, sizes):
    assert numbers(named(gdml, tag, name), " ".join(sizes)) == pytest.approx(list(sizes.values()))


def test_the_gas_ends_in_two_domes_and_qcal_lies_on_either_side(gdml):
    domes = [each.find("position") for each in gdml.iter("intersection") if plain(each) == "gas"]
    placed = [each.find("position") for each in gdml.iter("physvol") if plain(each) == "QCAL"]
    assert sorted(float(each.get("z")) for each in domes + placed) == pytest.approx(
        [-8100, -1333, 1333, 8100]
    )


def test_every_slab_stands_behind_its_face_with_its_layers_across(gdml):
    placed = [
        each
        for each in named(gdml, "volume", "world").iter("physvol")
        if plain(each) in ("barrel", "endcap")
    ]
    expected = list(slabs())
    centres = [numbers(each.find("position"), "x y z") for each in placed]
    np.testing.assert_allclose(
        centres, [10 * (s.face + 12.1 * s.normal) for s in expected], atol=1e-6
    )
    angles = [numbers(each.find("rotation"), "x y z") for each in placed]
    frames = Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
    np.testing.assert_allclose(frames[:, 1:], [(s.axis, s.normal) for s in expected], atol=1e-6)


def test_a_barrel_module_has_evenly_spaced_sheets_that_widen_with_it(gdml):
    depths = [
        numbers(each.find("position"), "z")[0]
        for each in named(gdml, "volume", "barrel").iter("physvol")
    ]
    assert depths == pytest.approx(1.1 * (np.arange(220) - 109.5))
    sizes = np.array(
        [numbers(each, "x1 x2 y1 y2 z") for each in gdml.iter("trd") if plain(each) == "barrel"]
    )
    sheets = sizes[sizes[:, 4] < 1]
    faces = 2122 + np.add.outer(depths, [-0.31, 0.31])
    np.testing.assert_allclose(sheets[:, :2], 2 * np.tan(np.pi / 24) * faces - 0.02)
    np.testing.assert_allclose(sheets[:, 2:4], 4300)


def test_no_volumes_overlap(geant4):
    assert _run.overlaps(kloepy.Conditions(run=88220), 60) == []


def test_a_gdml_file_needs_a_folder(geant4, tmp_path):
    with pytest.raises(kloepy.KloepyError, match=r"kloe\.gdml: cannot be written"):
        simulation.export_gdml(tmp_path / "missing" / "kloe.gdml")


@pytest.mark.parametrize(("run", "like"), [(49_999, 0), (50_000, 50_000), (88_220, 50_000)])
def test_runs_with_the_same_walls_share_a_setup(run, like):
    assert _run._setup(kloepy.Conditions(run=run)).run == like


def fill(folder):
    for each in _data._DATA_SETS:
        for name in ("x", *each.needs):
            (folder / each.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / each.folder / name).touch()
    return folder


def test_the_setting_names_the_data_before_the_variable_and_kloepys_own_folder(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.delenv("GEANT4_DATA_DIR", raising=False)
    with pytest.raises(kloepy.KloepyError, match="data sets are not found"):
        _data.data_folder("")
    own, of_variable, of_setting = (fill(tmp_path / name) for name in ("kloepy/geant4", "a", "b"))
    nowhere = str(tmp_path / "no mirror")
    assert _data.data_folder("") == simulation.fetch_geant4_data(source=nowhere) == own
    monkeypatch.setenv("GEANT4_DATA_DIR", str(of_variable))
    assert _data.data_folder("") == simulation.fetch_geant4_data(source=nowhere) == of_variable
    assert (
        _data.data_folder(str(of_setting))
        == simulation.fetch_geant4_data(of_setting, nowhere)
        == of_setting
    )


def test_a_data_set_that_lacks_a_file_is_not_overwritten(tmp_path):
    (fill(tmp_path) / "G4EMLOW8.8/brem_SB/br82").unlink()
    with pytest.raises(
        kloepy.KloepyError, match=r"lacks G4EMLOW8\.8/brem_SB/br82\. Remove G4EMLOW8\.8"
    ):
        simulation.fetch_geant4_data(tmp_path, str(tmp_path / "no mirror"))


def fetch_last(tmp_path, links=(), name="z1", pack=gzip.compress):
    """Fetch the last data set from a folder, and return where it should be."""
    last, tar = _data._DATA_SETS[-1], io.BytesIO()
    target = fill(tmp_path / "data") / last.folder
    (target / "x").unlink()
    target.rmdir()
    with tarfile.open(fileobj=tar, mode="w") as archive:
        for each in name, "z2":
            member = tarfile.TarInfo(f"{last.folder}/{each}")
            member.size = 5
            archive.addfile(member, io.BytesIO(b"12345"))
        for each in links:
            member = tarfile.TarInfo(f"{last.folder}/link")
            member.type, member.linkname = tarfile.SYMTYPE, each
            archive.addfile(member)
    (tmp_path / last.archive).write_bytes(pack(tar.getvalue()))
    simulation.fetch_geant4_data(target.parent, str(tmp_path))
    return target


def test_fetching_needs_no_filter_of_tarfile(tmp_path, monkeypatch):
    monkeypatch.delattr(tarfile.TarFile, "extractall")  # Python 3.11.2 has it without filter=
    fetched = {each.name: each.read_text() for each in fetch_last(tmp_path, ["z1"]).iterdir()}
    assert fetched == {"z1": "12345", "z2": "12345", "link": "12345"}


@pytest.mark.parametrize(
    ("archive", "cause"),
    [
        (dict(pack=lambda tar: gzip.compress(tar, 0).replace(b"12345", b"12346")), "CRC check"),
        (dict(pack=lambda tar: gzip.compress(tar)[:-4]), "ended before"),
        (dict(pack=lambda tar: gzip.compress(tar.replace(b"/z2", b"/z3"))), "it is damaged"),
        (dict(name="../../../z1"), "lies outside"),
        (dict(links=["../../z1"]), "no link to one of its files"),
    ],
)
def test_a_corrupt_archive_leaves_nothing(tmp_path, archive, cause):
    with pytest.raises(kloepy.KloepyError, match=f"G4PhotonEvaporation.*{cause}"):
        fetch_last(tmp_path, **archive)
    assert len(list((tmp_path / "data").iterdir())) == len(_data._DATA_SETS) - 1
