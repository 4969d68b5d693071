"""The columns of the drift chamber, from digits to tracks, vertices and their clusters."""

from dataclasses import replace
from itertools import combinations_with_replacement

from kloepy.events.model._columns import (
    Collection,
    Column,
    collection,
    contributors,
    integers,
    link,
    main_particle,
    particle_id,
    reals,
    undocumented,
)

TRACK_PARAMETERS = ("d", "phi", "k", "z", "cot")
_VARIANCES = [f"cov_{name}_{name}" for name in TRACK_PARAMETERS]
_VARIANCE = (
    "variances at the first hit of d (cm, to the left of the track), azimuth, "
    "k = charge / p_T (1/MeV), z (cm) and cot θ"
)


def _covariance(prefix: str) -> str:
    pairs = combinations_with_replacement(TRACK_PARAMETERS, 2)
    return " ".join(f"{prefix}_{first}_{second}" for first, second in pairs)


TRACK_COVARIANCE = {"first": _covariance("cov"), "last": _covariance("cov_last")}

_PACKED = "10000 times the hits on wires of one stereo sign, plus those of the other"


def _wire(branches: str = "") -> list[Column]:
    return integers("layer wire", "layer, and wire in its layer, both from 0", branches)


def _helix(suffix: str, where: str, branches: str) -> list[Column]:
    """Declare the ntuple's own form of a momentum, of which the cartesian one is a copy."""
    curvature, phi, cot, size = branches.split()
    return [
        *reals(
            f"stored_curvature{suffix}",
            "1/GeV",
            f"1 / p_T {where}, as stored",
            curvature,
            dst=False,
        ),
        *reals(
            f"stored_phi{suffix} stored_cot{suffix}",
            "",
            "azimuth and cot θ",
            f"{phi} {cot}",
            dst=False,
        ),
        *reals(f"stored_p{suffix}", "MeV", "size of the momentum", size, dst=False),
    ]


def _true_ends(prefix: str, meaning: str, suffix: str) -> list[Column]:
    return [
        column
        for end, letter in (("first", "f"), ("last", "l"))
        for axes, unit in (("x y z", "cm"), ("px py pz", "MeV"))
        for column in reals(
            " ".join(f"{prefix}_{axis}_{end}" for axis in axes.split()),
            unit,
            f"at the {end} hit {meaning}",
            " ".join(f"{axis}{letter}mc{suffix}" for axis in axes.split()),
            truth=True,
            dst=False,
        )
    ]


_HITS = [
    collection(
        "WireDigit",
        "Raw readings of a drift-chamber wire.",
        _wire("ilayerdtce iwiredtce"),
        reals("tdc", "ns", "TDC counts of 1 ns, with the wire's offset", "tdtce"),
        integers("adc", "charge, in ADC counts"),
        main_particle(),
        dst=False,
    ),
    collection(
        "FirstWireDigit",
        "KLOE's second list of wire readings, the DTCE0 block.",
        _wire("ilayerdtce0 iwiredtce0"),
        reals("tdc", "ns", "the stored time", "tdtce0"),
        dst=False,
    ),
    collection(
        "Hit",
        "Calibrated drift-chamber hits.",
        _wire("ilayerdhre iwiredhre"),
        reals("t", "ns", "time after the event start, without the wire's offset"),
        reals("charge", "cm", "ionisation, as the path of a minimum-ionising track"),
        reals(
            "distance", "cm", "drift distance, by the fine relation if it is on a track", "rdhre"
        ),
        integers("side", "+1 if the wire is on the track's left, -1 if on its right, else 0"),
        integers("relation", "which space-time relation the fit used, or -1"),
        reals("path", "cm", "transverse path from the track's first hit"),
        reals("residual", "cm", "drift distance less that of the track fitted without this hit"),
        link("track", "Track", "the track that holds it", "itrkdhre"),
        main_particle(),
        reals("distance_error", "cm", "presumably the error of the distance", "edhre"),
        dst=False,
    ),
    collection(
        "SpacePoint",
        "The hits of KLOE's fitted tracks, as points in space (the DHSP bank).",
        integers("track_number", "its track, as stored", "trkdh"),
        _wire("layer wire"),
        reals("t", "ns", "drift time", "time"),
        reals("distance residual", "cm", "drift distance, and the fit's residual", "dpar res"),
        reals("x y z", "cm", "position", "xdh ydh zdh"),
        dst=False,
    ),
    collection(
        "HitCount",
        "How many chamber hits each step of KLOE's reconstruction had.",
        integers("n_digits", "wire readings", "dtcehit"),
        integers(
            "hits_word candidates_word tracks_word",
            "all hits, those in candidates and those in tracks; each is two counts, 10000 a + b",
            "dhrehit dprshit dtfshit",
        ),
        integers("candidates", "candidates in each stereo view, and in space", "nview", shape=(3,)),
        undocumented("nsmall ndchr nsmalldcm nsmalldcp nbigdcm nbigdcp ncelldc nsmalldc"),
        many=False,
    ),
    collection(
        "TrackCandidate",
        "What KLOE's pattern recognition found, before the fit (the DPRS bank).",
        integers("id", "its number, which its track keeps as `stored_id`", "idprs"),
        integers("version", "version of its bank", "Dprsver"),
        integers("n_positive n_negative", "hits on wires of each stereo sign", "npos nneg"),
        reals("x y z", "cm", "the point at which its helix is given", "xpca ypca zpca"),
        reals("x_last y_last z_last", "cm", "its last point", "xlst ylst zlst"),
        reals("curvature", "1/GeV", "charge / p_T", "curp"),
        reals("phi cot", "", "azimuth and cot θ", "phip cotp"),
        reals("quality", "", "KLOE's quality; its scale is not documented", "qual"),
        undocumented("Ipfl"),
        particle_id("particle_id", "its particle", "prkine", truth=True),
        integers("particle_hits", "that particle's hits in it", "prkhit", truth=True),
        dst=False,
    ),
    collection(
        "TrackCharge",
        "The ionisation along a track, in up to 100 samples (KLOE's DEDX bank).",
        integers("n_samples", "samples that are filled", "nadc"),
        integers("track_number", "its track, as stored", "idedx"),
        integers(
            "layer wire1 wire2",
            "wires of each sample, as stored",
            "adclayer adcwi1 adcwi2",
            shape=(100,),
        ),
        reals("step effective_step", "cm", "path in each sample", "adclen adcleff", shape=(100,)),
        reals("t1 t2", "ns", "times of its wires", "adctim1 adctim2", shape=(100,)),
        reals("charge", "", "its charge, as stored", "adccharge", shape=(100,)),
        dst=False,
    ),
]

_TRACKS = [
    collection(
        "Track",
        "Fitted tracks.",
        integers("charge", "charge, +1 or -1"),
        reals("px py pz", "MeV", "momentum at the first hit", "pxt pyt pzt"),
        reals("x y z", "cm", "position of the first hit", "xfirst yfirst zfirst"),
        reals("px_last py_last pz_last", "MeV", "momentum at the last hit", "pxtla pytla pztla"),
        reals("x_last y_last z_last", "cm", "position of the last hit", "xlast ylast zlast"),
        reals(" ".join(_VARIANCES), "", _VARIANCE, "spca sphi scurv szeta scotg"),
        reals(
            " ".join(n for n in TRACK_COVARIANCE["first"].split() if n not in _VARIANCES),
            "",
            "their covariances",
            dst=False,
        ),
        reals(TRACK_COVARIANCE["last"], "", "all of these at the last hit", dst=False),
        reals("chi2", "", "χ² of the fit", "chi2fit"),
        integers("n_hits", "hits in the fit"),
        reals("length", "cm", "path from the first hit to the last", "len"),
        reals("t", "ns", "fitted time at the first hit, after t0 as it was then"),
        reals("mass", "MeV", "the mass that the fit assumed"),
        reals("dedx", "", "truncated mean ionisation, over its minimum"),
        integers("status", "0, or 1 if the last fit failed and the values are from before it"),
        contributors("ncontr", "trkine1 trkine2 trkine3", "trtype1 trtype2 trtype3"),
        integers(
            "contributor1_hits contributor2_hits contributor3_hits",
            "the hits of each on this track",
            "trhits1 trhits2 trhits3",
            truth=True,
        ),
        _true_ends("true", "of the track", ""),
        _true_ends("particle", "that its particle made", "2"),
        reals(
            "x_closest y_closest z_closest",
            "cm",
            "closest approach to the beam",
            "xpca2 ypca2 zpca2",
        ),
        reals("curvature_closest", "1/GeV", "charge / p_T there", "qtrk2"),
        reals("phi_closest cot_closest", "", "azimuth and cot θ there", "phipca2 cotpca2"),
        integers("stored_id", "KLOE's number of the track, which is not its position", "trkind"),
        integers("stored_version", "version of its bank", "trkver"),
        link("stored_cluster", "Cluster", "the cluster that the group chose", "best_clu"),
        integers("candidate_hits_word fitted_hits_word", _PACKED, "nprhit nfithit"),
        integers("n_kinks", "kinks that the fit allowed for multiple scattering", "nmskink"),
        reals("chi2_scattering", "", "their part of χ²", "chi2ms"),
        _helix("", "at the first hit, with the charge's sign", "Cur Phi Cot pmod"),
        _helix("_last", "at the last hit, without a sign", "Curla Phila Cotla pmodla"),
    ),
    collection(
        "Vertex",
        "Vertices of tracks.",
        reals("x y z", "cm", "position", "xv yv zv"),
        reals(
            "cov_xx cov_xy cov_xz cov_yy cov_yz cov_zz",
            "cm²",
            "covariance of the position",
            "Vtxcov1 Vtxcov2 Vtxcov3 Vtxcov4 Vtxcov5 Vtxcov6",
        ),
        reals("chi2", "", "χ² of the fit", "chivtx"),
        integers("stored_tracks", "number of tracks, as stored", "vtx"),
        integers(
            "stored_quality stored_fit",
            "KLOE's quality and kind of fit; their values are not documented",
            "qualv fitidv",
        ),
    ),
    collection(
        "VertexTrack",
        "A track at a vertex.",
        link("vertex", "Vertex", "the vertex", "iv"),
        link("track", "Track", "the track", "trknumv"),
        integers("charge", "charge, +1 or -1"),
        reals("px py pz", "MeV", "momentum at the vertex", "pxtv pytv pztv"),
        reals(
            "cov_phi_phi cov_phi_k cov_phi_cot cov_k_k cov_k_cot cov_cot_cot",
            "",
            "as for Track",
            "cov33tv cov13tv cov23tv cov11tv cov12tv cov22tv",
        ),
        reals("length", "cm", "path from the vertex to the track's nearer end", "lenv"),
        reals("stored_chi2", "", "this track's χ² in KLOE's vertex fit", "chiv"),
        undocumented("pidtv"),
        _helix("", "at the vertex, with the charge's sign", "Curv Phiv Cotv pmodv"),
    ),
    collection(
        "TrackCluster",
        "A track that points at a cluster. kloepy orders them by track, then distance.",
        link("track", "Track", "the track", "Asstr"),
        link("cluster", "Cluster", "the cluster", "Asscl"),
        reals("distance", "cm", "D_tcl, from the centroid to the line of incidence"),
        reals("x y z", "cm", "impact point on the calorimeter", "xext yext zext"),
        reals("ux uy uz", "", "direction of incidence, a unit vector", "extpx extpy extpz"),
        reals("length", "cm", "path from the last hit to the impact point", "Assleng"),
        reals(
            "delay_electron delay_muon delay_pion",
            "ns",
            "in DSTs: the cluster's time less each one's",
        ),
        reals("stored_chi2", "", "χ² of KLOE's association", "Asschi"),
        integers(
            "stored_direction",
            "1 or 10 if the impact point is on the helix after the last hit; -1 if it is not",
            "verver",
        ),
    ),
]


def _before_retracking(each: Collection) -> Collection:
    """Declare the copy of a block that KLOE's charged-kaon stream keeps of its first tracking."""
    retracked = {other.name for other in _TRACKS}
    columns = [
        replace(
            column,
            branch=column.branch and f"{column.branch}old",
            link=f"Old{column.link}" if column.link in retracked else column.link,
        )
        for column in each.columns.values()
        if (column.branch and column.branch != "best_clu") or column.name in ("charge", "n_hits")
    ]
    return collection(
        f"Old{each.name}", f"{each.name}, before KLOE's retracking of kaons.", columns
    )


CHAMBER = [*_HITS, *_TRACKS, *map(_before_retracking, _TRACKS)]
