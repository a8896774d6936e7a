"""How an annuity answers to a shock to q, and the shocks that match a model's tail (Njenga 2011, chapter 7)."""

from typing import Any

import numpy as np
import scipy

from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import number, table, word
from xlmort.base.values import read_number
from xlmort.data.intake import as_span
from xlmort.models.basis import Basis, SimulatedBasisOptions
from xlmort.products.annuity import Annuity, AnnuityOptions
from xlmort.products.lives import for_each_age, read_ages
from xlmort.risk.annuity_risk import annuity_var
from xlmort.risk.fans import quantiles_on_paths
from xlmort.risk.measures import LEVEL, read_levels
from xlmort.risk.views import ViewOptions
from xlmort.tables.shocks import as_shock

_LEAST_SHOCK, _GREATEST_SHOCK = -1.0, 10.0


class DurationOptions(AnnuityOptions):
    bump = number(0.01, "The relative change in q, made up and down.", low=1e-6, high=0.5)


class ShockOptions(ViewOptions):
    value = table("Match this value, such as a VaR from elsewhere, without simulating.", "a number for each age")


class StressOptions(SimulatedBasisOptions):
    view = word("run-off", "one-year", help="The quantile of q as it turns out, or as projected after a year's news.")
    show = word("shocks", "line", "coefficients", help="The shocks, their straight line, or its two coefficients.")
    line_ages = table("The ages that the line is fitted to. Default: all that are shown.", '"65-84" or two numbers')


def q_duration(
    mortality: Any, age: Any, interest: Any, term: float | None = None, deferment: float = 0, **options: Any
) -> Any:
    """The relative rise in the annuity's value for each relative fall in every q (eq. 4.23)."""
    settings = DurationOptions(**options)
    annuity = Annuity(mortality, interest, term, deferment, settings)
    down, up = as_shock(-settings.bump), as_shock(settings.bump)

    def duration(each: float) -> float:
        if (value := annuity.price(each)) <= 0:
            raise InputError("age", f"the annuity pays nothing at age {each:g}", "Check the deferment and last_age")
        return (annuity.price(each, down) - annuity.price(each, up)) / (2 * value * settings.bump)

    return for_each_age(age, duration)


def equivalent_shock(
    model: Any,
    age: Any,
    interest: Any,
    level: float = LEVEL,
    term: float | None = None,
    deferment: float = 0,
    **options: Any,
) -> Any:
    """The flat shock at which `annuity_stress` equals `annuity_var` (eq. 4.21), or equals the option `value`."""
    settings, ages = ShockOptions(**options), read_ages(age)
    if settings.view == "horizon":
        raise InputError("option view", "a value at a horizon is not today's value", "Use run-off or one-year")
    if settings.status == "reversionary":
        cause = "a reversionary annuity can rise or fall with a shock, so no one shock matches"
        raise InputError("option status", cause, "Try shocks in ANNUITY_STRESS")
    annuity = Annuity(model, interest, term, deferment, settings, "model")
    if settings.value is None:
        values = annuity_var(model, ages, interest, level, term, deferment, **settings.only(ViewOptions).given)
    else:
        values = np.asarray(settings.value, dtype=object)
        if values.size != ages.size:
            raise InputError(
                "option value", f"there are {values.size} values for {ages.size} ages", "Give one for each"
            )
    argument = "level" if settings.value is None else "option value"
    pairs = [(each, read_number(value, argument)) for each, value in zip(ages.flat, np.ravel(values), strict=True)]
    found = {pair: _matching_shock(annuity, float(pair[0]), pair[1], argument) for pair in dict.fromkeys(pairs)}
    shocks = np.array([found[pair] for pair in pairs]).reshape(ages.shape)
    return shocks if ages.ndim else float(shocks)


def _matching_shock(annuity: Annuity, age: float, target: float, argument: str) -> float:
    most, least = annuity.price(age, as_shock(_LEAST_SHOCK)), annuity.price(age, as_shock(_GREATEST_SHOCK))
    if most - least <= 1e-12 * most:
        cause = f"the annuity at age {age:g} does not depend on mortality"
        raise InputError("age", cause, "Check the term, the deferment, guarantee and last_age")
    if not least < target <= most:
        cause = f"no flat shock gives {target:.5g} at age {age:g}: shocks give from {least:.5g} to {most:.5g}"
        raise InputError(argument, cause, "Give a less extreme one")
    return scipy.optimize.brentq(
        lambda size: annuity.price(age, as_shock(size)) - target, _LEAST_SHOCK, _GREATEST_SHOCK, xtol=1e-12
    )


def stress_by_age(model: Any, ages: Any, level: float = LEVEL, **options: Any) -> Frame:
    """The change from the central q to its 1 − level quantile, at each age of a life that starts at the first.

    The result is a shock for `annuity_stress`; the option `show` gives its least-squares line instead.
    """
    settings = StressOptions(**options)
    basis, span = Basis(model, settings, "model"), as_span(ages, "ages")
    (level,) = read_levels(read_number(level, "level"), settings.paths, "level")
    if span is None:
        raise InputError("ages", "this is blank", 'Give ages, such as "65-99"')
    first, last = span
    basis.check_age(first, "ages")
    basis.check_age(last, "ages")
    x = np.arange(first, last + 1)
    central = basis.central().life(first, x.size)[:, 0]
    if not central.all():
        raise InputError("model", f"q is 0 at age {x[np.argmin(central)]}, so no shock changes it", "Give other ages")
    low = quantiles_on_paths(
        basis,
        basis.year + (x.size - 1) * (settings.basis == "cohort"),
        lambda scenario: scenario.life(first, x.size),
        x.size,
        [1 - level],
        one_year=settings.view == "one-year",
    )
    shocks = low[0] / central - 1
    if settings.show == "shocks":
        if settings.line_ages is not None:
            raise InputError("option line_ages", "no line is asked for", "Set show=line or show=coefficients")
        return Frame({"age": x, "shock": shocks})
    start, stop = as_span(settings.line_ages, "option line_ages") or span
    if not first <= start < stop <= last:
        cause = f"a line needs two or more ages within {first} to {last}"
        raise InputError("ages" if settings.line_ages is None else "option line_ages", cause, "Change the range")
    slope, intercept = np.polyfit(np.arange(start, stop + 1), shocks[start - first : stop - first + 1], 1)
    if settings.show == "line":
        return Frame({"age": x, "shock": np.maximum(intercept + slope * x, _LEAST_SHOCK)})
    return Frame({"coefficient": ["intercept", "slope"], "value": [intercept, slope]})
