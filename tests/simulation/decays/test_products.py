"""The momenta, spins and photons of a decay's products."""

import awkward as ak
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import dblquad, quad
from simulation.by_hand import (
    AXIS,
    SPECIES,
    bodies_of,
    cosine_to,
    empty_event,
    energy_of,
    mass_of,
    momentum_of,
)

from kloepy import simulation
from kloepy.simulation._kinematics import along
from kloepy.simulation._record import PARTICLE, add_body
from kloepy.simulation.decays import (
    _entangle,
    _lepton_pairs,
    _polarisation,
    _radiation,
    boost_body,
    load_decays,
)
from kloepy.simulation.decays._kaon_loop import _loop_integral, _self_energy
from kloepy.simulation.decays._layout import KAON_PAIR, KaonAmplitude
from kloepy.simulation.decays._matrix_elements import rho_propagator

ACROSS = np.array([3, 2, 0]) / np.sqrt(13)
TABLE = """
[E]
mass = 400
lifetime = 1e-9
modes = [{ to = "e+ e-", fraction = 1, radiates = true }]
[P]
mass = 3000
lifetime = 1e-9
modes = [{ to = "pi+ pi-", fraction = 1, radiates = true, polar = 3 }]
[G]
mass = 500
lifetime = 1e-9
modes = [{ to = "gamma gamma gamma gamma gamma", fraction = 1 }]
"""


@pytest.fixture(scope="module")
def products(tmp_path_factory):
    table = tmp_path_factory.mktemp("table") / "own.toml"
    table.write_text(TABLE)

    def decay(name, n, **generator):
        gun = {"particle": name, "min_momentum": 1e-6, "max_momentum": 1e-6}
        config = {"gun": gun, "generator": {"decay_table": str(table), **generator}}
        return simulation.generate("gun", n, seed=1, config=config).Particle[:, 1:]

    return decay


@pytest.mark.parametrize(
    ("name", "mass", "product", "recoil"),
    [("E", 400, "e-", lambda x: 1 - x + x**2 / 2), ("P", 3000, "pi+", lambda x: (1 - x) ** 1.5)],
)
def test_the_hardest_photon_has_the_eikonal_spectrum(products, name, mass, product, recoil):
    beta = np.sqrt(1 - (2 * mass_of(product) / mass) ** 2)
    strength = ((1 + beta**2) / beta * np.log((1 + beta) / (1 - beta)) - 2) / (137.036 * np.pi)
    energy = ak.sum(products(name, 30_000)[:, 2:].momentum.p, axis=1).to_numpy()
    top = beta**2 * mass / 2
    for least in 0.1, 0.03 * top, 0.4 * top:
        expected = 30_000 * -np.expm1(-strength * quad(lambda x: recoil(x) / x, least / top, 1)[0])
        assert np.sum(energy > least) == pytest.approx(expected, abs=4 * np.sqrt(expected))
    assert 0.1 <= energy[energy > 0].min() < 0.102


def test_without_final_radiation_a_polar_term_shapes_the_angle_to_the_beam(products):
    pions = products("P", 4000, final_radiation=False)
    assert ak.all(ak.num(pions) == 2)
    cosine = pions[:, 0].momentum.costheta.to_numpy()
    assert stats.kstest(cosine, lambda c: (2 + c + c**3) / 4).pvalue > 1e-4


def test_five_products_share_their_phase_space_alike(products):
    photons = products("G", 2000).momentum
    for each in 0, 2, 4:
        assert stats.kstest(photons.p[:, each].to_numpy() / 250, stats.beta(2, 3).cdf).pvalue > 1e-4
        assert (
            stats.kstest(photons.costheta[:, each].to_numpy(), stats.uniform(-1, 2).cdf).pvalue
            > 1e-4
        )


def test_charges_radiate_coherently():
    bodies = bodies_of(("pi+", (130, 20, -40)), ("pi0", (9, 9, 9)), ("e-", (-50, 90, 10)))
    charged = bodies[::2]
    velocity = momentum_of(charged) / energy_of(charged)[:, None]
    lag = 1 - velocity @ AXIS
    current = np.cross(AXIS, velocity[0] / lag[0] - velocity[1] / lag[1])
    assert _radiation._eikonal_share(SPECIES, bodies, 3, AXIS) == pytest.approx(
        current @ current / np.sum(2 / lag)
    )


def test_a_photon_is_tried_about_each_charge_by_its_share(dice):
    bodies = bodies_of(("pi0", 50), ("pi+", 200), ("mu-", (300, 0, 0)))
    beta = np.array([200, 300]) / energy_of(bodies[1:])
    cones = 2 * np.arctanh(beta) / beta
    for luck, emitter in (0.999, 0), (1.001, 1):
        dice(uniform=[luck * cones[0] / cones.sum(), 0.3])
        axis, cosine = _radiation._candidate_direction(None, SPECIES, bodies, 3, cones.sum())
        assert cosine_to(axis, bodies[1 + emitter]) == pytest.approx(cosine)
        below = quad(lambda c, b: 1 / (1 - b * c), -1, cosine, args=beta[emitter])[0]
        assert below == pytest.approx(0.3 * cones[emitter])


def test_a_polarisation_comes_back_from_two_boosts_and_stays_across_the_momentum():
    (body,) = bodies_of(("rho0", 0.0))
    spin = np.array([0.6, 0.0, -0.8])
    _polarisation.polarise(body, spin)
    for momentum in 300, 900:
        boost_body(body, along(AXIS, momentum, 500), 500)
    stretched = spin + (energy_of(body) / body["mass"] - 1) * (spin @ AXIS) * AXIS
    assert body[["ex", "ey", "ez"]].item() == pytest.approx(stretched)
    assert _polarisation.polarisation_at_rest(None, body) == pytest.approx(spin)


@pytest.mark.parametrize(
    ("emission", "chance"), [(_polarisation.ACROSS, 0.64), (_polarisation.FERMIONS, 1 - 0.36**2)]
)
def test_products_avoid_the_polarisation_by_their_spins(dice, emission, chance):
    dice(uniform=[0.8, 1.001 * chance, 0.2, 0.999 * chance, 0.3])
    muons = bodies_of(("mu+", 0.0), ("mu-", 0.0))
    axis, across = _polarisation.draw_axis(None, emission, 0.0, AXIS, 2.5 * mass_of("mu+"), muons)
    assert (axis @ AXIS, np.dot(axis, across)) == pytest.approx((-0.6, 0))


@pytest.mark.parametrize("slope", [0.0, 0.9, 2.5])
def test_a_lepton_pairs_mass_follows_kroll_and_wada(dice, slope):
    muon, pion, mass = mass_of("mu+"), mass_of("pi0"), 1000

    def pole(pair):
        x = slope * 1e-6 * pair**2
        return 1 / ((1 - x) ** 2 + x**2 * slope * 0.1456**2)

    def chance(pair):
        slowing = (
            (1 + pair**2 / (mass**2 - pion**2)) ** 2 - (2 * mass * pair / (mass**2 - pion**2)) ** 2
        ) ** 1.5
        leptons = np.sqrt(1 - 4 * muon**2 / pair**2) * (1 + 2 * muon**2 / pair**2)
        return slowing * leptons * pole(pair) / pole(np.linspace(0, mass - pion, 50_000)).max()

    def level(pair):
        return np.log(pair / (2 * muon)) / np.log((mass - pion) / (2 * muon))

    beta2 = 1 - (2 * muon / 350) ** 2
    angles = [0.8, 1.001 * (1 - 0.36 * beta2), 0.2, 0.999 * (1 - 0.36 * beta2), 0.3]
    dice(uniform=[level(600), 1.001 * chance(600), level(350), 0.999 * chance(350), *angles])
    bodies = bodies_of(("mu+", 0.0), ("mu-", 0.0), ("pi0", 0.0))
    _lepton_pairs.lepton_pair(None, mass, bodies, AXIS, ACROSS, slope)
    assert (energy_of(bodies).sum(), *momentum_of(bodies).sum(axis=0)) == pytest.approx(
        (mass, 0, 0, 0), abs=1e-9
    )
    assert mass**2 + pion**2 - 2 * mass * energy_of(bodies[2]) == pytest.approx(350**2)
    assert cosine_to(AXIS, bodies[2]) == pytest.approx(-1)
    assert momentum_of(bodies[0]) @ ACROSS == pytest.approx(-0.6 * 175 * np.sqrt(beta2))


@pytest.mark.parametrize("levels", [(0.6, 0.01), (0.9, 0.001)])
@pytest.mark.parametrize("settings", [(0j, 0, 0), (0j, 0.3, 0), (0.05 - 0.08j, 0.3, 0.2)])
def test_a_kaon_pair_is_kept_by_its_interference(dice, levels, settings):
    omega, zeta_sl, zeta_00 = settings
    short, long = np.array([1.0, 0.7]), np.array([0.4 * np.exp(0.8j), -0.5])
    pair = np.array([(1.0, [8, 9], [4, 5], short, long)], KAON_PAIR)
    pair["species"] = [np.flatnonzero(SPECIES["pdg"] == code)[0] for code in (310, 130)]
    rates = np.array([0.4, 0.003])
    table = load_decays(simulation.GeneratorConfig())._replace(
        kaon_pairs=pair, kaons=KaonAmplitude(*rates, 0.2, 900, *settings)
    )
    times = stats.truncexpon.ppf(levels, 900 * rates) / rates
    order = np.argsort(times)
    (s1, s2), (l1, l2) = (
        (short * np.exp(-0.2 * times))[order],
        (long * np.exp(-(0.0015 + 0.2j) * times))[order],
    )
    sl, ls, ss, ll = s1 * l2, l1 * s2, s1 * s2, l1 * l2
    odd = abs(sl - ls + omega * (ss - ll)) ** 2 + 2 * zeta_sl * (sl * np.conj(ls)).real
    rate = (1 - zeta_00 / 2) * odd + zeta_00 / 2 * abs(ss - ll) ** 2
    even = abs(omega) ** 2 + zeta_00 / 2
    bound = (4 if even else 2) * np.abs([sl, ls, ss, ll]) ** 2 @ [1, 1, even, even]
    for luck, draws in (0.999, 4), (1.001, 8):
        asked, kaons = (
            dice(uniform=[0.5, *levels, luck * rate / bound, 0.5, *levels, 0.0]),
            np.zeros(2, PARTICLE),
        )
        _entangle._draw_pair(None, table, *kaons)
        assert len(asked["uniform"]) == draws
    assert kaons[["pdg", "mode"]].tolist() == [(310, 4), (130, 5)]
    assert kaons["lives"] == pytest.approx(times * rates)


@pytest.mark.parametrize(
    ("names", "first", "is_entangled"),
    [
        ("gamma K_L K_S", 1, True),
        ("K_S K_L gamma", 0, True),
        ("K_S K_L gamma", 1, False),
        ("K_S K_S", 0, False),
        ("K_S K_L K_L", 0, False),
    ],
)
def test_only_one_k_short_and_one_k_long_of_one_vertex_are_entangled(
    dice, names, first, is_entangled
):
    event, bodies = empty_event(), bodies_of(*((name, 110.0) for name in names.split()))
    bodies["mode"] = -1
    for body in bodies:
        add_body(event, body, -1)
    _entangle.entangle(event, load_decays(simulation.GeneratorConfig()), first)
    assert np.sum(event.particles["mode"][: len(bodies)] >= 0) == 2 * is_entangled


def test_pions_and_leptons_of_an_eta_prime_are_kept_by_their_two_rhos(dice):
    pion, muon, mass = mass_of("pi+"), mass_of("mu+"), 958

    def breakup(m, a, b):
        return np.sqrt(((m**2 + a**2 - b**2) / (2 * m)) ** 2 - a**2)

    def weight(pions, pair):
        p_waves = (breakup(mass, pions, pair) * breakup(pions, pion, pion)) ** 3
        return p_waves * abs(rho_propagator(pions**2, pion, pion)) ** 2

    def pole(pair):
        x = (pair / 776.1) ** 2
        return 1 / ((1 - x) ** 2 + (x * 145.6 / 776.1) ** 2)

    def tried(pions, pair, luck):
        leptons = np.sqrt(1 - 4 * muon**2 / pair**2) * (1 + 2 * muon**2 / pair**2)
        bound = 1.2 * weight(np.linspace(300, 950), 0).max() * pole(mass - 2 * pion)
        levels = (
            np.log(pair / 2 / muon) / np.log((mass - 2 * pion) / 2 / muon),
            (pions - 2 * pion) / (mass - 2 * pion),
        )
        return *levels, luck * leptons * weight(pions, pair) * pole(pair) / bound

    angles = [0.8, 0.65, 0.2, 0.63, 0.3, 0.9, 0.0, 0.4]  # -0.6 to the axis, and 0.8 to the normal
    dice(uniform=[0.9, 0.9, *tried(500, 300, 1.02), *tried(600, 250, 0.98), *angles])
    bodies = bodies_of(*((name, 0.0) for name in ("pi+", "pi-", "mu+", "mu-")))
    _lepton_pairs.pion_and_lepton_pairs(None, mass, bodies, AXIS)
    p, energy = momentum_of(bodies), energy_of(bodies)
    recoil = breakup(mass, 600, 250)
    assert p[2] + p[3] == pytest.approx(recoil * AXIS)
    assert energy.reshape(2, 2).sum(axis=1) == pytest.approx(np.hypot(recoil, [600, 250]))
    normal = np.cross(AXIS, p[0])
    assert np.linalg.norm(normal) == pytest.approx(0.8 * breakup(600, pion, pion))
    assert p[2] @ normal / np.linalg.norm(normal) == pytest.approx(0.8 * breakup(250, muon, muon))


def test_the_kaon_loop_is_its_feynman_integral():
    expected = dblquad(
        lambda y, z: y * z / (1 - z * (1 - z) * 3.5 + y * z * 2), 0, 1, 0, lambda z: 1 - z
    )[0]
    assert _loop_integral(3.5, np.array(1.5)) == pytest.approx(expected)


@pytest.mark.parametrize("mass", [300.0, 600.0, 900.0])
def test_the_self_energy_of_two_mesons_is_their_feynman_integral(mass):
    def integral(mass):
        x = (np.arange(100_000) + 0.5) / 100_000
        return -np.log(x * 550**2 + (1 - x) * 135**2 - x * (1 - x) * mass**2 - 1e-9j).mean() / np.pi

    found = _self_energy(np.array([mass, 500.0]), 550, 135)
    assert found[0] - found[1] == pytest.approx(integral(mass) - integral(500), abs=1e-4)
