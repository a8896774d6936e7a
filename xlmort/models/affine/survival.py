"""Survival curves of a cohort: the best estimate (Sherris 2019, eq. 35) and its simulated range."""

from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.draws import Draws, Sampling, each_path
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import word
from xlmort.base.stored import Convergence, as_stored
from xlmort.base.values import read_number, read_whole
from xlmort.models.affine.model import LEAST_SHARE, AffineFit
from xlmort.models.continuous import HORIZON

_MAX_PATHS, _MAX_QUANTILES = 200_000, 99


class SurvivalOptions(Sampling, Convergence):
    uncertainty = word("parameter", "process", help="process: the factors' noise alone. parameter: κ's error too.")


def affine_survival(model: AffineFit, cohort: int | None = None, quantiles: Any = None, **options: Any) -> Frame:
    """The chance of living from the model's first age to each later one; with `quantiles`, simulated ones too."""
    settings = SurvivalOptions(**options)
    fit = as_stored(model, AffineFit, "model", "AFFINE_FIT", settings)
    ages = fit.ages.starts
    lags = np.zeros_like(ages) if fit.by_period else ages
    latest = fit.start_year + HORIZON - 1 - int(lags[-1])
    label = read_whole(fit.cohorts.last + 1 if cohort is None else cohort, "cohort", low=fit.cohorts.first, high=latest)
    forces = fit.rates(ages, label + lags)[:, None]
    columns = {"age": np.append(ages, ages[-1] + 1), "best_estimate": _survival(forces)[:, 0]}
    if quantiles is None:
        return Frame(columns)
    levels = [read_number(level, "quantiles", above=0, below=1) for level in np.ravel(quantiles)]
    if not 0 < len(levels) <= _MAX_QUANTILES or settings.paths > _MAX_PATHS:
        cure = f"Ask for 1 to {_MAX_QUANTILES} quantiles, on {_MAX_PATHS:,} paths at most"
        raise InputError("quantiles", f"{len(levels)} are asked for on {settings.paths:,} paths", cure)
    root = fit.force_root(label - fit.cohorts.first, settings.uncertainty)

    def simulate(draws: Draws) -> Floats:
        return _survival(np.maximum(forces + root @ draws.normal("affine cohort", 3), LEAST_SHARE * forces))

    curves = each_path(simulate, settings)
    spread = dict(zip((f"quantile_{level:.10g}" for level in levels), np.quantile(curves, levels, axis=1), strict=True))
    return Frame(columns | {"mean": curves.mean(axis=1), "sd": curves.std(axis=1, ddof=1)} | spread)


def _survival(forces: Floats) -> Floats:
    return np.exp(-np.cumsum(np.pad(forces, ((1, 0), (0, 0))), axis=0))
