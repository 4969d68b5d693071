"""Every column, declared once. Reader, writer, schema, DSTs and the docs derive from this."""

from itertools import combinations_with_replacement

from kloepy.events._columns import Collection, Column, collection, flags, integers, link, reals

PROCESSES: tuple[str, ...] = (
    "phi", "ksl", "kpm", "rhopi", "etagamma", "bhabha", "gammagamma", "mumu", "pipigamma",
    "omegapi0", "cosmic", "background", "daq", "gun", "hepmc",
)  # fmt: skip
"""Names of the processes; the column ``process`` holds a position in it."""

SCALARS: dict[str, Column] = {
    column.name: column
    for column in [
        *integers("run", "run number"),
        *integers("event", "event number", "int64"),
        *reals("t0", "ns", "event-start time on the TDC clock"),
        *flags(is_mc="the event is simulated"),
        *reals("true_t0", "ns", "the simulated event-start time", truth=True),
        *integers("process", "position of the process in simulation.PROCESSES", truth=True),
        *integers("tracking_status", "how the search for tracks ended: a dc.Status"),
        *flags(stored_filter="the input ntuple's background filter passed the event"),
    ]
}

_STREAM_FLAGS = flags(
    bha="large-angle Bhabha and γγ",
    kpm="charged kaons",
    ksl="neutral kaons",
    rpi="π+π-π0",
    rad="radiative decays",
)
STREAMS: tuple[str, ...] = tuple(column.name for column in _STREAM_FLAGS)

_ADDRESS = integers("address", "100000 part + 1000 module + 10 column + plane, each from 1")
_WIRE = integers("layer", "layer, from 0") + integers("wire", "wire in its layer, from 0")
_TRUE_PARTICLE = link("particle", "Particle", "the particle that contributed most", truth=True)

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

_RUN = [
    collection(
        "Beam",
        "Run averages of the collisions.",
        reals("x y z", "cm", "interaction point"),
        reals("px py pz", "MeV", "momentum of the φ"),
        reals("sqrt_s", "MeV", "centre-of-mass energy"),
        many=False,
    ),
    collection(
        "Timing",
        "The TDC clock.",
        reals("delay", "ns", "δc, the sum of cable and electronics delays"),
        reals("period", "ns", "t_RF, the time between bunch crossings"),
        reals("correction", "ns", "change made to the first estimate of t0"),
        many=False,
    ),
    collection(
        "Trigger",
        "The emulated trigger. Events are kept whatever it decides.",
        flags(
            accepted="both levels fired, and no veto holds",
            level1="two calorimeter sectors, or enough wires within 250 ns",
            level2="the calorimeter's pattern, or enough wires within 1.2 µs",
            calorimeter="the calorimeter alone satisfies both levels",
            chamber="the chamber alone satisfies both levels",
            bhabha_veto="a small-angle Bhabha event, which may be downscaled",
            cosmic_veto="two sectors have energy in their outer plane",
        ),
        many=False,
    ),
]

_CALORIMETER = [
    collection(
        "CellDigit",
        "Raw readings of a calorimeter cell.",
        _ADDRESS,
        integers("adc_a adc_b", "ADC counts at each side, pedestal included; -1 is none"),
        integers("tdc_a tdc_b", "TDC counts at each side; -1 is none"),
        _TRUE_PARTICLE,
        dst=False,
    ),
    collection(
        "QcalHit",
        "Particles absorbed in the calorimeters around the quadrupoles.",
        integers("side", "sign of z"),
        integers("sector", "of 16 in azimuth, from 0"),
        reals("energy", "MeV", "deposited energy"),
        reals("t", "ns", "time, on the TDC clock"),
        dst=False,
    ),
    collection(
        "CellSignal",
        "Calibrated readings of a cell, complete or not. NaN marks a missing one.",
        _ADDRESS,
        reals("energy_a energy_b", "MeV", "energy at each side, if deposited at the centre"),
        reals("t_a t_b", "ns", "arrival time of the light at each side, on the TDC clock"),
        dst=False,
    ),
    collection(
        "Cell",
        "Cells with time and energy at both sides.",
        _ADDRESS,
        reals("energy", "MeV", "mean of both sides, corrected for attenuation"),
        reals("t", "ns", "arrival time of the particle, on the TDC clock"),
        reals("x y z", "cm", "position"),
        link("cluster", "Cluster", "the cluster that holds it"),
        dst=False,
    ),
    collection(
        "PreCluster",
        "Groups of touching cells, as an ntuple stored them.",
        reals("energy", "MeV", "energy"),
        reals("t", "ns", "time, on the TDC clock"),
        reals("x y z", "cm", "centroid"),
        reals("t_a t_b", "ns", "mean time at each side"),
        dst=False,
    ),
    collection(
        "Cluster",
        "Calorimeter clusters.",
        reals("energy", "MeV", "energy, incomplete cells included"),
        reals("t", "ns", "time of flight: t0 is subtracted"),
        reals("x y z", "cm", "energy-weighted centroid"),
        integers("n_cells", "number of complete cells"),
        reals(" ".join(f"energy_plane{n}" for n in range(1, 6)), "MeV", "energy in each plane"),
        link("fragment_of", "Cluster", "in DSTs: the shower that this is a piece of"),
        _TRUE_PARTICLE,
    ),
]

_CHAMBER = [
    collection(
        "WireDigit",
        "Raw readings of a drift-chamber wire.",
        _WIRE,
        reals("tdc", "ns", "TDC counts of 1 ns, with the wire's offset"),
        integers("adc", "charge, in ADC counts"),
        _TRUE_PARTICLE,
        dst=False,
    ),
    collection(
        "Hit",
        "Calibrated drift-chamber hits.",
        _WIRE,
        reals("t", "ns", "time after the event start, without the wire's offset"),
        reals("charge", "cm", "ionisation, as the path of a minimum-ionising track"),
        reals("distance", "cm", "drift distance, by the fine relation if it is on a track"),
        integers("side", "+1 if the track passes the wire on its right, -1 on its left, else 0"),
        integers("relation", "which space-time relation the fit used, or -1"),
        reals("path", "cm", "transverse path from the track's first hit"),
        reals("residual", "cm", "drift distance less that of the track fitted without this hit"),
        link("track", "Track", "the track that holds it"),
        _TRUE_PARTICLE,
        dst=False,
    ),
    collection(
        "Track",
        "Fitted tracks.",
        integers("charge", "charge, +1 or -1"),
        reals("px py pz", "MeV", "momentum at the first hit"),
        reals("x y z", "cm", "position of the first hit"),
        reals("px_last py_last pz_last", "MeV", "momentum at the last hit"),
        reals("x_last y_last z_last", "cm", "position of the last hit"),
        reals(" ".join(_VARIANCES), "", _VARIANCE),
        reals(
            " ".join(n for n in TRACK_COVARIANCE["first"].split() if n not in _VARIANCES),
            "",
            "their covariances",
            dst=False,
        ),
        reals(TRACK_COVARIANCE["last"], "", "all of these at the last hit", dst=False),
        reals("chi2", "", "χ² of the fit"),
        integers("n_hits", "hits in the fit"),
        reals("length", "cm", "path from the first hit to the last"),
        reals("t", "ns", "fitted time at the first hit, after t0 as it was then"),
        reals("mass", "MeV", "the mass that the fit assumed"),
        reals("dedx", "", "truncated mean ionisation, over its minimum"),
        integers("status", "0, or 1 if the last fit failed and the values are from before it"),
        _TRUE_PARTICLE,
    ),
    collection(
        "Vertex",
        "Vertices of tracks.",
        reals("x y z", "cm", "position"),
        reals("cov_xx cov_xy cov_xz cov_yy cov_yz cov_zz", "cm²", "covariance of the position"),
        reals("chi2", "", "χ² of the fit"),
    ),
    collection(
        "VertexTrack",
        "A track at a vertex.",
        link("vertex", "Vertex", "the vertex"),
        link("track", "Track", "the track"),
        integers("charge", "charge, +1 or -1"),
        reals("px py pz", "MeV", "momentum at the vertex"),
        reals(
            "cov_phi_phi cov_phi_k cov_phi_cot cov_k_k cov_k_cot cov_cot_cot", "", "as for Track"
        ),
        reals("length", "cm", "path from the vertex to the track's nearer end"),
    ),
    collection(
        "TrackCluster",
        "A track that points at a cluster. kloepy orders them by track, then distance.",
        link("track", "Track", "the track"),
        link("cluster", "Cluster", "the cluster"),
        reals("distance", "cm", "D_tcl, from the centroid to the line of incidence"),
        reals("x y z", "cm", "impact point on the calorimeter"),
        reals("ux uy uz", "", "direction of incidence, a unit vector"),
        reals("length", "cm", "path from the last hit to the impact point"),
        reals(
            "delay_electron delay_muon delay_pion",
            "ns",
            "in DSTs: the cluster's time less each one's",
        ),
    ),
]

_CLASSIFICATION = [
    collection(
        "Filter",
        "The background filter's decision.",
        flags(
            passed="none of the four reasons below holds",
            control="rejected, but kept by the downscale",
            machine_background="showers near the beam, with a quiet chamber",
            bhabha_fragments="the same on both sides at once",
            beam_loss="far too much energy",
            cosmic="a cosmic muon",
        ),
        many=False,
    ),
    collection("Stream", "The streams that kloepy puts the event in.", _STREAM_FLAGS, many=False),
    collection("StoredStream", "The streams that the ntuple recorded.", _STREAM_FLAGS, many=False),
    collection(
        "Tag",
        "The verdict of each classifier. One whose input is missing has no column.",
        flags(
            large_angle_bhabha="e+e- → e+e- at large angle",
            gammagamma="e+e- → γγ at large angle",
            bhabha_tracks="a Bhabha event that its tracks confirm, for luminosity",
            ks_pipi="K_S → π+π-",
            kl_crash="a K_L interacts in the barrel",
            kl_three_pions="K_L → π+π-π0",
            two_neutral_kaons="both neutral kaons decay near the interaction point",
            kaon_pair="K+K- tracks from the interaction point",
            kaon_kink="K± → μν or ππ0 in the chamber",
            three_pions="π+π-π0",
            two_tracks_photons="two tracks with photons",
            electrons_photons="... in the e+e-γ window",
            muons_photons="... in the μ+μ-γ window",
            pions_photons="... in the π+π-γ window",
            fully_neutral="three or more prompt photons",
        ),
        many=False,
    ),
    collection(
        "KsTag",
        "The K_S → π+π- decay that tags a K_L; none or one.",
        link("vertex", "Vertex", "the decay vertex"),
        reals("mass", "MeV", "mass of the two pions"),
        reals("px py pz", "MeV", "momentum of the K_S"),
        reals("kl_px kl_py kl_pz", "MeV", "momentum of the K_L, from the K_S's direction and √s"),
        reals("x y z", "cm", "decay point, on a line from the beam spot along the momentum"),
        reals("ip_x ip_y ip_z", "cm", "where that line starts: this event's interaction point"),
    ),
    collection(
        "KlCrash",
        "The K_L interaction that tags a K_S; none or one.",
        link("cluster", "Cluster", "the cluster"),
        reals("beta", "", "velocity from the time of flight"),
        reals("px py pz", "MeV", "momentum of the K_L"),
        reals("ks_px ks_py ks_pz", "MeV", "predicted momentum of the K_S"),
    ),
    collection(
        "KaonPair",
        "The K+K- tracks from the interaction point; none or one.",
        link("plus", "Track", "the K+"),
        link("minus", "Track", "the K-"),
    ),
    collection(
        "KaonKink",
        "The two-body decay of a charged kaon; none or one.",
        link("vertex", "Vertex", "the decay vertex"),
        link("kaon", "Track", "the kaon"),
        link("daughter", "Track", "the muon or pion"),
        reals("p_star", "MeV", "momentum of the daughter, as a pion, in the kaon's frame"),
    ),
    collection(
        "PhotonVertex",
        "The K_L's decay point from photon times, in events with a KsTag; none or one.",
        reals("length", "cm", "L_K, from the clusters that agree with each other"),
        reals("error", "cm", "its error"),
        reals("length_all", "cm", "L_K from all neutral clusters"),
        reals("x y z", "cm", "position"),
        integers("n_photons", "clusters that agree"),
        reals("energy", "MeV", "their energy"),
    ),
]

_TRUTH = [
    collection(
        "Particle",
        "Simulated particles.",
        integers("pdg", "PDG code; 0 if it has none"),
        reals("px py pz", "MeV", "momentum at birth"),
        reals("mass", "MeV", "mass, which varies for a resonance"),
        link("parent", "Particle", "the particle it came from"),
        link("vertex", "ParticleVertex", "where it was born"),
        integers("fate", "how it ended: a simulation.Fate"),
        reals(
            "x_first y_first z_first", "cm", "position at its first wire; NaN if none", dst=False
        ),
        reals("px_first py_first pz_first", "MeV", "momentum there", dst=False),
        truth=True,
    ),
    collection(
        "ParticleVertex",
        "Where simulated particles were born.",
        reals("x y z", "cm", "position"),
        reals("t", "ns", "time after the collision"),
        integers("pdg", "PDG code of the particle that decayed or interacted"),
        reals("px py pz energy", "MeV", "four-momentum that enters", dst=False),
        integers("kind", "what happened: a simulation.VertexKind"),
        truth=True,
    ),
]

COLLECTIONS: dict[str, Collection] = {
    each.name: each for each in [*_RUN, *_CALORIMETER, *_CHAMBER, *_CLASSIFICATION, *_TRUTH]
}
ALL_COLUMNS = [*SCALARS, *(f"{c.name}.{name}" for c in COLLECTIONS.values() for name in c.columns)]


def declared(name: str) -> Column | None:
    """Return the declaration of ``"t0"`` or ``"Cluster.energy"``; None for a user's column."""
    owner, _, column = name.partition(".")
    if not column:
        return SCALARS.get(name)
    return COLLECTIONS[owner].columns.get(column) if owner in COLLECTIONS else None


def is_truth(name: str) -> bool:
    """Tell whether a column is Monte Carlo truth."""
    column = declared(name)
    owner = name.partition(".")[0]
    return bool(column and column.truth) or (owner in COLLECTIONS and COLLECTIONS[owner].truth)
