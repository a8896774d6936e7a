"""The cash-flow routine for many policies at once, with deaths uniform over each year of age.

`terms` has a row for each policy and the columns named below. `rates` holds the yearly q of every cohort, end to end;
a policy's `MEMBER` and `SPOUSE` index `starts`, the rows at which the cohorts begin.
"""

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.kernels import inline, kernel
from xlmort.tables.survival import INSTANT

AMOUNT, START, COUNT, FREQUENCY, LAG, GROWTH, GUARANTEED, SHARE = range(8)
MEMBER, OFFSET, MULTIPLIER, AGE, SPOUSE, SPOUSE_OFFSET, SPOUSE_AGE = range(8, 15)
OLDER, SPOUSE_OLDER = range(15, 17)  # the share of the next cohort in a life's rates, as in Scenario.life
COLUMNS = 17

YEARS = 360  # room for the longest deferment and term
GRID = 1200  # discount factors a year; straight lines between them are within 1e-9 of the curve


@inline
def _rated(q: float, factor: float) -> float:
    return 1.0 if q >= 1.0 else min(q * factor, 1.0)


@kernel
def _survivors(
    q: Floats, older: float, multiplier: float, stress: Floats, offset: float, years: int, living: Floats
) -> None:
    """l at whole ages, out of those alive at `offset`, then zeros. `stress` multiplies q year by year.

    `q` starts with the cohort's own `years` rates, and goes on with those of the next.
    """
    alive = 1.0 / (1.0 - offset * _rated(_rated(q[0], multiplier), stress[0]))
    for year in range(years):
        living[year], rate = alive, _rated(q[year], multiplier)
        if older and year:
            rate += older * (_rated(q[years + year - 1], multiplier) - rate)
        alive *= 1.0 - _rated(rate, stress[year])
    for year in range(years, living.size):
        living[year] = 0.0


@kernel
def _lives(policy: Floats, rates: Floats, starts: Ints, stress: Floats, member: Floats, spouse: Floats) -> None:
    first, second = int(policy[MEMBER]), int(policy[SPOUSE])
    q, years = rates[starts[first] :], starts[first + 1] - starts[first]
    _survivors(q, policy[OLDER], policy[MULTIPLIER], stress[int(policy[AGE]) :], policy[OFFSET], years, member)
    q, years = rates[starts[second] :], starts[second + 1] - starts[second]
    _survivors(q, policy[SPOUSE_OLDER], 1.0, stress[int(policy[SPOUSE_AGE]) :], policy[SPOUSE_OFFSET], years, spouse)


@inline
def _between(values: Floats, place: float) -> float:
    below = int(place)
    return values[below] + (place - below) * (values[below + 1] - values[below])


@kernel
def _payments(policy: Floats, discounts: Floats, paid: Floats, amounts: Floats, values: Floats) -> int:
    """Fills in each payment's time, amount and present value if certain, and returns their number."""
    count, frequency = int(policy[COUNT]), int(policy[FREQUENCY])
    amount, step, left = policy[AMOUNT] / frequency, 1.0 / frequency, frequency
    for i in range(count):
        if left == 0:
            amount, left = amount * policy[GROWTH], frequency
        left -= 1
        paid[i] = policy[START] + (i + policy[LAG]) * step
        amounts[i], values[i] = amount, amount * _between(discounts, paid[i] * GRID)
    return count


@inline
def _year_of(paid: float, lag: float) -> int:
    """A payment on an anniversary belongs to the year that it pays for."""
    return int(paid + (-INSTANT if lag else INSTANT))


@kernel
def value_policies(terms: Floats, rates: Floats, starts: Ints, stress: Floats, discounts: Floats, out: Floats) -> None:
    member, spouse = np.empty(YEARS), np.empty(YEARS)
    paid, amounts, values = np.empty(YEARS * 52), np.empty(YEARS * 52), np.empty(YEARS * 52)
    for row in range(terms.shape[0]):
        policy, total = terms[row], 0.0
        _lives(policy, rates, starts, stress, member, spouse)
        for i in range(_payments(policy, discounts, paid, amounts, values)):
            chance = _between(member, policy[OFFSET] + (policy[START] if i < policy[GUARANTEED] else paid[i]))
            if policy[SHARE]:
                chance += policy[SHARE] * (1.0 - chance) * _between(spouse, policy[SPOUSE_OFFSET] + paid[i])
            total += values[i] * chance
        out[row] = total


@kernel
def run_off(terms: Floats, rates: Floats, starts: Ints, stress: Floats, discounts: Floats, out: Floats) -> None:
    """Adds to the rows of `out`, by year: expected payments, their value, and the cost of a stress that starts then.

    A life that meets the stress from year t survives with its stressed chances times r(t), the ratio of its base
    to its stressed chance of reaching t. So one backward pass over four sums serves every t.
    """
    member, spouse, member_s, spouse_s = np.empty(YEARS), np.empty(YEARS), np.empty(YEARS), np.empty(YEARS)
    paid, amounts, values = np.empty(YEARS * 52), np.empty(YEARS * 52), np.empty(YEARS * 52)
    sums, level = np.zeros((YEARS, 4)), np.ones(stress.size)
    for row in range(terms.shape[0]):
        policy, last = terms[row], 0
        share, offset, spouse_offset = policy[SHARE], policy[OFFSET], policy[SPOUSE_OFFSET]
        _lives(policy, rates, starts, level, member, spouse)
        _lives(policy, rates, starts, stress, member_s, spouse_s)
        for i in range(_payments(policy, discounts, paid, amounts, values)):
            observed, value = policy[START] if i < policy[GUARANTEED] else paid[i], values[i]
            one, two = _between(member, offset + observed), share * _between(spouse, spouse_offset + paid[i])
            one_s, two_s = _between(member_s, offset + observed), share * _between(spouse_s, spouse_offset + paid[i])
            last, seen = _year_of(paid[i], policy[LAG]), _year_of(observed, policy[LAG])
            out[0, last] += amounts[i] * (one + two - one * two)
            out[1, last] += value * (one + two - one * two)
            # Up to its payment the spouse's share is stressed; up to when it is observed, the member's too.
            sums[last, 0] -= value * (1.0 - one) * two
            sums[last, 2] += value * (1.0 - one) * two_s
            sums[seen, 0] -= value * one
            sums[seen, 1] += value * one_s
            sums[seen, 2] += value * one * two_s
            sums[seen, 3] -= value * one_s * two_s
        fixed = first = second = both = 0.0
        for year in range(last, -1, -1):
            fixed, first = fixed + sums[year, 0], first + sums[year, 1]
            second, both = second + sums[year, 2], both + sums[year, 3]
            sums[year, 0] = sums[year, 1] = sums[year, 2] = sums[year, 3] = 0.0
            r1 = _between(member, offset + year) / max(_between(member_s, offset + year), 1e-200)
            r2 = _between(spouse, spouse_offset + year) / max(_between(spouse_s, spouse_offset + year), 1e-200)
            out[2, year] += fixed + r1 * first + r2 * second + r1 * (r2 * both)


@inline
def _spread(weights: Floats, living: Floats, place: float, value: float) -> float:
    """Shares a payment's expected value between the whole ages on either side, and returns its chance."""
    below = int(place)
    early, late = (1.0 - (place - below)) * living[below], (place - below) * living[below + 1]
    weights[below] += value * early
    weights[below + 1] += value * late
    return early + late


@kernel
def _add_life(own: Floats, older: float, share: float, singles: Floats, place: int, nodes: int) -> None:
    """Adds a life's weights to its cohort's row and, from its next birthday on, the share `older` to the next's."""
    weights = singles[place]
    for year in range(1, weights.size):
        weight = share * own[year]
        weights[year] += (1.0 - older) * weight
        if older:
            weights[1] += older * weight
            singles[place + nodes, year - 1] += older * weight


@kernel
def weigh_policies(
    terms: Floats,
    rates: Floats,
    starts: Ints,
    discounts: Floats,
    places: Ints,
    upper_shares: Floats,
    nodes: int,
    singles: Floats,
    couples: Floats,
) -> None:
    """The value that rides on each cohort's survival to each age, and on each couple's joint survival.

    A row of `places` is a policy's rows in `singles` (the multiplier below its own, the one above, the spouse's),
    then its row in `couples`. Each cohort has `nodes` rows.
    """
    member, spouse, own, other = np.empty(YEARS), np.empty(YEARS), np.empty(YEARS), np.empty(YEARS)
    paid, amounts, values = np.empty(YEARS * 52), np.empty(YEARS * 52), np.empty(YEARS * 52)
    level, width = np.ones(YEARS), couples.shape[1]
    for row in range(terms.shape[0]):
        policy, joint = terms[row], couples[places[row, 3]]
        share, offset, spouse_offset = policy[SHARE], policy[OFFSET], policy[SPOUSE_OFFSET]
        _lives(policy, rates, starts, level, member, spouse)
        for year in range(YEARS):
            own[year] = other[year] = 0.0
        for i in range(_payments(policy, discounts, paid, amounts, values)):
            guaranteed, time = i < policy[GUARANTEED], paid[i]
            two = share * _between(spouse, spouse_offset + time) if share else 0.0
            one = _spread(own, member, offset + (policy[START] if guaranteed else time), values[i] * (1.0 - two))
            if two:
                _spread(other, spouse, spouse_offset + time, values[i] * share * (1.0 - one))
                if not guaranteed and time < width - 1:
                    _spread(joint, level, time, -values[i] * one * two)
        # Both are known to be alive now, so survival to their present ages counts against them.
        _spread(own, member, offset, -own.sum())
        _add_life(own, policy[OLDER], 1.0 - upper_shares[row], singles, places[row, 0], nodes)
        if upper_shares[row]:
            _add_life(own, policy[OLDER], upper_shares[row], singles, places[row, 1], nodes)
        if share:
            _spread(other, spouse, spouse_offset, -other.sum())
            _add_life(other, policy[SPOUSE_OLDER], 1.0, singles, places[row, 2], nodes)


@kernel
def excess_survival(q: Floats, central: Floats, multiplier: float, out: Floats) -> None:
    """Survival on each path over the central survival, less 1, as (years, paths)."""
    for path in range(q.shape[1]):
        out[0, path] = 0.0
    for year in range(q.shape[0] - 1):
        expected = 1.0 - _rated(central[year], multiplier)
        scale = 1.0 / expected if expected > 0.0 else 0.0
        for path in range(q.shape[1]):
            out[year + 1, path] = (out[year, path] + 1.0) * (1.0 - _rated(q[year, path], multiplier)) * scale - 1.0


@kernel
def add_excess(
    excess: Floats, weights: Floats, couples: Floats, spouses: Ints, spouse_excess: Floats, total: Floats
) -> None:
    """Adds one cohort's change in value on each path. `spouses` holds each couple's first and last row."""
    weight = np.empty(total.size)
    for year in range(1, excess.shape[0]):
        for path in range(total.size):
            weight[path] = weights[year]
        for couple in range(couples.shape[0]):
            joint, row = couples[couple, year], spouses[couple, 0] + year
            if abs(joint) > 1e-9 * abs(weights[year]) and row < spouses[couple, 1]:
                for path in range(total.size):
                    weight[path] += joint * spouse_excess[row, path]
        for path in range(total.size):
            total[path] += weight[path] * excess[year, path]


@kernel
def _lifetimes(
    q: Floats, older: float, multiplier: float, offset: float, years: int, uniform: Floats, living: Floats, out: Floats
) -> None:
    """On each path, the time at which survival falls to `uniform`, which is overwritten. `q` is as in `_survivors`."""
    for path in range(out.size):
        uniform[path] *= 1.0 - offset * _rated(q[0, path], multiplier)
        living[path], out[path] = 1.0, -offset
    for year in range(years):
        beside = years + year - 1 if older and year else year
        for path in range(out.size):
            rate = _rated(q[year, path], multiplier)
            dying = living[path] * (rate + older * (_rated(q[beside, path], multiplier) - rate))
            out[path] += min(max((living[path] - uniform[path]) / (dying + 1e-100), 0.0), 1.0)
            living[path] -= dying


@inline
def _paid_by(policy: Floats, lifetime: float) -> int:
    due = (lifetime - policy[START]) * policy[FREQUENCY] - policy[LAG]
    return int(min(max(np.ceil(due), 0.0), policy[COUNT]))


@kernel
def add_realised(
    terms: Floats, rates: Floats, starts: Ints, discounts: Floats, uniforms: Floats, total: Floats
) -> None:
    """Adds each policy's payments on each path, with lifetimes drawn from `uniforms`, (policies, 2, paths)."""
    living, member, spouse = np.empty(total.size), np.empty(total.size), np.empty(total.size)
    paid, amounts, values = np.empty(YEARS * 52), np.empty(YEARS * 52), np.empty(YEARS * 52)
    so_far = np.zeros(YEARS * 52 + 1)
    for row in range(terms.shape[0]):
        policy = terms[row]
        first, second, share = int(policy[MEMBER]), int(policy[SPOUSE]), policy[SHARE]
        for i in range(_payments(policy, discounts, paid, amounts, values)):
            so_far[i + 1] = so_far[i] + values[i]
        q, years = rates[starts[first] :], starts[first + 1] - starts[first]
        _lifetimes(q, policy[OLDER], policy[MULTIPLIER], policy[OFFSET], years, uniforms[row, 0], living, member)
        if share:
            q, years = rates[starts[second] :], starts[second + 1] - starts[second]
            _lifetimes(q, policy[SPOUSE_OLDER], 1.0, policy[SPOUSE_OFFSET], years, uniforms[row, 1], living, spouse)
        guaranteed = int(min(policy[GUARANTEED], policy[COUNT]))
        for path in range(total.size):
            own = max(_paid_by(policy, member[path]), guaranteed) if member[path] > policy[START] else 0
            total[path] += so_far[own]
            if share:
                total[path] += share * max(so_far[_paid_by(policy, spouse[path])] - so_far[own], 0.0)
