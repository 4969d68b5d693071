"""Generated events, and their comparison with formulas."""

import awkward as ak
import numpy as np
from scipy import stats

from kloepy.simulation import generate

LIKELY = 1e-3
QUIET = {"initial_radiation": False, "final_radiation": False}
AT_REST = {"beam": {"px": 0, "energy_spread": 0}}


def run(process, n, *decays, stable=("pi+", "pi-", "mu+", "mu-"), beam=AT_REST, **options):
    config = {"generator": {"decays": decays, **QUIET, **options}}
    return generate(process, n, seed=7, conditions=beam, config=config, stable=stable)


def p4(particles):
    return particles.p4(particles.mass)


def products(events, pdg):
    """The four-momenta of each event's first such particle's daughters, in its rest frame."""
    parent = events.Particle[events.Particle.pdg == pdg][:, 0]
    at_rest = p4(parent.daughters).boostCM_of_p4(p4(parent))
    return [at_rest[:, i] for i in range(ak.min(ak.num(at_rest)))]


def follows(values, density, low, high):
    x = np.linspace(low, high, 4001)
    cdf = np.r_[0, np.cumsum(density((x[1:] + x[:-1]) / 2))]
    return stats.kstest(np.asarray(values), lambda v: np.interp(v, x, cdf / cdf[-1])).pvalue


def dalitz_test(first, second, mass, masses, weight, points=1_000_000):
    """Compare two energies with a weighted flat sample of the Dalitz plot."""
    # Most points must fall inside the plot, or their own scatter would add to χ².
    highest = [(mass**2 + m**2 - (sum(masses) - m) ** 2) / (2 * mass) for m in masses[:2]]
    e1, e2 = np.random.default_rng(0).uniform(masses[:2], highest, (points, 2)).T
    e3 = mass - e1 - e2
    p1, p2, p3 = (np.sqrt(np.maximum(e**2 - m**2, 0)) for e, m in zip((e1, e2, e3), masses))
    inside = (e3 > masses[2]) & (np.abs(p1 - p2) < p3) & (p3 < p1 + p2)
    e1, e2, e3 = e1[inside], e2[inside], e3[inside]
    edges = [np.linspace(e.min(), e.max(), 7) for e in (e1, e2)]
    expected = np.histogram2d(e1, e2, edges, weights=weight(e1, e2, e3))[0]
    seen = np.histogram2d(np.asarray(first.E), np.asarray(second.E), edges)[0]
    used = expected / expected.sum() * seen.sum() > 10
    return stats.chisquare(
        seen[used], expected[used] / expected[used].sum() * seen[used].sum()
    ).pvalue
