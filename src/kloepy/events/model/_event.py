"""The columns of an event as a whole: its numbers, the beam, the clock and the trigger."""

from kloepy.events.model._columns import (
    Column,
    collection,
    flag,
    flags,
    integers,
    reals,
    undocumented,
)

PROCESSES: tuple[str, ...] = (
    "phi", "ksl", "kpm", "rhopi", "etagamma", "bhabha", "gammagamma", "mumu", "pipigamma",
    "omegapi0", "cosmic", "background", "daq", "gun", "hepmc",
)  # fmt: skip
"""Names of the processes; the column ``process`` holds a position in it."""

SCALARS: dict[str, Column] = {
    column.name: column
    for column in [
        *integers("run", "run number", "nrun"),
        *integers("event", "event number", "nev", dtype="int64"),
        *reals("t0", "ns", "event-start time on the TDC clock", "t0clu0"),
        *flag("is_mc", "the event is simulated", "mcflag"),
        *reals("true_t0", "ns", "the simulated event-start time", truth=True),
        *integers("process", "position of the process in simulation.PROCESSES", truth=True),
        Column(
            "gen_weight",
            "float64",
            "",
            "the weight that another generator gave the event, in that generator's unit",
            branch="gen_weight",
        ),
        *integers("tracking_status", "how the search for tracks ended: a dc.Status"),
        *flags(stored_filter="the input ntuple's background filter passed the event"),
    ]
}

_SECTORS = "sectors over the {} threshold in the barrel and in the east and west endcaps, up to 3"
_PART = "part of the calorimeter, from 1"

EVENT = [
    collection(
        "Header",
        "What the data acquisition recorded with the event.",
        integers("seconds", "time of the event, from 946,080,000 s after 1970", "Timesec"),
        integers("microseconds", "the fraction of that second", "Timemusec"),
        reals(
            "positron_current electron_current",
            "",
            "beam currents, presumably in A; 6.5535 is a word with all its bits set",
            "Ipos Iele",
        ),
        reals("luminosity", "", "the collider's luminosity; its unit is not documented", "Lumi"),
        undocumented("flagqt letecalib"),
        many=False,
    ),
    collection(
        "Beam",
        "Run averages of the collisions.",
        reals("x y z", "cm", "interaction point", "Bx By Bz"),
        reals("px py pz", "MeV", "momentum of the φ", "Bpx Bpy Bpz"),
        reals("sqrt_s", "MeV", "centre-of-mass energy", "Broots"),
        reals("size_x size_z", "cm", "size of the luminous region", "Blumx Blumz"),
        reals("x_error y_error z_error", "cm", "errors of the averages", "Bsx Bsy Bsz"),
        reals(
            "px_error py_error pz_error sqrt_s_error",
            "MeV",
            "errors of the averages",
            "Bwidpx Bwidpy Bwidpz Brootserr",
        ),
        reals("total_energy", "MeV", "energy of the φ in the laboratory", "bene"),
        many=False,
    ),
    collection(
        "Timing",
        "The TDC clock.",
        reals("delay", "ns", "δc, the sum of cable and electronics delays", "Delaycable"),
        reals("period", "ns", "t_RF, the time between bunch crossings", "Tbunch"),
        reals("correction", "ns", "change made to the first estimate of t0", "T0step1"),
        reals(
            "t0_chamber t0_hits",
            "ns",
            "KLOE's first estimates of t0 from the chamber and from hits",
            "t0dc0 t0hit0",
        ),
        reals("true_phase", "ns", "GEANFI's trigger time on the RF", "tphased_mc", truth=True),
        many=False,
    ),
    collection(
        "Trigger",
        "The trigger, emulated or recorded. Simulated events are kept whatever it decides.",
        flags(
            accepted="both levels fired, and in kloepy's simulation no veto stands",
            level1="two calorimeter sectors, or enough wires within 250 ns",
            level2="the calorimeter's pattern, or enough wires within 1.2 µs",
            calorimeter="the calorimeter alone satisfies both levels",
            chamber="the chamber alone satisfies both levels",
            level3="the cosmic-ray veto fired, but level 3 recovered the event",
        ),
        flag("bhabha_veto", "flagged as a Bhabha event, which may be downscaled", "vetobha"),
        flag("cosmic_veto", "two sectors have energy in their outer plane", "vetocos"),
        integers("code", "2 for the calorimeter plus 4 for the chamber", "type"),
        integers("word1 word2", "trigger words; filled only by GEANFI", "trgw1 trgw2"),
        integers("phi_barrel phi_east phi_west", _SECTORS.format("φ"), "bphi ephi wphi"),
        integers(
            "bhabha_barrel bhabha_east bhabha_west", _SECTORS.format("Bhabha"), "bbha ebha wbha"
        ),
        integers(
            "cosmic_barrel cosmic_east cosmic_west", _SECTORS.format("cosmic"), "bcos ecos wcos"
        ),
        integers(
            "n_sectors n_sectors_alone n_sectors_matched",
            "sectors that fired: all, those without a cluster, and those with one",
            "Nsec Nsec_noclu Nsec2clu",
        ),
        undocumented("tspent tdead", "float32"),
        undocumented("e1w1_dwn b1_dwn t0d_dwn bdw rephasing tdc1_pht1 dt2_t1 fiducial"),
        undocumented("t1c t1d t2d tcr d_89 d_91 tcaf_tcrd tcaf_t2d moka_t2d"),
        undocumented("moka_t2dsl", shape=(10,)),
        many=False,
    ),
    collection(
        "GenWeight",
        "The variations of `gen_weight` that another generator gave. The provenance names them.",
        [Column("value", "float64", "", "in that generator's unit; NaN if the event lacks it")],
    ),
    collection(
        "TriggerCluster",
        "The trigger sectors that each of KLOE's clusters fired.",
        integers(
            "n_normal n_overlap n_cosmic",
            "sectors of the normal, overlapping and cosmic series",
            "Nnorm Nover Ncosm",
        ),
        integers(
            "normal_address overlap_address cosmic_address",
            "their addresses",
            "Normadd Overadd Cosmadd",
        ),
        dst=False,
    ),
    collection(
        "TriggerElement",
        "Readings of the trigger's sectors (KLOE's TELE bank). The units are not documented.",
        integers("part", _PART, "det_trg"),
        integers("sector series", "the sector, and its series", "sector serkind"),
        integers("pattern", "bits of the thresholds that were passed", "bitp"),
        reals(
            "energy_a energy_b t_a t_b",
            "",
            "energy and time at each side",
            "Ea_trg Eb_trg Ta_trg Tb_trg",
        ),
        dst=False,
    ),
    collection(
        "TriggerSum",
        "The analogue sums of the trigger's sectors (KLOE's PIZZA block).",
        integers("part", _PART, "pakdet"),
        integers("sector series", "the sector, and its series", "paksect pakserk"),
        reals(
            "energy_a energy_b energy", "MeV", "at each side, and combined", "Ea_pack Eb_pack E_rec"
        ),
        reals("z", "cm", "position along the module", "Z_mod"),
        dst=False,
    ),
    collection(
        "ShortTriggerElement",
        "A short form of TriggerElement (KLOE's TELLINA block).",
        integers("address", "the sector", "add_tel"),
        integers("pattern", "bits of the thresholds that were passed", "bitp_tel"),
        reals(
            "energy_a energy_b t_a t_b", "", "as for TriggerElement", "Ea_tel Eb_tel Ta_tel Tb_tel"
        ),
        dst=False,
    ),
    collection(
        "ShortTriggerSum",
        "A short form of TriggerSum (KLOE's PIZZETTA block).",
        integers("address", "the sector", "add_piz"),
        reals(
            "energy_a energy_b energy", "MeV", "at each side, and combined", "Ea_piz Eb_piz E_piz"
        ),
        reals("z", "cm", "position along the module", "Z_piz"),
        dst=False,
    ),
]
