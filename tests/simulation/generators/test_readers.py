"""What is read from the files of other generators, and the limits on it."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import kloepy
from kloepy import analysis, simulation
from kloepy.errors import DataWarning
from support import C

POINT = {"beam": {"x": 1, "y": -2, "z": 3, "size_x": 0, "size_y": 0, "size_z": 0}}
PHOTON = "22 1 0 0 0 0 0.306 -0.408 0 0.51 0 0 9"


@pytest.fixture
def read(tmp_path):
    def read(text, conditions=POINT, **generator):
        (tmp_path / "events").write_text(text)
        config = {"generator": {"boost_external": False, **generator}}
        return simulation.generate(
            tmp_path / "events", None, seed=1, conditions=conditions, config=config
        )

    return read


def lhe(*particles, head=None):
    lines = [head or f"{len(particles)} 1 1 1 1 1", *particles]
    return "\n".join(["<LesHouchesEvents>", "<event>", *lines, "</event>", "</LesHouchesEvents>\n"])


def babayaga(*events, squared_mass=0.0):
    """Each event is a number and a weight."""
    p = float(np.sqrt(0.26 - squared_mass * 1e-6))
    pair = f"{0.26**0.5} {p * 2 / 7} {-p * 3 / 7} {p * 6 / 7}\n{0.26**0.5} 0 0 {-p}"
    return "".join(f" # EVENT N. {number}\n {weight}\n 2\n{pair}\n" for number, weight in events)


def test_a_fortran_four_momentum_has_its_energy_first(read):
    first = read(babayaga((1, 2.0))).Particle[0, 0]
    assert (first.px, first.py, first.pz) == pytest.approx(
        np.sqrt(0.26e6) * np.array([2, -3, 6]) / 7
    )


def test_babayagas_cross_section_is_the_mean_weight_of_all_tries(read):
    totals = analysis.generator_totals(read(babayaga((3, 10.0), (4, 30.0), (8, 5.0))))
    tries = [0, 0, 10, 30, 0, 0, 0, 5]
    assert totals[3:] == pytest.approx((np.mean(tries), np.std(tries) / np.sqrt(8)))
    signed = analysis.generator_totals(read(babayaga((3, 1.0), (4, -1.0), (8, 1.0))))
    assert (signed.sum_of_weights, np.isnan(signed.cross_section)) == (1, True)


@pytest.mark.parametrize(("first", "tries"), [(40, 48), (41, 12)])
def test_a_first_gap_of_over_ten_usual_ones_marks_a_later_part(read, first, tries):
    totals = analysis.generator_totals(
        read(babayaga((first, 10.0), (first + 3, 30.0), (first + 8, 8.0)))
    )
    assert totals.cross_section == pytest.approx(48 / tries)


@pytest.mark.parametrize(
    ("squared_mass", "pdg"), [(0.049, 22), (0.051, None), (0.31, 11), (11_270, 13), (11_280, None)]
)
def test_babayagas_masses_may_be_rounded(read, squared_mass, pdg):
    text = babayaga((1, 2.0), squared_mass=squared_mass)
    if pdg:
        assert read(text).Particle.pdg[0, 0] == pdg
    else:
        with pytest.raises(kloepy.KloepyError, match="no γ, e, μ or π"):
            read(text)


@pytest.mark.filterwarnings("ignore::kloepy.errors.DataWarning")
def test_phokharas_labels_name_their_particles(read):
    codes = {
        "Photon": 22,
        "Mu+": -13,
        "Mu-": 13,
        "Pi0": 111,
        "K+": 321,
        "K-": -321,
        "Eta": 221,
        "KS": 310,
    }
    text = "-" * 20 + "".join(f"\n {label}: 0.6 0.1 0.2 0.1" for label in codes) + "\n"
    assert read(text).Particle.pdg[0, : len(codes)].to_list() == list(codes.values())


def test_the_flights_of_an_lhe_particles_ancestors_add_up_from_the_beam_spot(read):
    events = read(
        lhe(
            "11 -1 0 0 0 0 0 0 0.51 0.51 0.1 50 9",  # a beam does not fly
            "32 2 1 1 0 0 0.1 -0.2 0.2 0.5 0.4 40 9",
            PHOTON,
            "22 1 5 5 0 0 0 0 0.51 0.51 0 0 9",
            "33 2 2 2 0 0 0.12 0 -0.09 0.25 0.2 200 9",
        )
    )
    origin = events.Particle.origin[0]
    places = np.column_stack([origin.x, origin.y, origin.z, origin.t])
    np.testing.assert_allclose(
        places, [(1, -2, 3, 0), (1 + 1 + 12, -2 - 2, 3 + 2 - 9, 30 / C)], rtol=1e-6
    )


def test_a_files_events_are_boosted_as_the_phi(read):
    beam = {"beam": {"px": 10, "py": -20, "pz": 30, "sqrt_s": 1020}}
    events = read(lhe(PHOTON, PHOTON.replace("0.306 -", "-0.306 ")), beam, boost_external=True)
    total = events.ParticleVertex[0, 0]
    assert (total.px, total.py, total.pz, total.energy) == pytest.approx(
        (10, -20, 30, np.sqrt(1020**2 + 1400)), rel=1e-5
    )


def test_a_resonance_keeps_the_mass_that_is_written(read):
    events = read(lhe("113 1 0 0 0 0 0 0.42 0 0.7 0.56 0 9", "211 1 0 0 0 0 0 -0.3 0 0.3 0 0 9"))
    assert events.Particle.mass[0, :2].to_list() == pytest.approx([560, 139.57039])


@pytest.mark.parametrize(
    ("sqrt_s", "is_remarked"), [(999, True), (1001, False), (1040, False), (1042, True)]
)
def test_an_energy_may_be_two_per_cent_off(read, sqrt_s, is_remarked):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        read(lhe(PHOTON, PHOTON), {"beam": {"sqrt_s": sqrt_s}})
    assert len(caught) == is_remarked


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<LesHouchesEvents>\n</LesHouchesEvents>\n", "holds no events"),
        (lhe(PHOTON, head="1 1"), "has no line with its number of particles"),
        (lhe(PHOTON + " 1"), "must have 1 particles of 13 numbers"),
        (lhe(PHOTON.replace("22 1", "22 2")), "has 0 particles of status 1"),
        (lhe(*[PHOTON] * 101), "has 101 particles of status 1, not 1 to 100"),
        (lhe("22 1 0 0 0 0 0 0 101 101 0 0 9"), "impossible momentum"),
        (lhe("22 1 0 0 0 0 0 0 1 inf 0 0 9"), "impossible momentum"),
        (lhe("113 1 0 0 0 0 0 0.4 0 0.41 0 0 9"), "with 90 MeV, too light"),
        ("-" * 20 + "\n Pi+: 0.4 0.1 0.2\n", r"no whole four-momentum for Pi\+"),
        ("-" * 20 + "\n 7\n Pi+: 0.4 0.1 0.2 0.1\n", "lacks some of its labelled particles"),
        (" # EVENT N. 1\n 1\n 0.5 0 0 0.5\n", "does not have as many"),
    ],
    ids=lambda value: value[-20:].strip(),
)
def test_an_impossible_event_is_named(read, text, message):
    with pytest.raises(kloepy.KloepyError, match=message):
        read(text)


def test_a_folder_cannot_be_read(tmp_path):
    with pytest.raises(kloepy.KloepyError, match=r"cannot be read \(Is a directory\)"):
        simulation.generate(tmp_path, 1, seed=1)


def test_chunks_of_a_file_keep_its_numbers_shifted_and_its_weights(tmp_path):
    (tmp_path / "in.dat").write_text(babayaga((3, 10.0), (4, 30.0), (8, 5.0)))
    chunks = list(
        simulation.simulate_chunks(tmp_path / "in.dat", None, seed=1, first_event=101, chunk_size=2)
    )
    assert [each.event.to_list() for each in chunks] == [[103, 104], [108]]
    assert [each.gen_weight.to_list() for each in chunks] == [[10, 30], [5]]
    assert simulation.PROCESSES[chunks[1].process[0]] == "hepmc"
    assert kloepy.provenance(chunks[1])["inputs"] == [str(tmp_path / "in.dat")]


@pytest.mark.parametrize(
    ("mass", "is_taken"), [(151.5, True), (151.7, False), (148.5, True), (148.3, False)]
)
def test_a_new_particles_mass_may_be_one_per_cent_off(read, tmp_path, mass, is_taken):
    (tmp_path / "own.toml").write_text("[U]\nmass = 150\npdg = 32\n")
    energy = float(np.hypot(0.4877, mass / 1000))
    text, table = lhe(PHOTON, f"32 1 0 0 0 0 0 0 0.4877 {energy} 0 0 9"), str(tmp_path / "own.toml")
    if is_taken:
        assert read(text, decay_table=table).Particle.mass[0, 1] == 150
    else:
        with pytest.raises(kloepy.KloepyError, match=f"with {mass} MeV, but"):
            read(text, decay_table=table)


def test_a_bare_name_is_a_file_unless_a_process_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "mine", "gun":
        (tmp_path / name).write_text(lhe(PHOTON, PHOTON))
    counts = [
        len(simulation.generate(each, 1, seed=1).Particle[0])
        for each in ("mine", "gun", Path("gun"))
    ]
    assert counts == [2, 1, 2]


def test_an_event_without_a_weight_counts_once_among_weighted_ones(read):
    events = read(babayaga((1, ""), (2, 3.0)))
    assert events.gen_weight.to_list() == [1, 3]
    assert analysis.generator_totals(events)[:3] == (2, 4, 10)
