"""The branches of PROD2NTU ntuples, in lower case, and the columns that they give."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kloepy.io._layout import Recipe
from kloepy.io.ntuple import _convert as convert


class Traits(NamedTuple):
    counter: str
    branches: str
    key: str = ""
    """A branch without which the others, whose names are common, are taken as the user's own."""
    never_zero: str = ""
    """Branches that are all zero only if the block was counted but not filled."""
    optional: bool = False
    """Whether having no rows in a whole file means that the block was switched off."""


BLOCKS = {
    "CellSignal": Traits("ncel", "wed det pla col ea eb ta tb", "wed", "wed", True),
    "Cell": Traits("nchit", "cadd ene t x y z iclu", "cadd", "cadd ene", True),
    "PreCluster": Traits("npclu", "epre tpre xpre ypre zpre tapre tbpre", "", "epre", True),
    "Cluster": Traits("nclu", "enecl tcl xcl ycl zcl pnum1", "", "enecl xcl ycl zcl"),
    "WireDigit": Traits("ndtce", "ilayerdtce iwiredtce tdtce", "", "ilayerdtce", True),
    "Hit": Traits("ndhre", "ilayerdhre iwiredhre rdhre itrkdhre", "", "ilayerdhre", True),
    "Track": Traits(
        "nt",
        "cur phi cot pxt pyt pzt xfirst yfirst zfirst curla phila cotla pxtla pytla pztla xlast "
        "ylast zlast trkind len chi2fit nfithit spca szeta scurv scotg sphi trkine1",
        "cur pxt",
        "cur pxt pyt",
    ),
    "Vertex": Traits("nv", "xv yv zv chivtx vtxcov1 vtxcov2 vtxcov3 vtxcov4 vtxcov5 vtxcov6"),
    "VertexTrack": Traits("ntv", "iv trknumv curv phiv cotv pxtv pytv pztv lenv", "", "curv pxtv"),
    "TrackCluster": Traits("ntcl", "asscl asstr xext yext zext extpx extpy extpz assleng"),
    "stream words": Traits("necls", "eclstream"),
    "Particle": Traits("ntmc", "pidmc pxmc pymc pzmc vtxmc kine", "", "pidmc", True),
    "ParticleVertex": Traits("nvtxmc", "xvmc yvmc zvmc tofvmc mother kinmom", "xvmc", "", True),
}

ALIASES = {
    "run_nr": "nrun",
    "runnumber": "nrun",
    "ev_nr": "nev",
    "eventnumber": "nev",
    "mcflag_tg": "mcflag",
    "length": "len",
}

RECIPES: dict[str, list[Recipe]] = {}
"""For each column, the ways to make it, best first."""


def _derive(column: str, branches: str, function: Callable[..., np.ndarray] | None) -> None:
    RECIPES.setdefault(column, []).append(Recipe(tuple(branches.split()), function))


def _each(
    owner: str, columns: str, branches: str, function: Callable[..., np.ndarray] | None = None
) -> None:
    for column, branch in zip(columns.split(), branches.split(), strict=True):
        _derive(f"{owner}.{column}".lstrip("."), branch, function)


def _momentum(owner: str, suffix: str, cartesian: str, polar: str) -> None:
    curvature, phi, cot = polar.split()
    _each(owner, f"px{suffix} py{suffix} pz{suffix}", cartesian)
    _derive(f"{owner}.px{suffix}", f"{curvature} {phi}", convert.momentum(np.cos))
    _derive(f"{owner}.py{suffix}", f"{curvature} {phi}", convert.momentum(np.sin))
    _derive(f"{owner}.pz{suffix}", f"{curvature} {cot}", convert.momentum(np.positive))


_each("", "run event t0 is_mc", "nrun nev t0clu0 mcflag")
_derive("stored_filter", "eclfilfo", convert.passed_filter)
_each("Beam", "x y z px py pz sqrt_s", "bx by bz bpx bpy bpz broots")
_each("Timing", "delay period correction", "delaycable tbunch t0step1")

_derive("CellSignal.address", "det wed col pla", convert.address)
_each("CellSignal", "energy_a energy_b t_a t_b", "ea eb ta tb", convert.zero_as_missing)
_each("Cell", "address energy t x y z", "cadd ene t x y z")
_derive("Cell.cluster", "iclu", convert.from_one)
_each("PreCluster", "energy t x y z t_a t_b", "epre tpre xpre ypre zpre tapre tbpre")
_each("Cluster", "energy t x y z", "enecl tcl xcl ycl zcl")
_derive("Cluster.particle", "pnum1 kine", convert.true_particle)

_each("WireDigit", "layer wire", "ilayerdtce iwiredtce", convert.from_one)
_each("WireDigit", "tdc", "tdtce")
_each("Hit", "layer wire", "ilayerdhre iwiredhre", convert.from_one)
_each("Hit", "distance", "rdhre")
_derive("Hit.track", "itrkdhre trkind", convert.position_of)

_derive("Track.charge", "cur", convert.charge)
_momentum("Track", "", "pxt pyt pzt", "cur phi cot")
_momentum("Track", "_last", "pxtla pytla pztla", "curla phila cotla")
_each("Track", "x y z x_last y_last z_last", "xfirst yfirst zfirst xlast ylast zlast")
_each("Track", "cov_d_d cov_phi_phi cov_z_z cov_cot_cot", "spca sphi szeta scotg")
_derive("Track.cov_k_k", "scurv", convert.per_gev_squared)
_each("Track", "chi2 length", "chi2fit len")
_derive("Track.n_hits", "nfithit", convert.hit_count)
_derive("Track.particle", "trkine1 kine", convert.true_particle)

_each("Vertex", "x y z chi2", "xv yv zv chivtx")
_each("Vertex", "cov_xx cov_xy cov_xz", "vtxcov1 vtxcov2 vtxcov3")
_each("Vertex", "cov_yy cov_yz cov_zz", "vtxcov4 vtxcov5 vtxcov6")
_derive("VertexTrack.vertex", "iv", convert.from_one)
_derive("VertexTrack.track", "trknumv trkind", convert.position_of)
_derive("VertexTrack.charge", "curv", convert.charge)
_momentum("VertexTrack", "", "pxtv pytv pztv", "curv phiv cotv")
_each("VertexTrack", "length", "lenv")

_derive("TrackCluster.track", "asstr trkind", convert.position_of)
_derive("TrackCluster.cluster", "asscl", convert.from_one)
_derive(
    "TrackCluster.distance",
    "asscl xcl ycl zcl xext yext zext extpx extpy extpz",
    convert.distance_to_line,
)
_each("TrackCluster", "x y z ux uy uz length", "xext yext zext extpx extpy extpz assleng")

for _stream, _code in {"bha": 7, "kpm": 1, "ksl": 2, "rpi": 3, "rad": 4}.items():
    _derive(f"StoredStream.{_stream}", "eclstream", convert.in_stream(_code))

_derive("Particle.pdg", "pidmc", convert.pdg)
_each("Particle", "px py pz", "pxmc pymc pzmc")
_derive("Particle.parent", "vtxmc kinmom kine", convert.true_parent)
_derive("Particle.vertex", "vtxmc", convert.from_one)
_each("ParticleVertex", "x y z t", "xvmc yvmc zvmc tofvmc")
_derive("ParticleVertex.pdg", "mother", convert.pdg)

LISTS = {branch for traits in BLOCKS.values() for branch in traits.branches.split()}
NUMBERS = {traits.counter for traits in BLOCKS.values()} | {
    branch for ways in RECIPES.values() for way in ways for branch in way.branches
} - LISTS
