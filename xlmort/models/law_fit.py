"""One law of mortality fitted to one table, and life tables from a law's parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy

from xlmort.base.arrays import Floats, Ints, frozen
from xlmort.base.errors import InputError
from xlmort.base.stored import Convergence, Record, Stored
from xlmort.base.values import is_blank
from xlmort.data.experience import Experience
from xlmort.data.intake import as_span
from xlmort.data.labelled import Axis, Table
from xlmort.models.heligman_pollard import DEFAULT_AGES, HeligmanPollardFit, fit_each_year, read_single_ages
from xlmort.tables.closure import CLOSING_AGE
from xlmort.tables.hp_solver import HumpBounds
from xlmort.tables.laws import HELIGMAN_POLLARD, LAWS, Law, find_law
from xlmort.tables.mortality import Mortality, Projection, Surface
from xlmort.tables.rates import Conversion, m_from_q, q_from_m

OLD_AGES = (60, 99)
_MEASURES = ("loglik", "deviance", "aic", "bic", "loss", "cells", "cells_left_out")


class LawTableOptions(Conversion, Convergence):
    pass


@dataclass(frozen=True, eq=False)
class LawFit(Stored, Mortality):
    """A law and its fitted parameters. It gives its own rates from the first fitted age up to 120."""

    families = ("law",)

    law: Law
    values: Floats
    ages: Axis
    years: str
    method: str
    converged: bool
    measures: Mapping[str, float]  # loglik, deviance, aic and bic with exposures; otherwise loss
    notes: str = ""

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.law.parameters, self.values.tolist(), strict=True))

    @property
    def rated_ages(self) -> Axis:
        return self.ages

    @property
    def start_year(self) -> None:
        return None

    @property
    def is_law(self) -> bool:
        return True

    def central(self, options: Projection) -> Surface:
        return Surface(self.law.kind, lambda ages, years: self.law.rates(self.values, ages)[:, None])

    def to_record(self) -> Record:
        summary: dict[str, float | str | bool] = {"method": self.method, "ages": str(self.ages), "years": self.years}
        summary |= {**self.measures, "converged": self.converged, "law": self.law.name, **self.parameters}
        summary |= {"first_age": self.ages.first, "last_age": self.ages.last}
        return Record(self.families[0], summary | ({"notes": self.notes} if self.notes else {}), {})

    @classmethod
    def from_record(cls, record: Record) -> Self:
        law = LAWS[record.word("law", *LAWS)]
        first = record.whole("first_age", low=0, high=CLOSING_AGE)
        return cls(
            law,
            frozen([record.number(name, **limits) for name, limits in law.parameters.items()]),
            Axis.span(first, record.whole("last_age", low=first, high=CLOSING_AGE)),
            record.text("years"),
            record.text("method"),
            record.flag("converged"),
            {name: record.number(name) for name in _MEASURES if name in record.summary},
            record.text("notes") if "notes" in record.summary else "",
        )

    def derived(self) -> Mapping[str, Any]:
        return {"fitted": lambda: Table(self.ages, self.law.rates(self.values, self.ages.starts), self.law.kind)}


def fit_law(
    deaths: Any, exposures: Any = None, law: str = "gompertz", ages: Any = None, years: Any = None, **options: Any
) -> LawFit:
    """Fit one law to the pooled experience of the years given. Options are those of `HumpBounds`.

    Ages default to 60-99, and to 0-85 for Heligman-Pollard.
    """
    chosen, settings = find_law(law), HumpBounds(**options)
    window = DEFAULT_AGES if chosen is HELIGMAN_POLLARD else OLD_AGES
    data = read_single_ages(deaths, exposures, ages, years, window)
    span = str(data.years) if data.dated else "one table"
    data = _pooled(data)
    if chosen is not HELIGMAN_POLLARD:
        if hump := sorted(set(settings.given) - {"conversion", "max_iterations"}):
            raise InputError(f"option {hump[0]}", f"{chosen.name} has no accident hump", "Leave it out")
        return _fit_force(chosen, data, span, settings)
    fit = fit_each_year(data, settings)
    measures = {"loss": float(fit.losses[0]), "cells_left_out": fit.cells_left_out}
    held = [f"On a bound: {names}." for names in fit.on_bound.values()]
    notes = " ".join([*held, str(fit.history.old_age_fit().get("warning", "")), fit.notes]).strip()
    method = str(fit.to_record().summary["method"])
    return LawFit(chosen, fit.history.parameters[0], fit.history.ages, span, method, fit.converged, measures, notes)


def _pooled(data: Experience) -> Experience:
    """One column: total deaths over total exposure or, without exposures, the mean rate."""
    tops = np.where(data.usable, data.rates, 0.0) if data.deaths is None else data.deaths
    top = tops.sum(axis=1, keepdims=True)
    bottom = (data.usable if data.exposures is None else data.exposures).sum(axis=1, keepdims=True)
    rates = np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)
    deaths, exposures = (None, None) if data.deaths is None else (top, bottom)
    return replace(
        data, years=Axis.single([0]), rates=rates, usable=bottom > 0, deaths=deaths, exposures=exposures, dated=False
    )


def _fit_force(law: Law, data: Experience, span: str, options: HumpBounds) -> LawFit:
    """Poisson maximum likelihood as least squares on deviance residuals; without exposures, least squares on log m."""
    m = data.rates[:, 0] if data.kind == "m" else m_from_q(data.rates[:, 0], options.conversion)
    used = data.usable[:, 0] & np.isfinite(m) & ((m > 0) | (data.deaths is not None))
    if data.kind == "q":
        used &= data.rates[:, 0] < 1
    x, m, count = data.ages.starts[used], m[used], len(law.parameters)
    if (m > 0).sum() <= count:
        cause = f"{law.name} has {count} parameters, and only {(m > 0).sum()} of the ages have deaths"
        raise InputError("ages", cause, "Fit more ages, or pool more years")
    if data.deaths is None or data.exposures is None:
        values, loss, converged = _least_squares(law, x, m, lambda fitted: np.log(fitted / m), options.max_iterations)
        method, measures = "least squares on log m", {"loss": loss}
    else:
        d, e = data.deaths[used, 0], data.exposures[used, 0]
        values, deviance, converged = _least_squares(
            law, x, m, lambda f: _deviance_roots(d, e * f), options.max_iterations
        )
        expected = e * law.rates(values, x)
        loglik = float((d * np.log(expected) - expected - scipy.special.gammaln(d + 1)).sum())
        aic, bic = 2 * count - 2 * loglik, count * math.log(x.size) - 2 * loglik
        method, measures = "poisson", {"loglik": loglik, "deviance": deviance, "aic": aic, "bic": bic}
    if not (1 < values[-1] < 2 and 0 < values[-2] <= 10):
        cause = f"the rates at ages {data.ages} do not rise with age as {law.name} needs"
        raise InputError("ages", cause, "Fit older ages, pool more years, or use heligman-pollard")
    measures |= {"cells": x.size, "cells_left_out": int((~used).sum())}
    ages = Axis.span(data.ages.first, data.ages.last)
    return LawFit(law, frozen(values), ages, span, method, converged, measures, " ".join(data.notes))


def _deviance_roots(deaths: Floats, expected: Floats) -> Floats:
    # Written in the relative excess, so that large counts lose no digits where the fit is close.
    excess = (deaths - expected) / expected
    half = expected * (scipy.special.xlog1py(1 + excess, excess) - excess)
    return np.sign(excess) * np.sqrt(2 * np.maximum(half, 0))


def _least_squares(
    law: Law, x: Ints, m: Floats, residuals: Callable[[Floats], Floats], iterations: int
) -> tuple[Floats, float, bool]:
    """The unknowns are the constant over the least rate, the log level at the mean age, and ln c."""
    middle, least = x.mean(), m[m > 0].min()

    def parameters(unknowns: Floats) -> Floats:
        level, slope = unknowns[-2:]
        return np.array([*(unknowns[:-2] * least), np.exp(level - slope * middle), np.exp(slope)])

    slope, level = np.polyfit(x[m > 0] - middle, np.log(m[m > 0]), 1)
    low, high = np.array([[0.0, -60.0, -0.7], [np.inf, 10.0, 0.7]])[:, -len(law.parameters) :]
    found = scipy.optimize.least_squares(
        lambda unknowns: residuals(law.rates(parameters(unknowns), x)),
        np.clip([0.1, level, slope][-low.size :], low, high),
        jac="3-point",
        bounds=(low, high),
        x_scale="jac",
        ftol=1e-13,
        xtol=1e-13,
        gtol=1e-10,
        max_nfev=iterations,
    )
    return parameters(found.x), 2 * float(found.cost), bool(found.success)


def law_table(law: Any, parameters: Any = None, ages: Any = None, **options: Any) -> Table:
    """q by age, from a law's name and parameters or from a fit to one table. At 120, q is 1."""
    settings, first = LawTableOptions(**options), 0
    if isinstance(law, Stored):
        if not is_blank(parameters):
            raise InputError("parameters", "the block already holds its parameters", "Leave this argument out")
        law.require_converged("law", settings)
        if isinstance(law, LawFit):
            chosen, values, first = law.law, law.values, law.ages.first
        elif isinstance(law, HeligmanPollardFit) and law.start_year is None:
            chosen, values = HELIGMAN_POLLARD, law.history.parameters[0]
        else:
            raise InputError("law", "this block is not one law", "Give a block from LAW_FIT, or use MORT_PROJECT")
    else:
        chosen = find_law(law)
        values = chosen.read(parameters, "parameters")
    first, last = as_span(ages, "ages") or (first, CLOSING_AGE)
    if not 0 <= first <= last <= CLOSING_AGE:
        raise InputError("ages", f"{first} to {last} is not within 0 to {CLOSING_AGE}", "Give ages in that range")
    axis = Axis.span(first, last)
    rates = chosen.rates(values, axis.starts)
    q = rates if chosen.kind == "q" else q_from_m(rates, settings.conversion)
    return Table(axis, np.where(axis.starts == CLOSING_AGE, 1.0, q), "q")
