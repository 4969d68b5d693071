"""From branches to columns, on small ntuples whose values are worked out by hand."""

import math

import awkward as ak
import numpy as np
import pytest

import kloepy
from support import write_tree

NAN = math.nan
# An event with rows comes first, so that a position in the wrong event shows.
BRANCHES = dict(
    nrun=[5, 5], type=[2, 5], trgw1=[1, 1],
    Eclfilfo=[2**20 + 1, 2**21 + 2**19], necls=[2, 3],
    Eclstream=[[1, 5], [2, 3, 3]], bene=[13.0, 9.0], Bpx=[3.0, 2.0], Bpy=[4.0, 1.0], Bpz=[0.0, 3.0],
    ncel=[1, 1], det=[[1], [3]], wed=[[24], [7]], col=[[12], [6]], pla=[[5], [2]],
    Ea=[[0.0], [-2.5]], tb=[[7.5], [0.0]],
    nclu=[1, 2], Enecl=[[9.0], [8.0, 7.0]], Xcl=[[5.0], [1.0, 12.0]], Ycl=[[6.0], [2.0, 24.0]],
    Zcl=[[7.0], [3.0, 33.0]], Pnum1=[[4], [9, 77]],
    ndtce=[1, 1], ilayerdtce=[[58], [3]], iwiredtce=[[7], [2]],
    nt=[1, 3], trkind=[[3], [7, 3, 9]], Cur=[[8.0], [-4.0, 0.0, NAN]], Phi=[[0.5], [2.0, 1.0, 1.0]],
    Cot=[[-0.5], [1.5, 1.0, 1.0]], Curla=[[-5.0], [2.0] * 3], Phila=[[4.0], [0.3] * 3],
    Cotla=[[0.25], [-2.0] * 3], nfithit=[[120034], [5, 10000, 9999]], scurv=[[3.0], [5.0] * 3],
    ntv=[1, 3], trknumv=[[3], [9, 0, 3]], Curv=[[2.5], [-8.0] * 3], Cotv=[[3.0], [0.5] * 3],
    cov11tv=[[2.0], [7.0] * 3], cov12tv=[[3.0], [7.0] * 3], cov13tv=[[-4.0], [7.0] * 3],
    cov22tv=[[5.0], [7.0] * 3],
    ntcl=[1, 1], Asscl=[[0], [2]], xext=[[1.0], [10.0]], yext=[[1.0], [20.0]], zext=[[1.0], [30.0]],
    extpx=[[1.0], [2 / 7]], extpy=[[0.0], [3 / 7]], extpz=[[0.0], [6 / 7]],
    ntrkq=[1, 1], itrqt=[[1], [3]], ninvo=[1, 2], iclps=[[0], [-2, 1]],
    ntmc=[2, 3], kine=[[1, 4], [2, 5, 9]], pidmc=[[10, 6], [4, 16, 9]], vtxmc=[[1, 2], [0, 1, 2]],
    xfhmc=[[0.0, 2.0], [3.0] * 3], nvtxmc=[2, 2], xvmc=[[1.0, 2.0]] * 2, kinmom=[[0, 1], [0, 5]],
    mother=[[50, 10], [50, 16]],
)  # fmt: skip


@pytest.fixture(scope="module")
def read_back(tmp_path_factory):
    grids = dict(
        atyp=np.array([[1, 2, 3], [4, 5, 6]]),
        btyp=np.array([[7, 8, 9], [3, 2, 1]]),
        ene_plane=ak.unflatten(np.arange(15.0).reshape(3, 5), [1, 2]),
    )
    return kloepy.read(write_tree(tmp_path_factory.mktemp("hand") / "f.root", BRANCHES | grids))


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("Beam.sqrt_s", [12, math.sqrt(67)]),
        ("Trigger.calorimeter", [True, False]),
        ("Trigger.chamber", [False, True]),
        ("Trigger.accepted", [True, True]),
        ("stored_filter", [True, False]),
        ("StoredStream.kpm", [True, False]),
        ("StoredStream.ksl", [False, True]),
        ("StoredStream.rpi", [False, True]),
        ("StoredStream.rad", [False, False]),
        ("StoredStream.calibration", [True, False]),
        ("CellSignal.address", [124125, 307062]),
        ("CellSignal.energy_a", [NAN, -2.5]),
        ("CellSignal.t_b", [7.5, NAN]),
        ("Cluster.energy_plane1", [0, 5, 10]),
        ("Cluster.energy_plane5", [4, 9, 14]),
        ("Cluster.particle", [1, 2, -1]),
        ("WireDigit.layer", [57, 2]),
        ("WireDigit.wire", [6, 1]),
        ("Track.charge", [1, -1, 0, 0]),
        ("Track.px", [125 * math.cos(0.5), 250 * math.cos(2), math.inf, NAN]),
        ("Track.py", [125 * math.sin(0.5), 250 * math.sin(2), math.inf, NAN]),
        ("Track.pz", [-62.5, 375, math.inf, NAN]),
        ("Track.py_last", [200 * math.sin(4)] + [500 * math.sin(0.3)] * 3),
        ("Track.pz_last", [50] + [-1000] * 3),
        ("Track.n_hits", [46, 5, 1, 9999]),
        ("Track.cov_k_k", [3e-6] + [5e-6] * 3),
        ("VertexTrack.track", [0, 2, -1, 1]),
        ("VertexTrack.charge", [1, -1, -1, -1]),
        ("VertexTrack.pz", [1200] + [62.5] * 3),
        ("VertexTrack.cov_k_k", [2e-6] + [7e-6] * 3),
        ("VertexTrack.cov_k_cot", [3e-3] + [7e-3] * 3),
        ("VertexTrack.cov_phi_k", [-4e-3] + [7e-3] * 3),
        ("VertexTrack.cov_cot_cot", [5, 7, 7, 7]),
        ("TrackCluster.distance", [NAN, math.sqrt(29 - (34 / 7) ** 2)]),
        ("QcalCrossing.track", [0, 2]),
        ("NeutralPhoton.cluster", [-1, 1, 0]),
        ("Particle.pdg", [130, 13, 12, 310, -211]),
        ("Particle.parent", [-1, 0, -1, -1, 1]),
        ("Particle.x_first", [NAN, 2, 3, 3, 3]),
        ("ParticleVertex.pdg", [333, 130, 333, 310]),
        ("TruthCode.a1", [1, 4]),
        ("TruthCode.b3", [9, 1]),
    ],
)
def test_a_column_has_kloepys_units_and_conventions(read_back, column, values):
    found = ak.ravel(read_back[tuple(column.split("."))]).to_list()
    assert found == pytest.approx(values, rel=1e-5, nan_ok=True)


@pytest.fixture(scope="module")
def twos(tmp_path_factory):
    lists = "Enecl Tcl Xcl Cur Phi Cot Phila xv Vtxcov1".split()
    branches = {"nrun": [1]} | {name: [[2.0]] for name in lists}
    return write_tree(tmp_path_factory.mktemp("units") / "f.root", branches)


@pytest.mark.parametrize(
    ("branch", "column", "factors"),
    [
        ("Enecl", "Cluster.energy", {"keV": 0.001, "MeV": 1, "GeV": 1000}),
        ("Tcl", "Cluster.t", {"ps": 0.001, "ns": 1, "us": 1000, "s": 1e9}),
        ("Xcl", "Cluster.x", {"um": 1e-4, "mm": 0.1, "cm": 1, "m": 100}),
        ("Cur", "Track.stored_curvature", {"1/MeV": 1000, "1/GeV": 1}),
        ("Phila", "Track.stored_phi_last", {"rad": 1, "mrad": 0.001, "deg": math.radians(1)}),
        ("Vtxcov1", "Vertex.cov_xx", {"mm2": 0.01, "cm2": 1, "m2": 1e4}),
    ],
)
def test_a_dialects_units_are_converted(twos, branch, column, factors):
    for unit, factor in factors.items():
        events = kloepy.read(twos, collections=column, dialect={"units": {branch: unit}})
        assert events[tuple(column.split("."))][0, 0] == pytest.approx(2 * factor, rel=1e-6), unit


def test_the_second_bank_stands_in_for_the_first(tmp_path):
    branches = dict(nrun=[1], Eclfilfo2=[2**20], necls2=[1], Eclstream2=[[4]], type=[9], trgw1=[1])
    (event,) = kloepy.read(write_tree(tmp_path / "f.root", branches))
    assert (event.stored_filter, event.StoredStream.rad, event.Trigger.accepted) == (
        True,
        True,
        False,
    )


@pytest.mark.parametrize(("index", "is_right"), [(-1, False), (0, True), (2, True), (3, False)])
def test_a_link_must_point_at_a_row_of_its_own_event_or_at_none(tmp_path, index, is_right):
    branches = dict(xv=[[1.0] * 5, [1.0] * 5, [1.0] * 2], iv=[[5], [4, 5], [index]])
    path = write_tree(tmp_path / "f.root", branches)
    if is_right:
        assert kloepy.read(path).VertexTrack.vertex.to_list() == [[4], [3, 4], [index - 1]]
    else:
        with pytest.raises(
            kloepy.KloepyError, match=f"entry 2, branch 'iv' holds the index {index},"
        ):
            kloepy.read(path, entry_start=1)


@pytest.mark.parametrize("count", [-1, 3])
def test_a_counter_must_fit_a_fixed_size_array(tmp_path, count):
    path = write_tree(tmp_path / "f.root", dict(nv=[2, 0, count], xv=np.ones((3, 2))))
    assert ak.num(kloepy.read(path, entry_stop=2).Vertex).to_list() == [2, 0]
    with pytest.raises(kloepy.KloepyError, match=f"entry 2.* has 2 values.* count of {count} "):
        kloepy.read(path)


def test_an_id_may_be_zero_or_negative(tmp_path):
    ids = dict(Cur=[[1.0] * 3] * 2, trkind=[[-1, 5, 0], [0, -1, 5]], trknumv=[[0, -1], [-1, 0]])
    events = kloepy.read(write_tree(tmp_path / "f.root", ids))
    assert events.VertexTrack.track.to_list() == [[2, 0], [1, 0]]


def test_a_link_into_a_block_that_is_not_there_is_kept_if_it_is_an_index(tmp_path):
    path = write_tree(tmp_path / "f.root", dict(Cadd=[[7, 7]], iclu=[[0, 90]]))
    assert kloepy.read(path).Cell.cluster.to_list() == [[-1, 89]]
