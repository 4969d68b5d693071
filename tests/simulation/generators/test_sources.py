"""The gun, cosmic rays, lost beam particles, and the mixture that the DAQ sees."""

import numpy as np
import pytest
from scipy import stats
from simulation.by_hand import SPECIES, mass_of, momentum_of, place_of

import kloepy
from kloepy.simulation import PROCESSES, SimulationConfig
from kloepy.simulation._record import BODY
from kloepy.simulation.generators import _sources, primaries
from support import C


def emitted(process, n, **config):
    return primaries(process, 1, np.arange(n), kloepy.Conditions(), SimulationConfig.load(config))


def follows(values, cdf):
    return stats.kstest(values, cdf).pvalue > 1e-4


def test_the_gun_is_uniform_within_its_ranges():
    gun = dict(
        particle="K-",
        min_momentum=100,
        max_momentum=300,
        min_cos_theta=-0.2,
        max_cos_theta=0.9,
        x=1,
        y=-2,
        z=3,
    )
    bodies = emitted("gun", 2000, gun=gun).bodies
    assert set(bodies[["mass", "x", "y", "z", "t"]].tolist()) == {(mass_of("K-"), 1, -2, 3, 0)}
    assert set(SPECIES["pdg"][bodies["species"]]) == {-321}
    size = np.linalg.norm(momentum_of(bodies), axis=1)
    assert follows(size, stats.uniform(100, 200).cdf)
    assert follows(bodies["pz"] / size, stats.uniform(-0.2, 1.1).cdf)
    assert follows(np.arctan2(bodies["py"], bodies["px"]), stats.uniform(-np.pi, 2 * np.pi).cdf)


def test_cosmic_muons_fall_evenly_on_a_cylinder_around_the_detector():
    muons = emitted("cosmic", 20_000).bodies
    size = np.linalg.norm(momentum_of(muons), axis=1)
    start, direction = place_of(muons), momentum_of(muons) / size[:, None]
    rho = np.hypot(*start.T[:2])
    np.testing.assert_allclose(np.maximum(rho, abs(start[:, 2])), 226)
    assert np.all(
        np.where(
            rho > abs(start[:, 2]),
            np.sum((start * direction)[:, :2], axis=1),
            start[:, 2] * direction[:, 2],
        )
        < 0
    )
    # A sphere inside it sees the same flux from every side.
    miss = np.linalg.norm(np.cross(start, direction), axis=1)
    assert follows((miss[miss < 226] / 226) ** 2, "uniform")
    assert follows(-(direction[miss < 226, 1] ** 3), "uniform")
    cosine, azimuth = np.meshgrid(np.linspace(0, 1, 300) ** (1 / 3), np.linspace(0, np.pi / 2, 300))
    along_z = np.sqrt(1 - cosine**2) * np.sin(azimuth)
    area = np.mean(np.pi * along_z + 4 * np.sqrt(1 - along_z**2))
    assert np.mean(miss < 226) == pytest.approx(np.pi / area, abs=0.014)
    assert follows(size + 3000, stats.pareto(1.7, scale=3200).cdf)
    assert size.min() == pytest.approx(200, abs=2)
    assert np.mean(SPECIES["charge"][muons["species"]] > 0) == pytest.approx(0.56, abs=0.014)
    assert follows(muons["t"], stats.uniform(0, 4 * 2.715).cdf)


@pytest.mark.parametrize(("first", "second", "sides"), [(0.49, 0.71, [1]), (0.51, 0.69, [-1, 1])])
def test_a_lost_particle_sprays_its_energy_out_of_a_quadrupole(dice, first, second, sides):
    fragments = [0.3, 0.79, 0.3, 0.81, 0.49, 0.3, 0.81, 0.51]
    dice(
        uniform=[first, second, *[1 / 6, 0.4, 0.2, *fragments] * 2],
        exponential=[1, 2, 1.5, 2, 0.5, 2] * 2,
    )
    bodies = np.zeros(24, BODY)
    assert _sources._beam_loss(None, SPECIES, bodies) == 3 * len(sides)
    outwards = np.array([0.5, np.sqrt(0.75)])
    for spray, side in zip(bodies.reshape(-1, 3), sides):
        assert SPECIES["pdg"][spray["species"]].tolist() == [22, 11, -11]
        assert np.linalg.norm(momentum_of(spray), axis=1) == pytest.approx([95, 140, 262 - 235])
        assert momentum_of(spray[0]) @ [*0.28 * outwards, 0.96 * side] == pytest.approx(0.94 * 95)
        assert spray[["x", "y", "z", "t"]][2].item() == pytest.approx(
            (*19 * outwards, 96 * side, 96 / C)
        )


def test_the_daq_mixes_processes_by_their_rates():
    rates = dict(
        phi=155,
        bhabha=310,
        gammagamma=15,
        mumu=4.25,
        pipigamma=4,
        omegapi0=0.4,
        cosmic=600,
        background=400,
    )
    made = emitted("daq", 20_000)
    for name, rate in rates.items():
        expected = 20_000 * rate / sum(rates.values())
        assert np.sum(made.process == PROCESSES.index(name)) == pytest.approx(
            expected, abs=4 * expected**0.5
        )
    assert np.any(
        made.counts[made.process == PROCESSES.index("pipigamma")] == 2
    )  # no photon is asked
