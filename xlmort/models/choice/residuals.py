"""Residuals of any model, cell by cell or summed up by age, year or cohort."""

from __future__ import annotations

from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import flag, word
from xlmort.base.stored import Convergence
from xlmort.base.values import read_word
from xlmort.data.labelled import Axis, Grid, Table
from xlmort.models.apc.likelihood import cell_fit, variances
from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.choice.fitted import Cells, fitted_m, observed_cells
from xlmort.models.fixed import as_mortality
from xlmort.tables.mortality import Mortality
from xlmort.tables.rates import q_from_m

GROUPINGS = ("cell", "age", "year", "cohort")


class ResidualOptions(Convergence):
    type = word("usual", "deviance", "pearson", "log", help="log: ln(observed/fitted). usual: deviance; on rates, log.")
    scaled = flag(False, "Divide by the root of the dispersion, so that patterns show on a common scale.")


def model_residuals(
    model: Any,
    by: str = "cell",
    deaths: Any = None,
    exposures: Any = None,
    ages: Any = None,
    years: Any = None,
    **options: Any,
) -> Grid | Table | Frame:
    """Positive where more died than the model expects. A cell outside the fit has none."""
    settings, by = ResidualOptions(**options), read_word(by, "by", GROUPINGS)
    mortality = as_mortality(model, settings, "model")
    cells = observed_cells(mortality, deaths, exposures, ages, years)
    fitted = fitted_m(mortality, cells)
    known = np.isfinite(fitted + cells.m)
    rows, columns = (slice(at[0], at[-1] + 1) for at in (np.flatnonzero(known.any(axis=side)) for side in (1, 0)))
    cells, fitted = cells.take(rows, columns), np.where(known, fitted, np.nan)[rows, columns]
    residuals = _residuals(mortality, cells, fitted, settings.type)
    if settings.scaled:
        residuals = residuals / _spread(mortality, residuals)
    if by != "cell":
        return _grouped(cells, fitted, residuals, by)
    if not cells.years.last:
        return Table(cells.ages, residuals[:, 0], "residual")
    return Grid(cells.ages, cells.years, residuals, "residual")


def _residuals(model: Mortality, cells: Cells, fitted: Floats, kind: str) -> Floats:
    counted = cells.deaths is not None
    if kind == "log" or (kind == "usual" and not counted):
        with np.errstate(divide="ignore", invalid="ignore"):
            residuals = np.log(cells.m / fitted)
        residuals[~np.isfinite(residuals)] = np.nan
        if np.isnan(residuals).all():
            raise InputError("deaths", "every rate is 0, which has no logarithm", "Choose other ages or years")
        return residuals
    if cells.deaths is None or cells.exposures is None:
        raise InputError("option type", f"{kind} residuals need deaths and exposures", "Give them, or use type=log")
    known, law, alpha = np.isfinite(fitted), "poisson", np.zeros((len(cells.ages), 1))
    if isinstance(model, AgePeriodCohort) and model.goodness.error_law != "normal":
        law = model.goodness.error_law
        if model.alpha is not None:
            alpha = model.alpha[np.searchsorted(model.ages.starts, cells.ages.starts), None]
    deaths, sizes, rates = cells.deaths * known, np.where(known, cells.exposures, 1), np.where(known, fitted, 0.5)
    if law == "binomial":
        sizes, rates = np.maximum(sizes + deaths / 2, deaths), np.minimum(q_from_m(rates, "uniform"), 1 - 1e-12)
    excess = deaths - sizes * rates
    if kind == "pearson":
        residuals = excess / np.sqrt(variances(law, sizes, rates, alpha))
    else:
        residuals = np.sign(excess) * np.sqrt(np.maximum(cell_fit(law, deaths, sizes, rates, alpha)[1], 0))
    return np.where(known, residuals * np.sqrt(cells.weights), np.nan)


def _spread(model: Mortality, residuals: Floats) -> float:
    """The root mean square, allowing for the parameters where the block counts them."""
    share = 1.0
    if isinstance(model, AgePeriodCohort):
        share = max(model.goodness.observations - model.goodness.parameters, 1) / model.goodness.observations
    return max(float(np.sqrt(np.nanmean(residuals**2) / share)), 1e-12)


def _grouped(cells: Cells, fitted: Floats, residuals: Floats, by: str) -> Frame:
    if by != "age" and not cells.years.last:
        raise InputError("by", "these data have no years", 'Use "age" or "cell"')
    if by == "cohort" and (cells.ages.is_banded or cells.years.is_banded):
        cause = "the data are in bands, so year less age does not pick out one cohort"
        raise InputError("by", cause, 'Use "age" or "year", or split the data with MORT_UNGROUP')
    rows, columns = np.nonzero(np.isfinite(residuals))
    keys = {"age": rows, "year": columns, "cohort": cells.years.starts[columns] - cells.ages.starts[rows]}[by]
    present, groups = np.unique(keys, return_inverse=True)
    labels = Axis.single(present) if by == "cohort" else (cells.ages if by == "age" else cells.years)[present]

    def total(values: Floats) -> Floats:
        return np.bincount(groups, values[rows, columns]).astype(float)

    counts, sizes = np.bincount(groups), 1.0 if cells.exposures is None else cells.exposures
    return Frame(
        {
            by: np.array(labels.labels(), dtype=object if labels.is_banded or labels.is_open else float),
            "mean": total(residuals) / counts,
            "root_mean_square": np.sqrt(total(residuals**2) / counts),
            "actual_to_expected": total(cells.m * sizes) / total(fitted * sizes),
            "cells": counts,
        }
    )
