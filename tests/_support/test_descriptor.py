import pytest
from particle import Particle

from kloepy._support.descriptor import is_descriptor, parse_decay
from kloepy._support.particles import NEUTRAL, NEUTRINOS, PDG
from kloepy.errors import UsageError


def test_a_descriptor_becomes_a_tree_in_the_order_of_its_text():
    decay = parse_decay("phi -> (K_S -> pi+ pi-) K_L")
    assert [(each.name, each.pdg, each.charge, each.column) for each in decay.walk()] == [
        ("phi", 333, 0, 0),
        ("K_S", 310, 0, 8),
        ("pi+", 211, 1, 15),
        ("pi-", -211, -1, 19),
        ("K_L", 130, 0, 24),
    ]


def test_the_beams_are_one_neutral_particle_without_a_code():
    decay = parse_decay("  e+ e- -> mu+ mu-")
    assert (decay.name, decay.pdg, decay.charge, decay.column) == ("e+ e-", 0, 0, 2)


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("phi→(K_S0->pi+ pi-)K_L0", "phi -> (K_S -> pi+ pi-) K_L"),
        ("(K- -> mu- anti-nu_mu)", "K- -> mu- anti_nu_mu"),
        ("pi-\t->\ne- anti-nu_e", "pi- -> e- anti_nu_e"),
        ("K_L -> K_S", "K_L -> K_S"),
        ("eta -> U gamma", "eta -> U gamma"),
    ],
)
def test_any_spelling_is_written_back_plainly(typed, plain):
    assert is_descriptor(typed)
    assert parse_decay(typed, ["U"]).text() == plain


def test_a_name_without_an_arrow_is_no_descriptor():
    assert not is_descriptor("pi-.lhe")


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("K_S -> pi+ pi-)", 14, "This bracket was never opened."),
        ("(K_S -> pi+ pi-) K_L", 17, "The decay has ended already."),
        ("phi -> (K_S -> pi+ pi-", 7, "This bracket is never closed."),
        ("", 0, "A particle's name is missing here."),
        (" -> pi+ pi-", 1, "A particle's name is missing here."),
        ("phi -> () K_L", 8, "A particle's name is missing here."),
        ("((K_S -> pi+ pi-))", 1, "A particle's name is missing here."),
        ("pi0 -> gamma\tgama", 13, "Unknown particle 'gama'. Did you mean 'gamma'?"),
        ("K_S", 3, "An arrow is missing, as in 'K_S -> ...'."),
        (
            "eta -> pi0 -> gamma gamma",
            11,
            "A daughter's own decay needs brackets, as in '(pi0 -> gamma gamma)'.",
        ),
        (" K_S -> K_L", 1, "K_S needs two or more daughters."),
        ("phi -> K- (K+ -> pi- pi0)", 11, "K+ has charge 1, but its daughters have -1."),
    ],
)
def test_a_fault_is_marked_where_it_lies(text, column, cause):
    with pytest.raises(UsageError) as raised:
        parse_decay(text)
    shown = "  " + text.replace("\t", " ")
    assert str(raised.value).split("\n") == [cause, shown, "  " + " " * column + "^"]


def test_a_decay_must_be_text():
    with pytest.raises(UsageError, match="not list"):
        parse_decay(["K_S -> pi+ pi-"])


def test_each_name_has_the_code_that_the_pdg_gives_it():
    theirs = {
        "eta'": "eta'(958)", "rho0": "rho(770)0", "rho+": "rho(770)+", "rho-": "rho(770)-",
        "omega": "omega(782)", "phi": "phi(1020)", "f0": "f(0)(980)", "a0": "a(0)(980)0",
        "K_S": "K(S)0", "K_L": "K(L)0", "nu_e": "nu(e)", "anti_nu_e": "nu(e)~",
        "nu_mu": "nu(mu)", "anti_nu_mu": "nu(mu)~",
    }  # fmt: skip
    for name, code in PDG.items():
        particle = Particle.from_pdgid(code)
        assert particle.name == theirs.get(name, name)
        assert particle.is_self_conjugate == (name in NEUTRAL)
    assert (PDG["nu_e"], PDG["nu_mu"]) == NEUTRINOS


def nested(depth):
    return "phi -> gamma " + "(eta -> gamma " * depth + "gamma" + ")" * depth


def test_a_decay_may_be_twenty_brackets_deep():
    assert len(list(parse_decay(nested(20)).walk())) == 43


@pytest.mark.parametrize(
    ("descriptor", "cause", "marked"),
    [
        (nested(21), "at most 20 brackets deep", "("),
        (nested(3000), "at most 20 brackets deep", "("),
        ("phi -> " + "gamma " * 100_000, "at most 2,000 characters", "a"),
    ],
    ids=["deep", "very deep", "long"],
)
def test_a_huge_decay_is_refused_briefly(descriptor, cause, marked):
    with pytest.raises(UsageError, match=cause) as raised:
        parse_decay(descriptor)
    _, shown, mark = str(raised.value).split("\n")
    assert (len(shown) < 410, shown[len(mark) - 1]) == (True, marked)
