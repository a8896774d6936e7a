"""A book's best estimate and cash flows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from xlmort.base.arrays import Bools, Floats, Ints
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.kernels import in_parallel
from xlmort.base.options import table, whole
from xlmort.markets.curves import Discounting, as_interest
from xlmort.models.basis import Basis, BasisOptions, Scenario
from xlmort.products.book import kernels
from xlmort.products.book.policies import SEXES, PolicyOptions, read_policies
from xlmort.tables.shocks import as_shock
from xlmort.tables.survival import INSTANT

_CHUNK = 20_000  # policies to a task
_AGES = 256  # a cohort's number is its basis × this + its age


class BookOptions(PolicyOptions, BasisOptions, Discounting):
    male_mortality = table("The basis for men. Default: the function's mortality or model.", "a table or a block")
    female_mortality = table("The basis for women. Default: the function's mortality or model.", "a table or a block")
    last_age = whole(None, "The member's last age, last birthday, at which anything is paid.", low=0, high=200)


class StressedBookOptions(BookOptions):
    shock = table("A stress: every q times (1 + shock).", "a number, or ages and their shocks")


class Book:
    """Policies on their bases. Lives of one basis and one whole age form a cohort, whose rates are read once."""

    def __init__(self, policies: Any, mortality: Any, interest: Any, options: BookOptions, argument: str) -> None:
        self.options, self.policies = options, read_policies(policies, options)
        self.interest = as_interest(interest, options)
        self.bases, self._basis_of_sex = _read_bases(mortality, options, argument)
        if "duration" not in options.given and any(basis.fixed and basis.fixed.select for basis in self.bases):
            cause = "this is a select table, and a book's lives were not all selected today"
            raise InputError(argument, cause, "Set the option duration: 0 for new business, or 100 for ultimate rates")
        self.terms = np.empty((len(self.policies), kernels.COLUMNS))
        longest_life = self._place_lives()
        self._set_payments(longest_life)
        lengths = [self.bases[basis].closing_age + 1 - age for basis, age in self.cohorts]
        self.starts = np.cumsum([0, *lengths])
        self.central = self.rates([basis.central() for basis in self.bases])[:, 0].copy()
        end = self.terms[:, kernels.START] + self.terms[:, kernels.COUNT] / self.terms[:, kernels.FREQUENCY]
        self.discounts = self.interest.discount(np.arange(int(end.max() + 2) * kernels.GRID) / kernels.GRID)

    def _cohorts(self, who: str, sex: Ints, age: Floats, present: Bools) -> tuple[Ints, Floats]:
        """Each life's cohort, and the years that it has left at most."""
        if len(self.bases) > 1:
            self.policies.require((sex >= 0) | ~present, f"the {who}sex is not given", "Give M or F")
        basis = self._basis_of_sex[sex]
        first, closing = np.array([(each.first_age, each.closing_age) for each in self.bases]).T
        inside = (age >= first[basis]) & (age < closing[basis] + 1 - INSTANT)
        cure = f"Correct it, or give rates that cover it; these cover {first.max()} to {closing.min()}"
        self.policies.require(inside | ~present, f"the {who}age, {{}} with any rating, has no rate", cure, age)
        return basis * _AGES + (age + INSTANT).astype(np.int64), np.where(present, closing[basis] + 1 - age, 0)

    def _place_lives(self) -> Floats:
        policies, terms = self.policies, self.terms
        married = policies.spouse_share > 0
        members, own = self._cohorts("", policies.sex, policies.age + policies.age_rating, np.ones_like(married))
        spouses, other = self._cohorts("spouse's ", policies.spouse_sex, policies.spouse_age, married)
        spouses = np.where(married, spouses, members)
        moving = np.array([basis.moves_with_time for basis in self.bases])
        used = np.zeros(2 * _AGES, bool)
        for age, cohorts, left, (whole_age, offset, older) in (
            (policies.age, members, own, (kernels.AGE, kernels.OFFSET, kernels.OLDER)),
            (policies.spouse_age, spouses, other, (kernels.SPOUSE_AGE, kernels.SPOUSE_OFFSET, kernels.SPOUSE_OLDER)),
        ):
            terms[:, whole_age] = floor = np.floor(age + INSTANT)
            terms[:, offset] = np.maximum(age - floor, 0)
            terms[:, older] = terms[:, offset] * (moving[cohorts // _AGES] & (left > 1 + INSTANT))
            used[cohorts] = used[cohorts[terms[:, older] > 0] + 1] = True
        self.cohorts = [divmod(cohort, _AGES) for cohort in np.flatnonzero(used).tolist()]
        numbers = np.cumsum(used) - 1
        terms[:, kernels.MEMBER], terms[:, kernels.SPOUSE] = numbers[members], numbers[spouses]
        terms[:, kernels.MULTIPLIER], terms[:, kernels.SHARE] = policies.multiplier, policies.spouse_share
        return np.maximum(own, other)

    def _set_payments(self, longest_life: Floats) -> None:
        policies, terms, options = self.policies, self.terms, self.options
        years = np.minimum(policies.term, np.ceil(np.maximum(longest_life - policies.deferment, policies.guarantee)))
        terms[:, kernels.AMOUNT], terms[:, kernels.START] = policies.amount, policies.deferment
        terms[:, kernels.FREQUENCY], terms[:, kernels.LAG] = policies.frequency, policies.lag
        terms[:, kernels.COUNT] = np.round(years * policies.frequency)
        terms[:, kernels.GUARANTEED] = np.floor((policies.guarantee + INSTANT) * policies.frequency)
        continuous = options.compounding == "continuous"
        terms[:, kernels.GROWTH] = np.exp(policies.escalation) if continuous else 1 + policies.escalation
        if options.last_age is not None:
            reached = policies.age < options.last_age + 1
            policies.require(reached, "the age, {}, is past the option last_age", "Raise that", policies.age)
            due = (options.last_age + 1 - policies.age - INSTANT - policies.deferment) * policies.frequency
            terms[:, kernels.COUNT] = np.clip(np.ceil(due - policies.lag), 0, terms[:, kernels.COUNT])

    def rates(self, scenarios: Sequence[Scenario]) -> Floats:
        """Every cohort's yearly q, end to end, as (rows, paths), from one scenario for each basis."""
        paths = [scenarios[basis].life(age, 1).shape[1] for basis, age in dict(self.cohorts).items()]
        rates = np.empty((self.starts[-1], max(paths)))
        for (basis, age), start, stop in zip(self.cohorts, self.starts, self.starts[1:], strict=False):
            rates[start:stop] = scenarios[basis].life(age)
        return rates

    def chunks(self, size: int = _CHUNK) -> list[slice]:
        return [slice(start, start + size) for start in range(0, len(self.terms), size)]

    def values(self, shock: Any = None) -> Floats:
        """Each policy's value on the central projection."""
        values, stress = np.empty(len(self.terms)), _stress(shock)

        def value(rows: slice) -> None:
            kernels.value_policies(self.terms[rows], self.central, self.starts, stress, self.discounts, values[rows])

        in_parallel(value, self.chunks())
        return values

    def run_off(self, shock: Any) -> Floats:
        """By year: expected payments, their present value, and the present value of a stress that starts then."""
        stress = _stress(shock)

        def totals(rows: slice) -> Floats:
            out = np.zeros((3, kernels.YEARS))
            kernels.run_off(self.terms[rows], self.central, self.starts, stress, self.discounts, out)
            return out

        years: Floats = np.sum(in_parallel(totals, self.chunks()), axis=0)
        return years[:, : np.flatnonzero(years[0]).max(initial=0) + 1]


def _read_bases(mortality: Any, options: BookOptions, argument: str) -> tuple[list[Basis], Ints]:
    """One basis, or one for each sex on a common date; and which of them a man, a woman and an unknown sex take."""
    given = [options.given.get(f"{sex}_mortality") for sex in SEXES]
    if all(source is None for source in given):
        return [Basis(mortality, options, argument)], np.zeros(3, np.int64)
    bases = [
        Basis(mortality, options, argument) if source is None else Basis(source, options, f"option {sex}_mortality")
        for sex, source in zip(SEXES, given, strict=True)
    ]
    if len(years := sorted({basis.year for basis in bases} - {0})) > 1:
        cause = f"the sexes' bases start in different years, {years[0]} and {years[1]}"
        raise InputError(argument, cause, "Set the option year to the year of the valuation")
    return bases, np.array([0, 1, 0])


def _stress(shock: Any) -> Floats:
    """What q is multiplied by, at each age."""
    stress = as_shock(0 if shock is None else shock, "option shock")
    return 1 + np.interp(np.arange(kernels.YEARS), stress.ages, stress.sizes)


def portfolio_value(policies: Any, mortality: Any, interest: Any, **options: Any) -> float | Frame:
    """The book's best estimate; with the option `by`, a table by policy or by group."""
    settings = StressedBookOptions(**options)
    book = Book(policies, mortality, interest, settings, "mortality")
    values = book.values(settings.shock)
    if settings.by is None:
        return float(values.sum())
    heading, labels, groups = book.policies.groups(settings.by)
    totals = {"policies": None, "amount": book.policies.amount, "value": values}
    columns = {name: np.bincount(groups, weights) for name, weights in totals.items()}
    return Frame({"group" if heading in totals else heading: np.array(labels, dtype=object), **columns})


def portfolio_cashflows(policies: Any, mortality: Any, interest: Any, **options: Any) -> Frame:
    """Each year's expected payments and the best estimate at its start; with a shock, the capital then too."""
    settings = StressedBookOptions(**options)
    if settings.by is not None:
        raise InputError("option by", "cash flows are for the whole book", "Leave it out, or use PORTFOLIO_VALUE")
    book = Book(policies, mortality, interest, settings, "mortality")
    expected, values, stresses = book.run_off(settings.shock)
    stresses = np.where(np.abs(stresses) > 1e-12 * np.cumsum(values[::-1])[::-1], stresses, 0)  # rounding
    opening = book.interest.discount(np.arange(float(values.size)))
    columns = {
        "year": np.arange(1, values.size + 1),
        "expected": expected,
        "present_value": values,
        "best_estimate": np.cumsum(values[::-1])[::-1] / opening,
    }
    return Frame(columns if settings.shock is None else {**columns, "capital": stresses / opening})
