"""The columns of KLOE's QCAL blocks, and of the detectors that KLOE-2 added."""

from kloepy.events.model._columns import collection, integers, link, particle_id, reals

_FIVE_TIMES = "t1 t2 t3 t4 t5"

SMALL_ANGLE = [
    collection(
        "QcalElement",
        "KLOE's readings of QCAL (the QELE block). The units are not documented.",
        integers("detector wedge", "the channel, as stored", "qdet qwed"),
        reals("energy t", "", "energy and time", "qene qtim"),
        dst=False,
    ),
    collection(
        "QcalCluster",
        "KLOE's reconstructed hits in QCAL. KLOE-2 has no QCAL, and its values mean nothing.",
        reals("x y z", "cm", "position", "xqcal yqcal zqcal"),
        reals("energy", "MeV", "energy", "eqcal"),
        reals("t", "ns", "time", "tqcal"),
    ),
    collection(
        "QcalCrossing",
        "The up to two places at which a track, continued, meets QCAL (the TRKQ block).",
        link("track", "Track", "the track", "itrqt"),
        integers("detector wedge", "the channel, as stored; 0 is none", "detqt wedqt", shape=(2,)),
        reals("x y z", "cm", "position", "xqt yqt zqt", shape=(2,)),
    ),
    collection(
        "QcaltElement",
        "The tiles of QCALT, KLOE-2's calorimeters around the quadrupoles.",
        integers(
            "detector module plane tile",
            "the channel, as stored",
            "qlte_det qlte_mod qlte_pla qlte_til",
        ),
        integers("n_hits", "times that are filled", "qlte_hit"),
        reals(_FIVE_TIMES, "ns", "times", "qlte_tim1 qlte_tim2 qlte_tim3 qlte_tim4 qlte_tim5"),
        dst=False,
    ),
    collection(
        "QcaltHit",
        "The same tiles, placed in space.",
        reals("x y z", "cm", "position", "Qcthx Qcthy Qcthz"),
        integers("n_hits", "times that are filled", "nqcthhit"),
        reals(_FIVE_TIMES, "ns", "times", "tim1 tim2 tim3 tim4 tim5"),
        dst=False,
    ),
    collection(
        "CcaltElement",
        "The crystals of CCALT, KLOE-2's calorimeters at small angles.",
        integers(
            "detector column plane crystal",
            "the channel, as stored",
            "ccle_det ccle_col ccle_pla ccle_cry",
        ),
        reals("t", "ns", "time", "ccle_time"),
    ),
    collection(
        "LetElement",
        "The crystals of LET, KLOE-2's taggers of electrons of low energy.",
        integers(
            "detector column plane crystal",
            "the channel, as stored",
            "lete_det lete_col lete_pla lete_cry",
        ),
        reals("energy t", "", "energy and time; the units are not documented", "lete_e lete_time"),
    ),
    collection(
        "HetHit",
        "The scintillators of HET, KLOE-2's taggers of electrons of high energy.",
        integers("detector column", "the channel, each from 1", "hdet hcol"),
        integers("turn", "the turn of the beam, from 1", "nturnhet"),
        reals("t", "ns", "time", "timehet"),
    ),
    collection(
        "InnerStrip",
        "The strips of KLOE-2's inner tracker.",
        integers("layer foil view strip", "the channel, as stored", "Itlayer foil view strip"),
        particle_id("particle_id", "the particle that hit it", "inditkine", truth=True),
        dst=False,
    ),
]
