"""The columns of Monte Carlo truth, from kloepy's simulation and from KLOE's GEANFI."""

from kloepy.events.model._columns import (
    Column,
    collection,
    geant_code,
    integers,
    link,
    particle_id,
    reals,
    undocumented,
)


def _passage(
    code: str, number: str, place: str, momentum: str, time: str, path: str
) -> list[Column]:
    """Declare a simulated particle on its way through a detector."""
    return [
        *geant_code("code", "the particle", code),
        *particle_id("particle_id", "the particle", number),
        *reals("x y z", "cm", "position", place),
        *reals("px py pz", "", "momentum; the unit is not documented", momentum),
        *reals("t", "ns", "time", time),
        *reals("path", "cm", "the particle's path length", path),
    ]


def _deposit(energy: str, time: str, place: str) -> list[Column]:
    return [
        *reals("energy", "MeV", "deposited energy", energy),
        *reals("t", "ns", "time", time),
        *reals("x y z", "cm", "position", place),
    ]


TRUTH = [
    collection(
        "Particle",
        "Simulated particles.",
        integers("pdg", "PDG code; 0 if it has none"),
        reals("px py pz", "MeV", "momentum at birth", "pxmc pymc pzmc"),
        reals("mass", "MeV", "mass, which varies for a resonance"),
        link("parent", "Particle", "the particle it came from"),
        link("vertex", "ParticleVertex", "where it was born", "vtxmc"),
        integers("fate", "how it ended: a simulation.Fate"),
        reals(
            "x_first y_first z_first",
            "cm",
            "position at its first wire; NaN if none",
            "xfhmc yfhmc zfhmc",
            dst=False,
        ),
        reals(
            "px_first py_first pz_first", "MeV", "momentum there", "pxfhmc pyfhmc pzfhmc", dst=False
        ),
        reals(
            "x_last y_last z_last",
            "cm",
            "position at its last wire",
            "xlhmc ylhmc zlhmc",
            dst=False,
        ),
        reals(
            "px_last py_last pz_last", "MeV", "momentum there", "pxlhmc pylhmc pzlhmc", dst=False
        ),
        integers("n_wires", "its hits in the chamber", "ndchmc"),
        integers("id", "GEANFI's number of the particle, from 1", "kine"),
        geant_code("stored_code", "the particle", "pidmc"),
        integers(
            "resonance_code", "GEANFI's code of the unlisted resonance that made it", "virmom"
        ),
        reals(
            "stored_theta stored_phi",
            "",
            "its direction; the unit is not documented",
            "themc phimc",
        ),
        undocumented("xcv ycv zcv tofcv", "float32"),
        truth=True,
    ),
    collection(
        "ParticleVertex",
        "Where simulated particles were born.",
        reals("x y z", "cm", "position", "xvmc yvmc zvmc"),
        reals("t", "ns", "time after the collision", "tofvmc"),
        integers("pdg", "PDG code of the particle that decayed or interacted"),
        reals("px py pz energy", "MeV", "four-momentum that enters", dst=False),
        integers("kind", "what happened: a simulation.VertexKind"),
        particle_id("particle_id", "that particle", "kinmom"),
        geant_code("stored_code", "that particle; 50 is the collision", "mother"),
        reals("stored_particles", "", "how many particles leave it, as stored", "ntvtx"),
        truth=True,
    ),
    collection(
        "TruthCode",
        "GEANFI's codes for what it generated. They are 0 in data.",
        integers(
            "phi_decay", "1 K+K-, 2 K_S K_L, 3 ρπ, 5 ηγ; the others are not documented", "phid"
        ),
        integers("generator", "the generator", "gcod"),
        integers("pileup", "1 if another event lies on top", "pileup"),
        integers("a1 a2 a3", "decay codes of the first branch", "a1typ a2typ a3typ"),
        integers("b1 b2 b3", "decay codes of the second", "b1typ b2typ b3typ"),
        many=False,
        truth=True,
    ),
    collection(
        "TrueCell",
        "GEANFI's deposits in the calorimeter's cells.",
        _deposit("Emc", "Tmc", "Xmc Ymc Zmc"),
        geant_code("code", "the particle", "Ptyp"),
        particle_id("particle_id", "the particle", "Knum"),
        integers("n_particles", "particles that hit the cell", "Nhit"),
        truth=True,
        dst=False,
    ),
    collection(
        "TrueShowerCell",
        "GEANFI's deposits for ShowerCell.",
        _deposit("Csmce", "Csmct", "Csmcx Csmcy Csmcz"),
        particle_id("particle_id", "the particle", "Csmckine"),
        integers("hit_number n_hits", "its hit, as stored, and the hits", "Csmcpoi Csmcnhit"),
        truth=True,
        dst=False,
    ),
    collection(
        "TrueShower",
        "Each particle's share of a Shower.",
        _deposit("Clumce", "Clumct", "Clumcx Clumcy Clumcz"),
        particle_id("particle_id", "the particle", "Clumckin"),
        integers(
            "shower_number n_cells", "the shower, as stored, and the cells", "Clumcicl Clumccel"
        ),
        truth=True,
        dst=False,
    ),
    collection(
        "TrueImpact",
        "Where GEANFI's particles first met the calorimeter (the CFHI bank).",
        _passage("pidfhi", "kinfhi", "xfhi yfhi zfhi", "pxfhi pyfhi pzfhi", "toffhi", "tlenfhi"),
        integers("cell", "the cell, as stored", "celfhi"),
        integers("converted", "1 for a conversion", "flgfhi"),
        truth=True,
    ),
    collection(
        "TrueWireHit",
        "GEANFI's hits in the chamber (the DHIT bank).",
        _passage("dhpid", "dhkin", "dhx dhy dhz", "dhpx dhpy dhpz", "dht", "dhtlen"),
        integers("cell", "the cell, as stored", "dhadd"),
        reals("dedx", "", "energy loss; the unit is not documented", "dhdedx"),
        reals("drift_time", "ns", "drift time", "dhdtime"),
        reals("distance", "cm", "distance from the wire", "dhdfromw"),
        undocumented("dhflag"),
        truth=True,
        dst=False,
    ),
    collection(
        "TrueQcalHit",
        "GEANFI's hits in QCAL (the QIHI bank). KLOE's writer fills `py` with `px`.",
        _passage(
            "pidqihi", "kinqihi", "xqihi yqihi zqihi", "pxqihi pyqihi pzqihi", "tofqihi", "tlenqihi"
        ),
        integers("address", "the channel, as stored", "addqihi"),
        reals("energy", "", "deposited energy; the unit is not documented", "eneqihi"),
        truth=True,
        dst=False,
    ),
]
