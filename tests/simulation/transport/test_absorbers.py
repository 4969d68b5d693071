"""What the calorimeter and the quadrupoles make of one particle, with loaded dice."""

import numpy as np
import pytest
from simulation.by_hand import (
    AXIS,
    deposited,
    empty_traces,
    energy_of,
    flight_of,
    mass_of,
    momentum_of,
    place_of,
)

from kloepy.detector.internal import cell_map
from kloepy.detector.material import Medium, stopping_power
from kloepy.simulation import ResponseConfig
from kloepy.simulation.transport._traces import add_deposit, has_overflowed
from kloepy.simulation.transport.fast import _absorb
from kloepy.simulation.transport.fast._showers import electromagnetic_shower, nuclear_shower
from support import C

SETTINGS = ResponseConfig(
    spot_energy=3, shower_scale=1.2, radiation_length=1.7, core_radius=0.8, shower_jitter=0.3,
    pion_path=20, pion_visible=0.3, kaon_path=11,
)  # fmt: skip
INSIDE = np.array([205.0, 9.0, -30.0])
ISOTROPIC = [0.8, 1 / 6]
DIRECTION = np.array([0.4, 0.8 * np.sqrt(0.75), 0.6])  # what those two numbers draw


def step(flight, length=0.5):
    traces = empty_traces()
    absorber = _absorb.Absorber(cell_map(), SETTINGS)
    return _absorb.interacts(None, traces, absorber, flight, length), deposited(traces)


@pytest.mark.parametrize(
    ("energy", "maximum", "narrowing", "spot"),
    [
        (200, np.log(200 / 12) - 0.5, 0.4**0.2, 3),
        (15, 0.2, 0.03**0.2, 3),
        (9000, np.log(750) - 0.5, 1, 4.5),
    ],
)
def test_a_showers_spots_follow_its_profile(dice, energy, maximum, narrowing, spot):
    asked = dice(
        normal=[2.0, -1.0, 0.5],
        poisson=[2, 0],
        gamma=[1.1, 40.0],
        uniform=[0.21, 0.19],
        normal_pair=(0.6, -1.3),
    )
    traces = empty_traces()
    electromagnetic_shower(None, traces, SETTINGS, flight_of("gamma", (0, 0, 1), INSIDE), energy)
    maximum *= np.exp(-0.3)
    assert asked["poisson"] == pytest.approx([energy / spot, 0.03 * min(energy, 500) / 5])
    assert asked["gamma"] == pytest.approx([1 + maximum / 2] * 2)
    radius = 0.8 * narrowing * np.exp(0.15)
    core, halo = radius * (0.4 + 0.6 * 2.2 / (maximum + 2)), radius * 2 * 3
    for row, width, depth in zip(
        deposited(traces), (core, halo), (2.2 * 1.7, 80 * 1.7), strict=True
    ):
        point = INSIDE + np.array([0.6 * width, -1.3 * width, depth])
        assert row.item() == pytest.approx((1.2 * spot, *point, 5.6 + depth / C, 3))


def test_soft_photons_stray_from_a_shower(dice):
    dice(poisson=[0, 1], exponential=[0.6, 1.4], uniform=ISOTROPIC)
    traces = empty_traces()
    electromagnetic_shower(None, traces, SETTINGS, flight_of("e-", 90, INSIDE), 90)
    assert deposited(traces)[0].item() == pytest.approx(
        (3, *INSIDE + 29 * DIRECTION, 5 + 29 / C, 3)
    )


def test_a_nucleus_gives_near_fragments_and_slow_far_neutrons(dice):
    asked = dice(poisson=1, gamma=3.0, exponential=[0.7, 0.4, 1.5], uniform=2 * ISOTROPIC)
    traces = empty_traces()
    nuclear_shower(None, traces, flight_of("pi+", 90, INSIDE), 60.0, 2.5)
    assert (asked["poisson"], asked["gamma"]) == ([5, 2.5], [2])
    fragment, neutron = deposited(traces).tolist()
    assert fragment == pytest.approx((18, *INSIDE + 2.1 * DIRECTION, 5 + 2.1 / (0.5 * C), 3))
    assert neutron == pytest.approx((6, *INSIDE + 33 * DIRECTION, 5 + 33 / (0.2 * C), 3))


@pytest.mark.parametrize(
    ("name", "free_path"),
    [
        ("gamma", 9 / 7 * 1.7 * (1 + 15 / 210)),
        ("pi+", 20),
        ("pi-", 20),
        ("K-", 11),
        ("K_L", 11),
        ("K_S", 11),
    ],
)
def test_particles_end_after_their_free_path(dice, name, free_path):
    for luck in 0.999, 1.001:
        dice(exponential=luck * 0.5 / free_path, uniform=0.9)
        assert step(flight_of(name, 200, INSIDE))[0] == (luck < 1)


@pytest.mark.parametrize(
    ("name", "momentum", "luck", "ends"),
    [
        ("e-", 200, 99.0, True),
        ("e+", 200, 99.0, True),
        ("mu+", 200, 0.0, False),
        ("mu-", 200, 0.0, False),
        ("K+", 200, 0.0, False),
        ("pi+", 10, 0.0, False),  # it stops, to decay
        ("pi-", 10, 99.0, True),  # it stops, and is captured
        ("K-", 10, 99.0, True),
    ],
)
def test_some_particles_need_no_luck(dice, name, momentum, luck, ends):
    dice(exponential=luck)
    assert step(flight_of(name, momentum, INSIDE))[0] == ends


def test_nothing_happens_outside_the_cells(dice):
    ends, deposits = step(flight_of("e-", 200, (199.5, 0, 0)))
    assert (ends, len(deposits)) == (False, 0)


@pytest.mark.parametrize(("momentum", "landau"), [(350, -2.0), (350, 4.0), (90, 0.0)])
def test_a_muon_gives_38_mev_in_a_cell_and_less_light_for_dense_ionisation(dice, momentum, landau):
    medium, flight = Medium(5.0, 1.5, 0.42, 600e-6), flight_of("mu+", momentum, INSIDE)
    least, own = (stopping_power(medium, p, mass_of("mu+")) for p in (330, momentum))
    dice(landau_like=landau)
    before = energy_of(flight)
    (deposit,) = step(flight, 0.05)[1]
    density = own / least + 0.06 * landau
    assert before - energy_of(flight) == pytest.approx(0.05 * least * density, rel=2e-3)
    light = 38 / 4.44 * 0.05 * density / (1 + 0.1 * max(density - 1, 0))
    assert deposit.item() == pytest.approx((light, *INSIDE, 5, 3), rel=2e-3)


@pytest.mark.parametrize(("name", "share", "neutrons"), [("pi+", 0.3, 2), ("pi-", 0.3 * 0.36, 5)])
def test_a_pion_shows_a_share_of_its_energy(dice, name, share, neutrons):
    asked = dice(exponential=0.0, uniform=[0.9, 0.21], gamma=4.5, poisson=0)
    flight = flight_of(name, 200, INSIDE)
    step(flight)
    assert asked["gamma"] == [3]
    assert asked["poisson"] == pytest.approx([1.5 * share * energy_of(flight) / 12, neutrons])


def test_a_pion_in_flight_may_exchange_its_charge(dice):
    asked = dice(exponential=0.0, uniform=[0.9, 0.19, 0.3], poisson=0)
    step(flight_of("pi+", 2000, INSIDE), 1e-4)
    photons = 3 * np.array(asked["poisson"][::2])
    assert photons == pytest.approx(0.6 * np.hypot(2000, 139.57) * np.array([0.36, 0.64]), rel=1e-4)
    asked = dice(uniform=0.01, gamma=3.0, poisson=0)
    step(flight_of("pi-", 10, INSIDE))  # but not one at rest
    assert asked["poisson"] == pytest.approx([0.3 * 0.36 * mass_of("pi-") / 12, 5])


@pytest.mark.parametrize(("level", "photons"), [(0.46, []), (0.44, [0.36 * 210, 0.64 * 210])])
def test_an_absorbed_kaon_breaks_its_nucleus_and_may_give_a_neutral_pion(dice, level, photons):
    asked = dice(exponential=0.0, uniform=[0.41, level, 0.3], gamma=10.0, poisson=0)
    assert step(flight_of("K_L", 110, INSIDE))[0]
    assert asked["gamma"] == [8]
    assert asked["poisson"][:2] == pytest.approx([198 * 10 / 8 / 12, 9])
    assert 3 * np.array(asked["poisson"][2::2]) == pytest.approx(photons)


def test_only_a_neutral_kaon_bounces(dice):
    dice(exponential=0.0, uniform=[0.39, *ISOTROPIC])
    flight = flight_of("K_L", 110, INSIDE)
    assert not step(flight)[0]
    assert momentum_of(flight) == pytest.approx(110 * DIRECTION)
    dice(exponential=0.0, uniform=0.39)
    assert step(flight_of("K-", 300, INSIDE))[0]


@pytest.mark.parametrize(
    ("point", "gap"),
    [((6, 8, -40), 6), ((12, -16, 60), 2), ((1.8, 2.4, 60), 1.4), ((6, 8, -49), -3)],
)
def test_the_quadrupoles_fill_a_tube_on_either_side(point, gap):
    assert _absorb.gap_to_quadrupoles(flight_of("gamma", 9, point)) == pytest.approx(gap)


def test_qcal_sees_half_of_the_kinetic_energy(dice):
    asked, traces = dice(gamma=6.0, normal=-0.7), empty_traces()
    for point in (8, -6, -50), (-6, 8, 50):
        _absorb.absorb_in_quadrupole(None, traces, flight_of("pi+", 300 * AXIS, point, mass=400))
    assert asked["gamma"] == [4, 4]
    assert traces.qcal[:2].tolist() == [
        pytest.approx((75, 4.3, *where)) for where in ((-1, 14), (1, 5))
    ]


def test_deposits_are_counted_beyond_their_room():
    traces = empty_traces(2)
    for n in range(1, 4):
        add_deposit(traces, n, 1.0, (n, 0.0, 0.0), 0.0)
        assert has_overflowed(traces) == (n > 2)
    assert place_of(traces.deposits)[:, 0].tolist() == [1, 2]
    traces.used[3:] = 0, 3
    assert has_overflowed(traces)
