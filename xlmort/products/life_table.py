"""Life tables, survival and the expectation of life."""

from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import number, word
from xlmort.base.values import read_whole
from xlmort.models.basis import Basis, BasisOptions, Scenario
from xlmort.models.fixed import as_mortality
from xlmort.products.lives import Bases, Status, StatusOptions, for_each_age, read_ages, survival
from xlmort.tables.mortality import Mortality
from xlmort.tables.rates import m_from_q
from xlmort.tables.survival import INSTANT, Fractional, survival_at, survivors

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class YearsLived(BasisOptions, Fractional):
    a0 = number(None, "Part of a year lived by infants who die. Default: 0.07 + 1.7 m, up to 0.35.", above=0, below=1)


class LifeTableOptions(YearsLived):
    radix = number(100_000.0, "Lives at the first age.", above=0, high=1e12)


class ExpectancyOptions(YearsLived):
    expectation = word("complete", "curtate", help="Count all time lived, or whole years only.")


class SurvivalOptions(StatusOptions):
    pass


def life_expectancy(mortality: Any, age: Any, **options: Any) -> Any:
    """Years still to live: a float for one age, or an array in the shape of `age`."""
    settings = ExpectancyOptions(**options)
    scenario = Basis(mortality, settings).central()
    return for_each_age(age, lambda each: float(expectancy(scenario, each, settings)[0]))


def expectancy(scenario: Scenario, age: float, options: ExpectancyOptions, start: int = 0) -> Floats:
    """The expectation of life on each path, for a life that has this age `start` years from now."""
    scenario.basis.check_age(age)
    if options.expectation == "curtate":
        times = np.arange(1.0, scenario.basis.closing_age + 2 - age)
        return survival(scenario, age, times, options.fractional, start).sum(axis=0)
    whole_age = int(age + INSTANT)
    offset = max(age - whole_age, 0.0)
    q, lived, _ = _years_lived(scenario, whole_age, options, start, offset)
    total = (survivors(q)[:-1] * lived).sum(axis=0)
    if offset < INSTANT or (len(q) == 1 and whole_age < scenario.basis.closing_age):
        return total  # within an open age the force is constant, and so is the expectation
    rest = _integral(q[:2], offset, options.fractional)
    reaching = survival_at(q[:2], offset, np.array([1 - offset]), options.fractional)[0]
    return rest + reaching * (survivors(q[1:])[:-1] * lived[1:]).sum(axis=0)


def _integral(q: Floats, offset: float, fractional: str) -> Floats:
    """Time lived in the rest of the first year of `q`, by one who is `offset` through it."""
    half = (1 - offset) / 2
    return half * np.einsum("t,tp->p", _WEIGHTS, survival_at(q, offset, half * (1 + _POINTS), fractional))


def _lived_in_infancy(q: Floats, m: Floats, options: YearsLived) -> Floats:
    """Without `a0`, by Keyfitz and Flieger's rule: most infants who die do so in their first weeks."""
    return 1 - q * (1 - (np.minimum(0.07 + 1.7 * m, 0.35) if options.a0 is None else options.a0))


def _years_lived(
    scenario: Scenario, age: int, options: YearsLived, start: int = 0, offset: float = 0.0
) -> tuple[Floats, Floats, bool]:
    """q and the time lived at each age by one who reaches it, as (ages, paths), and whether the last age is open."""
    basis = scenario.basis
    q = scenario.life(age, start=start, offset=offset)
    if options.fractional == "uniform":
        lived = 1 - q / 2
    else:
        lived = np.array([_integral(q[year : year + 2], 0, options.fractional) for year in range(len(q))])
    m = m_from_q(q, options.conversion)
    if age == 0 and (options.a0 is not None or "fractional" not in options.given):
        lived[0] = _lived_in_infancy(q[0], m[0], options)
    ages = basis.mortality.rated_ages
    last = max(ages.last - options.age_rating - age, 0)
    is_open = ages.is_open and scenario.surface.kind == "m" and "closure" not in options.given
    if not (is_open and ((q[last] > 0) & (q[last] < 1)).all()):
        return q, lived, False
    q[last], lived[last] = 1, 1 / m[last]
    return q[: last + 1], lived[: last + 1], True


def life_table(mortality: Any, age: int | None = None, **options: Any) -> Frame:
    """m, q, l, d, L, T and e from `age` up; on a grid or a model, for the cohort of that age or for one period."""
    settings = LifeTableOptions(**options)
    source = as_mortality(mortality, settings)
    if source.rated_ages.is_banded:
        return _abridged(source, age, settings)
    basis = Basis(source, settings)
    first = basis.first_age if age is None else read_whole(age, "age")
    q, lived, is_open = _years_lived(basis.central(), first, settings)
    q, lived = q[:, 0], lived[:, 0]
    count = int(np.argmax(q == 1)) + 1
    q, lived = q[:count], lived[:count]
    m: list[Any] = m_from_q(q[:-1], settings.conversion).tolist()
    labels: list[Any] = list(range(first, first + count))
    if is_open:
        labels[-1] = f"{labels[-1]}+"
    return _columns(labels, [*m, 1 / lived[-1] if lived[-1] else None], q, lived, settings.radix)


def _abridged(source: Mortality, age: int | None, options: LifeTableOptions) -> Frame:
    """One year's table by age bands, with a constant force in each."""
    ages = source.rated_ages
    if unfit := set(options.given) - {"radix", "year", "basis", "a0", "jump_off", "allow_unconverged"}:
        raise InputError(f"option {min(unfit)}", "it needs single ages", "Split the bands with MORT_UNGROUP")
    if source.start_year is not None and (options.basis != "period" or options.year is None):
        raise InputError("options", "age bands give the table of one year only", 'Set "basis=period; year=2020"')
    if (ages.starts[1:] != ages.starts[:-1] + ages.widths[:-1]).any():
        raise InputError("mortality", "the age bands leave a gap or overlap", "Give bands that follow each other")
    if age is not None:
        if read_whole(age, "age") not in ages.starts:
            raise InputError("age", f"no band starts at {age:g}", "Give the first age of a band")
        ages = ages[ages.starts >= age]
    surface = source.central(options)
    rates = surface.rates(ages.starts, np.full(len(ages), options.year or 0))[:, 0]
    if not (ages.is_open and surface.kind == "m" and (rates > 0)[-1]):
        cause = "a table by age bands needs m, above 0 in an open last band"
        raise InputError("mortality", cause, 'Give m up to a band such as "85+", or use MORT_UNGROUP')
    q = -np.expm1(-rates * ages.widths)
    lived = np.divide(q, rates, out=ages.widths.copy(), where=rates > 0)
    if ages.first == 0 and ages.widths[0] == 1:
        lived[0] = _lived_in_infancy(q[0], rates[0], options)
    return _columns(ages.labels(), rates.tolist(), q, lived, options.radix)


def _columns(ages: list[Any], m: list[Any], q: Floats, lived: Floats, radix: float) -> Frame:
    living = radix * np.cumprod(np.append(1, 1 - q[:-1]))
    remaining = np.cumsum((living * lived)[::-1])[::-1]
    columns = {"m": m, "q": q, "l": living, "d": living * q, "L": living * lived, "T": remaining}
    return Frame({"age": ages, **columns, "e": remaining / living})


def life_survival(mortality: Any, age: Any, term: Any, **options: Any) -> Any:
    """The chance of living for `term` more years. A column of ages and a row of terms give a table."""
    settings = SurvivalOptions(**options)
    bases, status = Bases(mortality, settings), Status.of(settings)
    ages, terms = read_ages(age), read_ages(term, "term")
    try:
        ages, terms = np.broadcast_arrays(ages, terms)
    except ValueError:
        raise InputError("term", "its shape is not that of age", "Give one shape, or a column and a row") from None
    if ages.size > 1_000_000:
        raise InputError("term", f"the table would have {ages.size:,} cells", "Give fewer ages or terms")
    chances, scenarios = np.empty(ages.shape), bases.central()
    for each in np.unique(ages).tolist():
        bases.check(each)
        times = terms[ages == each]
        first = survival(scenarios.first, each, times, status.fractional)
        second = survival(scenarios.second, bases.second_age, times, status.fractional) if scenarios.second else None
        chances[ages == each] = status.chances(first, second)[:, 0]
    return chances if chances.ndim else float(chances)
