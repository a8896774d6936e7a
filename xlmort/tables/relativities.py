"""One group of lives against another: the effect of duration and the smoker ratio (Li 2007, section 3.5).

Given a cell's deaths in both groups, the first group's share is binomial, with log odds equal to the log of the ratio
of rates plus that of exposures. So the ratio can be fitted without the rates themselves, and cells with no deaths
in one group still count.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

from xlmort.base import values
from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import Options, word
from xlmort.base.stored import Record, Stored
from xlmort.data.experience import Experience, as_experience
from xlmort.data.labelled import Axis

RATIO_ENDS = 105  # the age at which eq. 3.40 comes back to 1
_ITERATIONS = 100


class DurationOptions(Options):
    method = word("binomial", "least-squares", help="least-squares is Li's, and leaves out cells with no deaths.")


@dataclass(frozen=True, eq=False)
class Relativity(Stored):
    """A fitted ratio between two groups' death rates: its summary, and a table by year or by age."""

    families = ("duration", "smoker-ratio")

    family: str
    summary: Mapping[str, float | str | bool]
    tables: Mapping[str, Frame]
    converged: bool

    def to_record(self) -> Record:
        return Record(self.family, self.summary, self.tables)

    @classmethod
    def from_record(cls, record: Record) -> Self:
        return cls(record.family, record.summary, record.tables, record.flag("converged"))


@dataclass(frozen=True)
class _Cells:
    """The cells in which both groups have exposure and either has deaths."""

    ages: Axis
    years: Axis
    dated: bool
    row: Ints
    column: Ints
    deaths: Floats  # of the first group
    total: Floats
    offset: Floats  # ln of the ratio of exposures

    def summary(self, method: str) -> dict[str, float | str | bool]:
        return {"method": method, "ages": str(self.ages), "years": str(self.years) if self.dated else "none"}


def _counts(deaths: Any, exposures: Any, ages: Any, years: Any, prefix: str) -> tuple[Experience, Floats, Floats]:
    try:
        data = as_experience(deaths, exposures, ages, years)
        if data.deaths is None or data.exposures is None:
            raise InputError("exposures", "the comparison needs counts, and these are rates", "Give exposures too")
    except InputError as error:
        named = prefix + error.argument if error.argument in ("deaths", "exposures") else error.argument
        raise InputError(named, error.cause, error.cure) from None
    return data, data.deaths, data.exposures


def _compare(group: tuple[Any, Any], other: tuple[Any, Any], ages: Any, years: Any, prefix: str) -> _Cells:
    first, deaths, exposures = _counts(*group, ages, years, "")
    second, other_deaths, other_exposures = _counts(*other, ages, years, prefix)
    if first.ages != second.ages or first.years != second.years or first.by_cohort != second.by_cohort:
        cause = f"its ages or years ({second.ages}; {second.years}) differ from the first group's"
        raise InputError(f"{prefix}deaths", cause, "Give the arguments ages and years that both groups have")
    used = first.usable & second.usable & (deaths + other_deaths > 0)
    if min(np.count_nonzero(deaths[used]), np.count_nonzero(other_deaths[used])) < 4:
        raise InputError("deaths", "a group has deaths in fewer than four cells", "Give more ages or years")
    row, column = np.nonzero(used)
    offset = np.log(exposures[used]) - np.log(other_exposures[used])
    return _Cells(
        first.ages, first.years, first.dated, row, column, deaths[used], (deaths + other_deaths)[used], offset
    )


def _estimate(cells: _Cells, design: Floats, method: str) -> tuple[Floats, Floats, float, int]:
    """A linear model of the log ratio: estimates, their unscaled variances, Pearson's statistic and its cells.

    Cells whose row of the design is all 0 are left out.
    """
    others, used = cells.total - cells.deaths, design.any(axis=1)
    if method == "least-squares":
        used &= (cells.deaths > 0) & (others > 0)
    design, deaths, others, offset = design[used], cells.deaths[used], others[used], cells.offset[used]
    total = deaths + others
    if not used.any() or np.linalg.matrix_rank(design.T @ design) < design.shape[1]:
        raise InputError("deaths", "too few cells have deaths in both groups", "Give more ages or years")
    pad = 0.5 * (method == "binomial")
    ratio = np.log((deaths + pad) / (others + pad)) - offset
    weights = (deaths + pad) * (others + pad) / (total + 2 * pad)  # the reciprocal of eq. 3.36
    estimates = np.full(design.shape[1], np.inf)
    for _ in range(_ITERATIONS):
        covariance = np.linalg.pinv(design.T * weights @ design)
        previous, estimates = estimates, covariance @ (design.T @ (weights * ratio))
        if method == "least-squares" or np.abs(estimates - previous).max() < 1e-9:
            return estimates, np.diag(covariance), float(weights @ (ratio - design @ estimates) ** 2), int(used.sum())
        share = scipy.special.expit(np.clip(design @ estimates + offset, -30, 30))
        weights = total * share * (1 - share)
        ratio = design @ estimates + (deaths - total * share) / weights
    raise InputError("deaths", "the ratio of the two groups does not converge", "Leave out years with almost no deaths")


def fit_duration(
    deaths: Any,
    exposures: Any,
    ultimate_deaths: Any,
    ultimate_exposures: Any,
    ages: Any = None,
    years: Any = None,
    **options: Any,
) -> Relativity:
    """θ, the log of one duration's mortality over the ultimate (eq. 3.37), by year and overall, and its trend."""
    method = DurationOptions(**options).method
    cells = _compare((deaths, exposures), (ultimate_deaths, ultimate_exposures), ages, years, "ultimate_")
    others, count = cells.total - cells.deaths, len(cells.years)
    evidence = [cells.deaths, others] if method == "binomial" else [cells.deaths * others]
    known = np.flatnonzero(np.all([np.bincount(cells.column, each, count) > 0 for each in evidence], axis=0))
    yearly, yearly_variance, pearson, used = _estimate(cells, (cells.column[:, None] == known).astype(float), method)
    freedom = used - known.size
    if freedom < 1:
        raise InputError("deaths", "there is only one usable cell in each year", "Give more ages")
    # Counts are never less variable than Poisson; least squares takes the scale as it finds it, as Li does.
    dispersion = max(pearson / freedom, 1.0 if method == "binomial" else 1e-12)

    def p_value(difference: Any, variance: Any) -> Any:
        return 2 * scipy.special.stdtr(freedom, -np.abs(difference) / np.sqrt(dispersion * variance))

    ones = np.ones((cells.row.size, 1))
    (theta,), (variance,), _, _ = _estimate(cells, ones, method)
    summary = cells.summary(method) | {
        "converged": True,
        "theta": theta,
        "theta_se": np.sqrt(dispersion * variance),
        "ratio": np.exp(theta),
        "dispersion": dispersion,
        "cells": used,
    }
    if known.size < 2:
        return Relativity("duration", summary, {}, True)
    time = cells.years.middles[cells.column]
    (_, trend), (_, trend_variance), _, _ = _estimate(cells, np.column_stack([ones, time - time.mean()]), method)
    summary |= {
        "trend": trend,
        "trend_se": np.sqrt(dispersion * trend_variance),
        "trend_p": p_value(trend, trend_variance),
    }
    by_year = np.full((3, count), np.nan)
    by_year[:, known] = yearly, np.sqrt(dispersion * yearly_variance), p_value(yearly - theta, yearly_variance)
    table = Frame({"year": cells.years.labels(), **dict(zip(("theta_t", "se", "p"), by_year, strict=True))})
    return Relativity("duration", summary, {"by_year": table}, True)


def smoker_ratio(age: float | Floats, l1: float, l2: float, l3: float) -> float | Floats:
    """1 + l1·(105 − x)^l2·x^l3 (Li 2007, eq. 3.40, after Panjer and Tan), and 1 at birth and from 105."""
    ages = np.asarray(age, dtype=float)
    for each in ages.flat:
        values.read_number(each, "age", low=0, high=150)
    l1 = values.read_number(l1, "l1", low=-1e100, high=1e100)
    l2, l3 = (values.read_number(power, name, low=-40, high=40) for power, name in ((l2, "l2"), (l3, "l3")))
    inside = (ages > 0) & (ages < RATIO_ENDS)
    ratio = 1 + l1 * inside * np.exp(np.minimum(_terms(np.where(inside, ages, 1.0)) @ [0, l2, l3], 400))
    if (ratio <= 0).any():
        raise InputError("l1", f"the ratio is not positive at age {ages[ratio <= 0].flat[0]:g}", "Check l1, l2 and l3")
    return ratio if ratio.ndim else float(ratio)


def _terms(ages: Floats) -> Floats:
    """ln(r − 1) is linear in these, with coefficients ln l1, l2 and l3."""
    return np.stack([np.ones_like(ages), np.log(RATIO_ENDS - ages), np.log(ages)], axis=-1)


def fit_smoker_ratio(
    deaths: Any, exposures: Any, nonsmoker_deaths: Any, nonsmoker_exposures: Any, ages: Any = None, years: Any = None
) -> Relativity:
    """l1, l2 and l3 of `smoker_ratio` for smokers' m over non-smokers', by maximum likelihood."""
    cells = _compare((deaths, exposures), (nonsmoker_deaths, nonsmoker_exposures), ages, years, "nonsmoker_")
    points = cells.ages.middles
    if points[0] <= 0 or points[-1] >= RATIO_ENDS or np.unique(cells.row).size < 4:
        raise InputError("ages", "the ratio needs deaths at four ages or more, from 1 to 104", "Give such ages")
    terms = _terms(points)[cells.row]
    centre = terms.mean(axis=0) * [0, 1, 1]  # the three terms are nearly collinear unless centred
    terms = terms - centre

    def log_odds(parameters: Floats) -> Floats:
        return np.logaddexp(0, terms @ parameters) + cells.offset

    def loglik(parameters: Floats) -> float:
        odds = log_odds(parameters)
        return float(cells.deaths @ odds - cells.total @ np.logaddexp(0, odds))

    parameters, converged = np.zeros(3), False
    for _ in range(10 * _ITERATIONS):
        share = scipy.special.expit(log_odds(parameters))
        slopes = terms * scipy.special.expit(terms @ parameters)[:, None]
        covariance = np.linalg.pinv(slopes.T * (cells.total * share * (1 - share)) @ slopes)
        step = covariance @ (slopes.T @ (cells.deaths - cells.total * share))
        if converged := bool(np.abs(step).max() < 1e-5):
            break
        while not loglik(parameters + step) >= loglik(parameters) and np.abs(step).max() > 1e-5:
            step = step / 2
        parameters = parameters + step
        if np.abs(parameters).max() > 40:
            cause = "smokers show no excess mortality of the shape of a hump, which the ratio needs"
            raise InputError("deaths", cause, "Give the smokers first, over a wide range of ages")
    others = cells.total - cells.deaths
    constant = scipy.special.gammaln([cells.total + 1, cells.deaths + 1, others + 1]).sum(axis=1) @ [1, -1, -1]
    l1, l2, l3 = np.exp(parameters[0] - centre @ parameters), parameters[1], parameters[2]
    summary = cells.summary("binomial") | {
        "loglik": loglik(parameters) + constant,
        "converged": converged,
        "l1": l1,
        "l2": l2,
        "l3": l3,
        "l2_se": np.sqrt(covariance[1, 1]),
        "l3_se": np.sqrt(covariance[2, 2]),
    }
    # Smokers' deaths against those expected at the non-smokers' rates.
    actual, expected = (
        np.bincount(cells.row, each, points.size) for each in (cells.deaths, others * np.exp(cells.offset))
    )
    crude = np.divide(actual, expected, out=np.full(points.size, np.nan), where=expected > 0)
    ratio = 1 + np.exp((_terms(points) - centre) @ parameters)
    table = Frame({"age": cells.ages.labels(), "ratio": ratio, "crude": crude})
    return Relativity("smoker-ratio", summary, {"by_age": table}, converged)
