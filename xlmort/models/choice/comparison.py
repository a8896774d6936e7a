"""Fitted models side by side, ranked only by what they have in common."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import table, text, word
from xlmort.base.stored import Convergence, Stored
from xlmort.models.affine.model import AffineFit
from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.choice.fitted import carried_cells, fitted_m, observed_cells
from xlmort.models.diffusion import DiffusionFit
from xlmort.models.fixed import as_mortality
from xlmort.models.law_fit import LawFit
from xlmort.tables.mortality import Mortality
from xlmort.tables.psplines import PSpline

_BY_ERRORS = "To rank by errors, set measure=mape with the options deaths and exposures"


class ComparisonOptions(Convergence):
    measure = word(
        "bic", "aic", "loglik", "mape", "rmse", "none", help="What ranks them. mape and rmse suit any model."
    )
    deaths = table("For mape and rmse: deaths, or rates. Default: those that the first block carries.", "a grid")
    exposures = table("The exposures of those deaths.", "a grid")
    names = text("The models' names, with commas between. Default: their families.")


@dataclass(frozen=True)
class _Likelihood:
    """`data` is equal for fits of one kind to the same cells. `saturated` shows that across kinds."""

    law: str
    loglik: float
    parameters: float
    observations: int
    data: object = None
    saturated: float = math.nan

    def criteria(self) -> dict[str, float]:
        costs = {"aic": 2.0, "bic": math.log(self.observations)}
        return {
            "loglik": self.loglik,
            **{name: cost * self.parameters - 2 * self.loglik for name, cost in costs.items()},
        }

    def has_data_of(self, other: _Likelihood) -> bool:
        if self.data is not None and other.data is not None:
            return self.data == other.data
        return self.observations == other.observations and math.isclose(self.saturated, other.saturated, rel_tol=1e-7)


def compare_models(models: Mapping[str, Any] | Sequence[Any], **options: Any) -> Frame:
    """A row for each model, in the order given. `behind` is its distance from the best by the measure that ranks."""
    settings = ComparisonOptions(**options)
    if not isinstance(models, Mapping | list | tuple) or not models:
        raise InputError("models", "these are not models", "Give a list of fits, or a dict of them by name")
    given = list(models.values() if isinstance(models, Mapping) else models)
    fits = [as_mortality(model, settings, f"model_{number}") for number, model in enumerate(given, 1)]
    names = _names([str(name) for name in models] if isinstance(models, Mapping) else None, fits, settings)
    likelihoods = [_likelihood(fit) for fit in fits]
    columns: dict[str, list[Any]] = {
        "error_law": [each.law if each else "none" for each in likelihoods],
        "parameters": [each.parameters if each else None for each in likelihoods],
        "observations": [each.observations if each else None for each in likelihoods],
    }
    for name in ("loglik", "aic", "bic"):
        columns[name] = [each.criteria()[name] if each else None for each in likelihoods]
    if settings.measure in columns:
        _require_comparable(names, likelihoods)
    if settings.measure in ("mape", "rmse") or settings.given.keys() & {"deaths", "exposures"} or _share_data(fits):
        columns |= _errors(fits, settings)
    if settings.allow_unconverged:
        columns["converged"] = ["no" if isinstance(fit, Stored) and not fit.converged else "yes" for fit in fits]
    if settings.measure == "none":
        return Frame({"model": names, **columns})
    scores = np.array(columns[settings.measure]) * (-1 if settings.measure == "loglik" else 1)
    return Frame({"model": names, "rank": ranks(scores), "behind": scores - scores.min(), **columns})


def ranks(scores: Floats) -> list[int | None]:
    """1 for the lowest. Equal scores share a rank, and a NaN has none."""
    return [None if math.isnan(score) else 1 + int((scores < score).sum()) for score in scores.tolist()]


def distinct(names: list[str]) -> list[str]:
    """Repeated names get their places in the list."""
    return [f"{name} ({place})" if names.count(name) > 1 else name for place, name in enumerate(names, 1)]


def _names(keys: list[str] | None, fits: list[Mortality], options: ComparisonOptions) -> list[str]:
    if options.names is None:
        return distinct(keys or [_family(fit) for fit in fits])
    names = [name.strip() for name in options.names.split(",")]
    if len(names) != len(fits) or not all(names):
        raise InputError("option names", f"these are not {len(fits)} names", "Give one for each model, with commas")
    return distinct(names)


def _family(model: Mortality) -> str:
    match model:
        case AgePeriodCohort():
            return model.name
        case AffineFit():
            return model.variant.name
        case LawFit():
            return model.law.name
    return model.families[0] if isinstance(model, Stored) else "table"


def _likelihood(model: Mortality) -> _Likelihood | None:
    match model:
        case AgePeriodCohort():
            fit = model.goodness
            law = f"normal on {model.link} rates" if fit.error_law == "normal" else fit.error_law
            saturated = fit.loglik + fit.deviance / 2
            return _Likelihood(law, fit.loglik, fit.parameters, fit.observations, fit.fingerprint, saturated)
        case PSpline():
            saturated = model.loglik + model.deviance / 2
            return _Likelihood("poisson", model.loglik, model.effective_dimension, model.cells, None, saturated)
        case LawFit() if {"loglik", "deviance", "cells"} <= model.measures.keys():
            loglik, deviance, cells = (model.measures[name] for name in ("loglik", "deviance", "cells"))
            return _Likelihood("poisson", loglik, model.values.size, max(int(cells), 1), None, loglik + deviance / 2)
        case AffineFit():
            data = (str(model.ages), str(model.cohorts), model.counts.tolist(), _rounded(model.by_age["latest_force"]))
            law, cells = "normal on average forces", int(model.counts.sum())
            return _Likelihood(law, model.loglik, model.estimates.size, cells, data)
        case DiffusionFit():
            cells = model.residuals.values.size
            return _Likelihood("normal on changes", model.loglik, 3, cells, _rounded(model.observed.values))
    return None


def _rounded(values: Floats) -> bytes:
    return values.astype(np.float32).tobytes()


def _require_comparable(names: list[str], likelihoods: list[_Likelihood | None]) -> None:
    first = likelihoods[0]
    for number, (name, other) in enumerate(zip(names, likelihoods, strict=True), 1):
        argument, ours, theirs = f"model_{number}", name[:20], names[0][:20]
        if first is None or other is None:
            raise InputError(argument, f"{ours} has no likelihood", _BY_ERRORS)
        if other.law != first.law:
            cause = f"the error law of {ours} is {other.law}, and that of {theirs} {first.law}"
            raise InputError(argument, cause, f"Refit with one link and method. {_BY_ERRORS}")
        if not other.has_data_of(first):
            cause = f"{ours} and {theirs} were fitted to different data"
            raise InputError(argument, cause, f"Refit with the same ages, years, weights and clip. {_BY_ERRORS}")


def _share_data(fits: list[Mortality]) -> bool:
    prints = {fit.goodness.fingerprint if isinstance(fit, AgePeriodCohort) else None for fit in fits}
    return len(prints) == 1 and None not in prints and carried_cells(fits[0]) is not None


def _errors(fits: list[Mortality], options: ComparisonOptions) -> dict[str, list[Any]]:
    """Of m, in the cells that every model fits and that have deaths."""
    cells = observed_cells(fits[0], options.deaths, options.exposures)
    fitted = np.array([fitted_m(fit, cells, f"model_{number}") for number, fit in enumerate(fits, 1)])
    common = np.isfinite(fitted).all(axis=0) & (cells.m > 0)
    if not common.any():
        raise InputError("models", "there is no cell that all of them fit", "Fit them to the same ages and years")
    errors = fitted[:, common] - cells.m[common]
    return {
        "mape": np.abs(errors / cells.m[common]).mean(axis=1).tolist(),
        "rmse": np.sqrt((errors**2).mean(axis=1)).tolist(),
        "cells_compared": [int(common.sum())] * len(fits),
    }
