"""What other generators mean by their weights, beams and numbers, and how large a file may be."""

import gzip
import tracemalloc

import awkward as ak
import numpy as np
import pyhepmc  # noqa: F401  # now, so that it does not count as memory for an event
import pytest

import kloepy
from kloepy import analysis, simulation
from kloepy.errors import DataWarning

POINT = {"beam": {"size_x": 0, "size_y": 0, "size_z": 0}}
WRITTEN, TURNED = [140, -210, 420], [140, 210, -420]  # the first photon's momentum
PHOTONS = "22 1 0 0 0 0 .14 -.21 .42 .49 0 0 9\n22 1 0 0 0 0 0 0 -.53 .53 0 0 9\n"


@pytest.fixture
def read(tmp_path):
    def read(text, n=None, **generator):
        (tmp_path / "events").write_text(text)
        config = {"generator": {"boost_external": False, **generator}}
        return simulation.generate(tmp_path / "events", n, seed=1, conditions=POINT, config=config)

    return read


def event(weight=1, process=1, tag="", more="", incoming=()):
    beams = "".join(f"{pdg} -1 0 0 0 0 0 0 {pz} .51 0 0 9\n" for pdg, pz in incoming)
    head = f"{2 + len(incoming)} {process} {weight} 1 1 1"
    return f"<event{tag}>\n{head}\n{beams}{PHOTONS}{more}</event>\n"


def lhe(events, idwtup=3, processes=("1 0",), beams="11 -11"):
    """A process is its XSECUP and XERRUP."""
    rows = "".join(f"{each} 1 {number}\n" for number, each in enumerate(processes, 1))
    init = f"<init>\n{beams} .51 .51 0 0 0 0 {idwtup} {len(processes)}\n{rows}</init>\n"
    return f"<LesHouchesEvents>\n{init}{''.join(events)}</LesHouchesEvents>\n"


def hepmc3(names="", weights="1", sigma="", along_z=11, numbers=(1,)):
    events = "".join(
        f"E {number} 1 4 @ 10 20 30 0\nU GEV MM\nW {weights}\n{sigma}"
        f"P 1 0 {along_z} 0 0 .51 .51 0 4\nP 2 0 {-along_z} 0 0 -.51 .51 0 4\n"
        "V -1 0 [1,2] @ 20 40 60 0\nP 3 -1 22 .14 -.21 .42 .49 0 1\nP 4 -1 22 0 0 -.53 .53 0 1\n"
        for number in numbers
    )
    return (
        "HepMC::Version 3.02.05\nHepMC::Asciiv3-START_EVENT_LISTING\n"
        f"{names and f'W {names}{chr(10)}'}{events}HepMC::Asciiv3-END_EVENT_LISTING\n"
    )


HEPMC2 = """HepMC::Version 2.06.09
HepMC::IO_GenEvent-START_EVENT_LISTING
E 5000000000 -1 -1 -1 -1 0 -1 1 1 2 1 77 3 0.5 4 2
N 3 "a down" "a up" "Default"
U GEV MM
C 3000 30
V -1 0 0 0 0 0 2 2 0
P 1 -11 0 0 .51 .51 0 4 0 0 -1 0
P 2 11 0 0 -.51 .51 0 4 0 0 -1 0
P 3 22 .14 -.21 .42 .49 0 1 0 0 0 0
P 4 22 0 0 -.53 .53 0 1 0 0 0 0
HepMC::IO_GenEvent-END_EVENT_LISTING
"""


def sigma_of(events):
    return analysis.generator_totals(events)[3:]


def sample_of(events):
    (sample,) = kloepy.provenance(events)["generated"].values()
    return sample


def first_momentum(events):
    return [events.Particle[name][0, 0] for name in ("px", "py", "pz")]


@pytest.mark.parametrize(("idwtup", "xsecup"), [(4, 1), (-4, -1), (1, 1), (-1, 0)])
def test_the_mean_weight_is_the_cross_section(read, idwtup, xsecup):
    weights = [70_000, -10_000, 40_000, 60_000] * 3
    events = read(lhe(map(event, weights), idwtup, [f"{xsecup} 1"]))
    assert sigma_of(events) == pytest.approx((40, np.std(weights) / np.sqrt(12) / 1000))
    assert events.gen_weight.to_list() == weights


def test_a_stated_cross_section_gives_the_error_or_is_remarked(read):
    assert sigma_of(read(lhe([event(4000)] * 10, 4, ["4010 30"]))) == pytest.approx((4, 0.03))
    with pytest.warns(DataWarning, match=r"mean weight, 0\.4 nb, .* XSECUP is 4 nb"):
        read(lhe([event(400)] * 10, 4, ["4000 30"]))


def test_unweighted_events_have_the_stated_cross_section(read):
    assert sigma_of(read(lhe([event(7)], -3, ["3000 30", "1000 40"]))) == pytest.approx((4, 0.05))
    assert np.isnan(sigma_of(read(lhe([event()], 3, ["-1 -1"])))[0])


def test_sherpas_weights_are_divided_by_its_trials(read):
    events = [event(9000, tag=" trials='2'"), event(9000, tag=' id="2" trials="4"')]
    tries = [0, 9, 0, 0, 0, 9]
    assert sigma_of(read(lhe(events, 3, ["1 1"]))) == pytest.approx((3, np.std(tries) / 6**0.5))
    assert sigma_of(read(lhe(events, 3, ["5000 10"]))) == pytest.approx((5, 0.01))


def test_processes_that_are_not_mixed_count_by_their_cross_sections(read):
    more = "<rwgt><wgt id='up'>2</wgt></rwgt>\n"
    rows = [(1, 1), (3, 1), (2, 2), (2, 2), (2, 2)]
    text = lhe([event(*row, more=more) for row in rows], 2, ["9000 30", "1000 40"])
    events = read(text)
    assert sigma_of(events) == pytest.approx((10, 0.05))
    assert events.gen_weight.to_list() == pytest.approx([2.25, 6.75, 1 / 3, 1 / 3, 1 / 3])
    assert events.GenWeight.value[:, 0].to_list() == pytest.approx([4.5, 4.5, 1 / 3, 1 / 3, 1 / 3])
    assert sample_of(events)["weight_sums"] == pytest.approx([10])
    assert ak.sum(analysis.luminosity_weights(events, 1, 10, 5)[:2]) == pytest.approx(9)
    with pytest.warns(DataWarning, match="9 nb of its 10 nb"):
        assert sigma_of(read(text, 2)) == pytest.approx((9, 0.03))
    with pytest.raises(kloepy.KloepyError, match="event 1 is of process 3, which <init> does not"):
        read(lhe([event(process=3)], 2, ["9 0", "1 0"]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (lhe([event()]), WRITTEN),
        (lhe([event()], beams="-11 11"), TURNED),
        (lhe([event()], beams="0 0"), WRITTEN),
        (lhe([event(incoming=[(11, -0.51), (-11, 0.51)])], beams="0 0"), TURNED),
        (hepmc3(), WRITTEN),
        (hepmc3(along_z=-11), TURNED),
        (hepmc3(along_z=22), WRITTEN),
        (HEPMC2, TURNED),
        ("-" * 20 + "\n Photon1: .49 .14 -.21 .42\n Photon2: .53 0 0 -.53\n", TURNED),
    ],
    ids=range(9),
)
def test_the_electron_is_turned_to_plus_z_unless_the_setting_says(read, text, expected):
    for turn, momentum in (None, expected), (False, WRITTEN), (True, TURNED):
        assert first_momentum(read(text, turn_external=turn)) == pytest.approx(momentum)


def test_places_are_turned_too_and_the_boost_is_not(read):
    start = read(hepmc3(along_z=-11)).ParticleVertex[0, 0]
    assert (start.x, start.y, start.z) == pytest.approx((2, -4, -6))
    px = [
        read(hepmc3(along_z=-11), boost_external=each).Particle[0].px[1] for each in (False, True)
    ]
    assert px[1] - px[0] == pytest.approx(-16 * 530 / 1019.46, rel=1e-3)


def test_the_real_phokhara_file_is_turned(samples):
    path = samples / "phokhara_pipigamma.dat"
    rows = [line.split()[2:] for line in path.read_text().splitlines() if "Pi+" in line]
    config = {"generator": {"boost_external": False}}
    particles = simulation.generate(path, None, seed=1, config=config).Particle
    plus = particles[particles.pdg == 211][:, 0]
    expected = np.array(rows, float) * [1000, -1000, -1000]
    np.testing.assert_allclose(np.column_stack([plus.px, plus.py, plus.pz]), expected, rtol=1e-6)


def test_phokharas_eta_prime(read):
    events = read("-" * 20 + "\n Photon1: 0.06 0 0 0.06\n etaP: 0.9597 0 0 -0.06\n")
    assert events.Particle.pdg[0, :2].to_list() == [22, 331]


def test_the_nominal_weight_is_taken_and_the_others_are_kept(read, tmp_path):
    sigma = "A 0 GenCrossSection 1000 10 -1 -1 2000 20 3000 30\n"
    for text in HEPMC2, hepmc3(r"a_down\|a_up\|Weight", "0.5 4 2", sigma):
        events = read(text)
        assert events.gen_weight.to_list() == [2]
        assert events.GenWeight.value.to_list() == [[0.5, 4]]
        assert sigma_of(events) == pytest.approx((3, 0.03))
    full = kloepy.reconstruct(kloepy.simulate(tmp_path / "events", None, seed=1))
    dst = kloepy.read(kloepy.write(tmp_path / "dst.root", kloepy.production.make_dst(full)))
    assert dst.GenWeight.value.to_list() == [[0.5, 4]]
    assert sample_of(dst)["weight_names"] == ["a_down", "a_up"]
    assert sample_of(dst)["weight_sums"] == [0.5, 4]


def test_without_a_nominal_name_the_first_weight_is_taken(read):
    assert read(hepmc3(weights="3 4")).gen_weight.to_list() == [3]
    assert "GenWeight" not in read(hepmc3("mine", "3")).fields
    with pytest.warns(DataWarning, match="so the first, 'a', is gen_weight"):
        assert read(hepmc3("a b", "3 4")).gen_weight.to_list() == [3]


def test_lhes_other_weights_go_by_their_names(read):
    a, b = "<wgt id='a'> 2 </wgt>\n", '<wgt id="b">3.0D0</wgt>\n'
    events = read(lhe(event(more=f"<rwgt>\n{each}</rwgt>\n") for each in (a + b, b + a, b)))
    np.testing.assert_equal(events.GenWeight.value.to_list(), [[2, 3], [2, 3], [np.nan, 3]])
    assert sample_of(events)["weight_sums"] == [4, 9]
    assert read(lhe([event(more="<weights> 5 6 </weights>\n")])).GenWeight.value[0, 1] == 6


def test_event_numbers_have_64_bits(read):
    numbers = [2**31 - 1, 705_032_704, 5_000_000_000]
    assert read(hepmc3(numbers=numbers)).event.to_list() == numbers
    assert read(HEPMC2).event.to_list() == [5_000_000_000]
    with pytest.warns(DataWarning, match="numbers are too large"):
        assert read(hepmc3(numbers=[7, 2**64])).event.to_list() == [1, 2]


STARTS = {
    "lhe": lhe([event()]).replace("</LesHouchesEvents>", "<event>"),
    "hepmc": hepmc3().replace("HepMC::Asciiv3-END_EVENT_LISTING", "E 2 1 4"),
    "babayaga": " # EVENT N. 1\n 2\n .51 0 0 .51\n .51 0 0 -.51\n # EVENT N. 2\n",
    "phokhara": f"{'-' * 20}\n Photon1: 1.02 0 0 1.02\n{'-' * 20}\n",
}


@pytest.mark.parametrize("kind", STARTS)
@pytest.mark.parametrize(
    ("filling", "fault"), [(b"1 ", "a line of over 250,000"), (b"1234567\n", "over 1,000,000")]
)
def test_a_huge_event_is_refused_before_it_is_read(tmp_path, kind, filling, fault):
    path = tmp_path / "events.gz"
    megabyte = gzip.compress(filling * (2**20 // len(filling)))
    path.write_bytes(gzip.compress(STARTS[kind].encode()) + 100 * megabyte)
    simulation.generate("gun", 0, seed=1)

    tracemalloc.start()
    try:
        with pytest.raises(kloepy.KloepyError, match=f"events.gz: event 2 has {fault} bytes"):
            simulation.generate(path, None, seed=1)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "<LesHouchesEvents>\n" + 201 * (10**5 * "x" + "\n"), "its header has over 20,"),
        (lambda: lhe([event(incoming=[(22, 0)] * 999)]), "event 1 lists over 1,000 particles"),
        (lambda: hepmc3().replace("E 1 1 4", "E 1 1 2000000000"), "event 1 lists over 1,000"),
        (lambda: hepmc3().replace("[1,2]", "[1,5]"), "event 1 is not valid HepMC"),
        (lambda: hepmc3().replace(".49 0 1", "1e200 0 1"), "impossible momentum"),
        (lambda: hepmc3(weights="1 " * 2002), "event 1 has over 2,000 weights"),
        (lambda: HEPMC2.replace("77 3", "77 2001"), "event 1 has over 2,000 weights"),
        (lambda: HEPMC2.replace("N 3", "N 2001"), "event 1 has over 2,000 weights"),
        (lambda: HEPMC2.replace("2 2 0\n", "2 2 2001\n"), "event 1 has over 2,000 weights"),
    ],
)
def test_other_limits(read, make, message):
    with pytest.raises(kloepy.KloepyError, match=message):
        read(make())


def test_events_just_below_the_limits_are_read(read):
    comments = 3 * f"#{249_999 * 'x'}\n" + 190_000 * "\n"
    events = [event(each, more=comments, incoming=[(22, 0)] * 998) for each in (1, 2, 3)]
    assert read(lhe(events)).gen_weight.to_list() == [1, 2, 3]


def test_a_long_hepmc_file_that_is_cut_short_is_called_truncated(tmp_path):
    (tmp_path / "in.gz").write_bytes(gzip.compress(hepmc3(numbers=range(300)).encode())[:-12])
    with pytest.raises(kloepy.KloepyError, match=r"truncated in event (29\d|300)"):
        simulation.generate(tmp_path / "in.gz", None, seed=1)
