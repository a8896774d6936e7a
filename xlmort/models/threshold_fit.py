"""Fitting the threshold life table, with the threshold by profile and an interval for the highest age."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import Draws, each_path
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import number, table, whole
from xlmort.base.stored import Stored
from xlmort.base.values import read_word
from xlmort.data.experience import as_experience
from xlmort.data.intake import as_span
from xlmort.models.basis import Basis, Scenario
from xlmort.models.threshold import ThresholdTable
from xlmort.tables import threshold_solver as solver
from xlmort.tables.closure import YOUNGEST_TAIL
from xlmort.tables.mortality import Mortality, Simulation
from xlmort.tables.rates import m_from_q, q_from_m

_AGES, _LOWEST_THRESHOLD = (65, 99), 85
_MOST_PATHS = 200_000


class ThresholdOptions(Simulation):
    cohort = whole(None, "Year of birth: the fit follows it through a grid or a model.", low=1, high=2500)
    year = whole(None, "Calendar year, for a period table from a grid or a model.", low=1, high=2500)
    thresholds = table("Threshold ages to try. Default: from 85 to the last age but one.", '"85-98", or one age')
    lives = number(
        None, "Lives at the first age, which rates without exposures need for standard errors.", low=10, high=1e12
    )
    level = number(0.95, "Confidence level of the intervals for omega.", low=0.5, high=0.999)


@dataclass(frozen=True)
class _Data:
    """Integrated forces as (ages, columns), with the lives at each age's start and the years that they lived in it."""

    ages: Ints
    hazards: Floats
    lives: Floats
    counted: bool

    @property
    def exposures(self) -> Floats:
        q = -np.expm1(-self.hazards)
        return self.lives * np.divide(q, self.hazards, out=np.ones_like(q), where=q > 0)


def fit_threshold(
    deaths: Any, exposures: Any = None, method: str = "likelihood", ages: Any = None, **options: Any
) -> ThresholdTable:
    """Fit deaths and exposures, rates, or a model's projection. A model also gives ω on each simulated future."""
    chosen, method = ThresholdOptions(**options), read_word(method, "method", ("likelihood", "wls"))
    if chosen.cohort is not None and chosen.year is not None:
        raise InputError("options", "cohort and year are both given", "Give one of them")
    span, basis = as_span(ages, "ages"), None
    if isinstance(deaths, Stored | Mortality):
        if exposures is not None:
            raise InputError("exposures", "a model block needs none", "Leave them out")
        basis = Basis(deaths, chosen, "deaths")
        data = _projected(basis.central(), _model_ages(basis, span), chosen)
    else:
        data = _observed(deaths, exposures, span, chosen)
    thresholds, squares = _thresholds(data.ages, chosen), method == "wls"
    bodies, tails = _profile(data, thresholds, squares)
    totals = _totals(bodies, tails)[:, 0]
    best = int(totals.argmax())
    body, tail, threshold = bodies[best, :, 0], tails[best, :, 0], int(thresholds[best])
    growth = float(body[solver.SECOND])
    if not 1e-9 < growth < 1:
        raise InputError(
            "deaths", f"the rates from age {data.ages[0]} do not rise as Gompertz's law does", "Check them and the ages"
        )
    b = math.exp(body[solver.FIRST] - growth * data.ages[0]) * growth / math.expm1(growth)
    name, factor = ("sum_of_squares", -2) if squares else ("loglik", 1)
    statistics: dict[str, Any] = {"method": method, name: factor * (body + tail)[solver.OBJECTIVE]}
    statistics |= {key: chosen.given[key] for key in ("cohort", "year") if key in chosen.given}
    statistics |= _errors(data, threshold, tail, squares, chosen.level)
    if basis and basis.mortality.is_random:
        statistics |= _simulated(basis, data.ages, thresholds, squares, chosen)
    theta, gamma = tails[:, solver.FIRST, 0], tails[:, solver.SECOND, 0]
    scores = np.where(np.isfinite(totals), factor * totals, np.nan)
    omegas = _omegas(thresholds, theta, gamma)
    if data.counted and not squares and np.isfinite(totals[best]):
        statistics |= _rivals(totals, omegas, chosen.level)
    if data.ages[-1] < YOUNGEST_TAIL:
        statistics["note"] = f"the ages stop at {data.ages[-1]}, so the tail is likely to end years too early"
    elif thresholds.size > 1 and best in (0, thresholds.size - 1):
        statistics["note"] = "the best threshold is at the end of those tried"
    profile = Frame(
        {"age": thresholds, "objective": scores, "tail_gamma": gamma, "tail_omega": np.where(gamma < 0, omegas, np.nan)}
    )
    parameters = (b, math.exp(growth), float(theta[best]), float(gamma[best]))
    converged = bool(np.isfinite(totals[best]))
    return ThresholdTable(int(data.ages[0]), int(data.ages[-1]), threshold, *parameters, converged, statistics, profile)


def _observed(deaths: Any, exposures: Any, span: tuple[int, int] | None, options: ThresholdOptions) -> _Data:
    found = as_experience(deaths, exposures, span)
    low, high = span or _AGES
    rows = np.flatnonzero((found.ages.starts >= low) & (found.ages.starts <= high) & np.isfinite(found.ages.widths))
    if rows.size < 6 or not found.ages[rows].is_consecutive:
        raise InputError(
            "ages", f"from {low} to {high} there are not six single ages in a row", "Give every age, or other ages"
        )
    ages, columns = found.ages.starts[rows], np.zeros(rows.size, np.int64)
    if len(found.years) > 1 or (found.dated and (options.cohort or options.year)):
        years = _years(ages, options) - ages * found.by_cohort
        if (missing := np.flatnonzero(~np.isin(years, found.years.starts))).size:
            cause = f"age {ages[missing[0]]} needs the column {years[missing[0]]}, and the grid has {found.years}"
            raise InputError("deaths", cause, "Choose another cohort or fewer ages, or give a model block")
        columns = np.searchsorted(found.years.starts, years)
    rates = found.rates[rows, columns]
    q = rates if found.kind == "q" else q_from_m(np.nan_to_num(rates, nan=np.inf), options.conversion)
    if (wrong := np.flatnonzero(~(q < 1))).size:
        raise InputError("deaths", f"at age {ages[wrong[0]]} there is no rate, or q is 1", "Fit younger ages only")
    hazards = m_from_q(q)[:, None]
    if found.exposures is None:
        return _cohort(ages, hazards, options)
    if options.lives is not None:
        raise InputError("option lives", "the exposures give the number of lives", "Leave it out")
    lives = found.exposures[rows, columns] * np.divide(rates, q, out=np.ones_like(q), where=q > 0)
    return _Data(ages, hazards, lives[:, None], True)


def _years(ages: Ints, options: ThresholdOptions) -> Ints:
    if options.cohort is not None:
        return options.cohort + ages
    if options.year is None:
        raise InputError(
            "options", "these rates cover several years", 'Choose "cohort=1897" or "year=2003", for instance'
        )
    return np.full(ages.size, options.year)


def _cohort(ages: Ints, hazards: Floats, options: ThresholdOptions) -> _Data:
    """A cohort that dies at these rates. Its size changes no estimate."""
    return _Data(ages, hazards, (options.lives or 1.0) * solver.survivors(hazards), options.lives is not None)


def _model_ages(basis: Basis, span: tuple[int, int] | None) -> Ints:
    own = basis.mortality.rated_ages
    low, high = span or (max(_AGES[0], own.first), min(_AGES[1], own.last - own.is_open))
    if low < own.first or high > own.last or high - low < 5:
        raise InputError("ages", f"the model has ages {own}", "Choose six or more of them")
    return np.arange(low, high + 1)


def _projected(scenario: Scenario, ages: Ints, options: ThresholdOptions) -> _Data:
    timeless = scenario.basis.mortality.start_year is None
    q = scenario.at(ages, np.zeros_like(ages) if timeless else _years(ages, options))
    return _cohort(ages, m_from_q(np.minimum(q, 1 - 1e-12)), options)


def _thresholds(ages: Ints, options: ThresholdOptions) -> Ints:
    """The body needs three ages and the tail two."""
    lowest, highest = int(ages[3]), int(ages[-2])
    low, high = as_span(options.thresholds, "option thresholds") or (max(_LOWEST_THRESHOLD, lowest), highest)
    if not lowest <= low <= high <= highest:
        cause = f"on ages {ages[0]} to {ages[-1]} a threshold can be from {lowest} to {highest}"
        raise InputError("option thresholds", cause, "Set it within that range, or give older ages")
    return np.arange(low, high + 1)


def _profile(data: _Data, thresholds: Ints, squares: bool) -> tuple[Floats, Floats]:
    """The fits of body and tail, each of shape (thresholds, rows of a fit, columns)."""
    weights = data.exposures if squares else data.lives
    bodies, tails = [], []
    for split in thresholds - data.ages[0]:
        bodies.append(solver.fit_part(data.hazards[:split], weights[:split], tail=False, least_squares=squares))
        tails.append(solver.fit_part(data.hazards[split:], weights[split:], tail=True, least_squares=squares))
    return np.array(bodies), np.array(tails)


def _totals(bodies: Floats, tails: Floats) -> Floats:
    both = (bodies[:, solver.CONVERGED] > 0) & (tails[:, solver.CONVERGED] > 0)
    return np.where(both, bodies[:, solver.OBJECTIVE] + tails[:, solver.OBJECTIVE], -np.inf)


def _omegas(thresholds: Ints, theta: Floats, gamma: Floats) -> Floats:
    return thresholds + np.divide(theta, -gamma, out=np.full(theta.shape, np.inf), where=gamma < 0)


def _errors(data: _Data, threshold: int, tail: Floats, squares: bool, level: float) -> dict[str, Any]:
    """The delta method (eqs. 4.31 and 4.32), which takes the threshold as known."""
    if not data.counted:
        return {"omega_error": "unknown: give exposures, or the option lives"}
    if not tail[solver.CONVERGED]:
        return {}
    theta, gamma = tail[solver.FIRST], tail[solver.SECOND]
    covariance = np.linalg.inv(tail[[solver.INFO_11, solver.INFO_12, solver.INFO_12, solver.INFO_22]].reshape(2, 2))
    if squares:
        covariance = covariance @ _scatter(data, threshold, theta, gamma) @ covariance
    errors = {"theta_error": math.sqrt(covariance[0, 0]), "gamma_error": math.sqrt(covariance[1, 1])}
    if gamma >= 0:
        return errors
    gradient = np.array([-1 / gamma, theta / gamma**2])
    omega, error = threshold - theta / gamma, math.sqrt(gradient @ covariance @ gradient)
    reach = scipy.special.ndtri((1 + level) / 2) * error
    return errors | {"omega_error": error, "level": level, "omega_low": omega - reach, "omega_high": omega + reach}


def _rivals(logliks: Floats, omegas: Floats, level: float) -> dict[str, Any]:
    """The range of ω over the thresholds that a likelihood-ratio test cannot tell from the best."""
    close = omegas[2 * (logliks.max() - logliks) <= scipy.special.chdtri(1, 1 - level)]
    if close.size < 2:
        return {}
    ends = {"rival_omega_low": float(close.min()), "rival_omega_high": float(close.max())}
    return {name: omega if math.isfinite(omega) else "not finite" for name, omega in ends.items()}


def _scatter(data: _Data, threshold: int, theta: float, gamma: float) -> Floats:
    """The variance of the least-squares gradient under binomial deaths: exposures are not the efficient weights."""
    old = data.ages >= threshold
    t, step = (data.ages[old] - threshold).astype(float), 1e-7
    hazard = solver.pareto_hazard(theta, gamma, t)
    moved = [solver.pareto_hazard(theta + step, gamma, t), solver.pareto_hazard(theta, gamma + step, t)]
    slopes = np.log(moved / hazard) / step * data.exposures[old, 0]
    return (slopes * np.expm1(hazard) / (data.lives[old, 0] * hazard**2)) @ slopes.T


def _simulated(basis: Basis, ages: Ints, thresholds: Ints, squares: bool, options: ThresholdOptions) -> dict[str, Any]:
    """ω under uncertain improvement: the whole fit, threshold included, on each simulated future."""
    if options.paths > _MOST_PATHS:
        raise InputError("option paths", "each path takes a whole fit", f"Ask for {_MOST_PATHS:,} or fewer")
    simulate = basis.simulator(int(_years(ages, options).max()))

    def omega(draws: Draws) -> Floats:
        bodies, tails = _profile(_projected(simulate(draws), ages, options), thresholds, squares)
        totals = _totals(bodies, tails)
        best, paths = totals.argmax(axis=0), np.arange(totals.shape[1])
        found = _omegas(thresholds[best], tails[best, solver.FIRST, paths], tails[best, solver.SECOND, paths])
        return np.where(np.isfinite(totals.max(axis=0)), found, np.nan)

    omegas = each_path(omega, options)
    fitted, outside = omegas[~np.isnan(omegas)], (1 - options.level) / 2
    found: dict[str, Any] = {
        "level": options.level,
        "paths": omegas.size,
        "paths_not_fitted": omegas.size - fitted.size,
    }
    if fitted.size:
        found["share_without_omega"] = float(np.isinf(fitted).mean())
        quantiles = np.quantile(fitted, [outside, 0.5, 1 - outside], method="inverted_cdf").tolist()
        for name, value in zip(("low", "median", "high"), quantiles, strict=True):
            found[f"simulated_omega_{name}"] = value if math.isfinite(value) else "not finite"
    return found
