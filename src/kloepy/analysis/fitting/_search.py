"""The kernel that chooses among each event's clusters and vertices, and fits them.

1. The slots are filled in every way that uses nothing twice. A way whose energy is far from the
   beam's is passed over.
2. Each other way is fitted once without the masses that depend on how its photons are paired. The
   masses can only raise that χ², so a way that is already worse than the kept ones ends here.
3. That fit tells how far each pair is from its mass, in errors. The pairings are ranked by the sum
   of the squares, and only those that may beat the kept ones are fitted in full.
"""

from typing import NamedTuple

import numpy as np

from kloepy._kernels.jit import helper, kernel
from kloepy.analysis.fitting._constraints import (
    Fit,
    beam_energy,
    make_fit,
    mass_miss,
    update_momenta,
)
from kloepy.analysis.fitting._model import BAND, OF_CLUSTER, QUANTITIES, FitPlan, rows_of
from kloepy.analysis.fitting._report import describe_node
from kloepy.analysis.fitting._solve import NO_PAIRING, begin_quantity, pull_of, solve_fit, variances
from kloepy.analysis.fitting._start import start_values


class _FitStatuses(NamedTuple):
    """How the search in an event ended."""

    FITTED: int = 0
    NO_CANDIDATE: int = 1
    """No choice of its clusters and vertices fits."""
    TOO_MANY: int = 2
    """It had more combinations than allowed, and has no result."""


FitStatus = _FitStatuses()  # not an enum, which awkward arrays cannot be compared with


class Limits(NamedTuple):
    max_chi2: float
    max_combinations: int
    energy_sigmas: float
    """By how many errors a choice may have more energy than the beam."""
    is_closed: bool
    """Whether it must not have less either, since every particle is seen."""


class Offer(NamedTuple):
    """The events. ``values`` and ``factor`` hold all parameters, with anything in the slots."""

    values: np.ndarray
    factor: np.ndarray
    offsets: np.ndarray
    options: np.ndarray


class Found(NamedTuple):
    """For each event its best candidates, in the order of χ². Unused places hold NaN or -1."""

    status: np.ndarray
    chi2: np.ndarray
    pairing: np.ndarray
    choice: np.ndarray
    """For each slot, the position among all options."""
    values: np.ndarray
    pulls: np.ndarray
    nodes: np.ndarray
    node_errors: np.ndarray


class _Scratch(NamedTuple):
    choice: np.ndarray
    unpaired: np.ndarray
    """The values after the fit without pairing."""
    term_chi2: np.ndarray
    estimates: np.ndarray


# The estimate ignores correlations, so a pairing is fitted unless it is above this many times the
# room that χ² has left, plus so much.
_ESTIMATE_MARGIN = 2.0, 10.0
_FEW_PAIRINGS = 4  # after so many, only pairings with a good estimate are worth their time
_GOOD_ESTIMATE = 30.0
_STEPS_PER_COMBINATION = 100  # choices that may be passed over for each one that may be fitted
_RADIATED = 10.0  # MeV that a collision may have lost to photons along the beam


def fit_events(model: FitPlan, offer: Offer, limits: Limits, kept: int = 1) -> Found:
    """Fit every event, and keep up to ``kept`` candidates of each."""
    events, parameters = offer.values.shape
    nodes = (events, kept, model.nodes.shape[1], len(QUANTITIES))
    found = Found(
        np.zeros(events, np.int32),
        np.full((events, kept), np.nan),
        np.full((events, kept), -1),
        np.full((events, kept, len(model.slots)), -1),
        *(np.full((events, kept, parameters), np.nan) for _ in range(2)),
        *(np.full(nodes, np.nan) for _ in range(2)),
    )
    fit = make_fit(
        parameters, len(model.leaves), rows_of(model.constraints) + model.pairings.shape[1]
    )
    scratch = _Scratch(
        np.zeros(len(model.slots), np.int64),
        np.zeros(parameters),
        np.zeros(len(model.terms)),
        np.zeros(len(model.pairings)),
    )
    _search(model, offer, limits, fit, scratch, found)
    return found


@kernel
def _search(
    model: FitPlan, offer: Offer, limits: Limits, fit: Fit, scratch: _Scratch, found: Found
) -> None:
    for event in range(len(found.status)):
        if not _try_choices(model, offer, limits, fit, scratch, found, event):
            found.status[event] = FitStatus.TOO_MANY
            found.chi2[event] = np.nan
        elif np.isnan(found.chi2[event, 0]):
            found.status[event] = FitStatus.NO_CANDIDATE
        for rank in range(found.chi2.shape[1]):
            if not np.isnan(found.chi2[event, rank]):
                _finish(model, offer, fit, found, event, rank)


@helper
def _try_choices(
    model: FitPlan,
    offer: Offer,
    limits: Limits,
    fit: Fit,
    scratch: _Scratch,
    found: Found,
    event: int,
) -> bool:
    """Go through the ways to fill the slots, as an odometer does; False if they are too many."""
    slots, choice = model.slots, scratch.choice
    if not len(slots):
        _try_pairings(model, offer, limits, fit, scratch, found, event)
        return True
    first, stop = offer.offsets[event], offer.offsets[event + 1]
    energy = beam_energy(offer.values[event])
    slot = fits = 0
    choice[0] = first - 1
    for _ in range(_STEPS_PER_COMBINATION * limits.max_combinations):
        choice[slot] += 1
        while choice[slot] < stop and not _suits(model, offer.options, choice, slot):
            choice[slot] += 1
        if choice[slot] == stop:
            slot -= 1
            if slot < 0:
                return True
            continue
        excess, reach = _energy_excess(offer.options, choice, slot, energy, limits.energy_sigmas)
        if excess > reach:
            continue
        if slot + 1 < len(slots):
            slot += 1
            is_alike = slots[slot]["group"] == slots[slot - 1]["group"]
            choice[slot] = choice[slot - 1] if is_alike else first - 1  # each set comes once
        elif not (limits.is_closed and excess < -reach - _RADIATED):
            fits += _try_pairings(model, offer, limits, fit, scratch, found, event)
            if fits > limits.max_combinations:
                break
    return False


@helper
def _suits(model: FitPlan, options: np.ndarray, choice: np.ndarray, slot: int) -> bool:
    option = options[choice[slot]]
    if option["group"] != model.slots[slot]["group"]:
        return False
    for earlier in range(slot):
        other = options[choice[earlier]]
        for use in option["first_use"], option["second_use"]:
            if use == other["first_use"] or use == other["second_use"]:
                return False
    return True


@helper
def _energy_excess(
    options: np.ndarray, choice: np.ndarray, slot: int, beam: float, sigmas: float
) -> tuple[float, float]:
    energy, variance = 0.0, 1.0
    for i in range(slot + 1):
        energy += options[choice[i]]["energy"]
        variance += options[choice[i]]["variance"]
    return energy - beam, sigmas * np.sqrt(variance)


@helper
def _load(model: FitPlan, offer: Offer, fit: Fit, event: int, choice: np.ndarray) -> None:
    for j in range(len(fit.measured)):
        fit.measured[j] = offer.values[event, j]
        for k in range(BAND):
            fit.factor[j, k] = offer.factor[event, j, k]
    for i in range(len(choice)):
        option, at = offer.options[choice[i]], model.slots[i]["at"]
        for j in range(model.slots[i]["width"]):
            fit.measured[at + j] = option["values"][j]
            for k in range(BAND):
                fit.factor[at + j, k] = option["factor"][j, k]


@helper
def _to_beat(limits: Limits, found: Found, event: int) -> float:
    worst = found.chi2[event, -1]
    return limits.max_chi2 if np.isnan(worst) else worst


@helper
def _try_pairings(
    model: FitPlan,
    offer: Offer,
    limits: Limits,
    fit: Fit,
    scratch: _Scratch,
    found: Found,
    event: int,
) -> int:
    """Fit the current choice, and return how many fits that took."""
    _load(model, offer, fit, event, scratch.choice)
    start_values(model, fit)
    has_rivals = len(model.pairings) > 1
    unpaired = solve_fit(
        model, fit, NO_PAIRING if has_rivals else 0, _to_beat(limits, found, event)
    )
    if not unpaired < _to_beat(limits, found, event):
        return 1
    if not has_rivals:
        _keep(model, fit, scratch, found, event, 0, unpaired)
        return 1

    _estimate(model, fit, scratch)
    _copy(fit.values, scratch.unpaired)
    for tried in range(len(model.pairings)):
        pairing = _lowest(scratch.estimates)
        estimate, limit = scratch.estimates[pairing], _to_beat(limits, found, event)
        is_far = not estimate < _ESTIMATE_MARGIN[0] * (limit - unpaired) + _ESTIMATE_MARGIN[1]
        if is_far or (tried >= _FEW_PAIRINGS * found.chi2.shape[1] and estimate > _GOOD_ESTIMATE):
            return 1 + tried
        scratch.estimates[pairing] = np.inf
        _copy(scratch.unpaired, fit.values)
        chi2 = solve_fit(model, fit, pairing, limit)
        if chi2 < limit:
            _keep(model, fit, scratch, found, event, pairing, chi2)
    return 1 + len(model.pairings)


@helper
def _estimate(model: FitPlan, fit: Fit, scratch: _Scratch) -> None:
    update_momenta(model.leaves, fit)
    for i in range(len(model.terms)):
        miss = mass_miss(fit, model.terms[i], begin_quantity(fit))
        before, gain = variances(fit)
        scratch.term_chi2[i] = miss * miss / max(before - gain, 1e-9)
    for pairing in range(len(model.pairings)):
        scratch.estimates[pairing] = 0.0
        for term in model.pairings[pairing]:
            scratch.estimates[pairing] += scratch.term_chi2[term]


@helper
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@helper
def _keep(
    model: FitPlan, fit: Fit, scratch: _Scratch, found: Found, event: int, pairing: int, chi2: float
) -> None:
    """Put a candidate in its place among the kept ones, unless a particle has turned round."""
    for leaf in model.leaves:
        if leaf["kind"] == OF_CLUSTER and not fit.values[leaf["at"]] > 0:
            return
    rank = found.chi2.shape[1] - 1
    while rank and not found.chi2[event, rank - 1] <= chi2:
        found.chi2[event, rank] = found.chi2[event, rank - 1]
        found.pairing[event, rank] = found.pairing[event, rank - 1]
        _copy(found.choice[event, rank - 1], found.choice[event, rank])
        _copy(found.values[event, rank - 1], found.values[event, rank])
        rank -= 1
    found.chi2[event, rank] = chi2
    found.pairing[event, rank] = pairing
    _copy(scratch.choice, found.choice[event, rank])
    _copy(fit.values, found.values[event, rank])


@helper
def _finish(model: FitPlan, offer: Offer, fit: Fit, found: Found, event: int, rank: int) -> None:
    """Give a kept candidate its pulls, and its particles."""
    pairing = found.pairing[event, rank]
    if len(model.slots) or len(model.pairings) > 1:  # other fits have come after it
        _load(model, offer, fit, event, found.choice[event, rank])
        _copy(found.values[event, rank], fit.values)
        solve_fit(model, fit, pairing, np.inf)
    for j in range(len(fit.values)):
        if not model.is_free[j]:
            found.pulls[event, rank, j] = pull_of(fit, j)
    update_momenta(model.leaves, fit)
    for i in range(model.nodes.shape[1]):
        describe_node(
            fit,
            model.nodes[pairing, i],
            found.nodes[event, rank, i],
            found.node_errors[event, rank, i],
        )


@helper
def _lowest(values: np.ndarray) -> int:
    best = 0
    for i in range(len(values)):
        best = i if values[i] < values[best] else best
    return best
