"""Fits and refits of the age-period-cohort family on England and Wales, against pystmomo and statsmodels."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import pystmomo
import scipy
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

from benchmarks.measure import SHARED, Result, seconds
from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.apc.specification import cohort_positions
from xlmort.models.gapc import fit_gapc
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.risk.annuity_risk import annuity_var

_PEER_REFITS = 20  # its time is proportional to their number


def run() -> list[Result]:
    deaths, exposures = (
        pd.read_csv(SHARED / f"peers/data/ew_male_{name}.csv", index_col=0).rename(columns=int)
        for name in ("deaths", "exposures_central")
    )
    # On matrices this small the peers are fastest with one thread for linear algebra.
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        return [*_lee_carter(deaths, exposures), *_family(deaths.loc[55:89], exposures.loc[55:89])]


def _ratio(name: str, theirs: float, ours: float, target: float) -> Result:
    return Result(name, theirs / ours, target, detail=f"{ours * 1e3:,.2f} ms against {theirs * 1e3:,.0f} ms")


def _pystmomo(spec: Any, deaths: pd.DataFrame, sizes: pd.DataFrame, weights: Any = None) -> Callable[[], Any]:
    arrays = deaths.to_numpy(float), sizes.to_numpy(float), deaths.index.to_numpy(), deaths.columns.to_numpy()
    return partial(spec.fit, *arrays, wxt=weights)


def _lee_carter(deaths: pd.DataFrame, exposures: pd.DataFrame) -> list[Result]:
    ours, theirs = partial(fit_lee_carter, deaths, exposures), _pystmomo(pystmomo.lc(), deaths, exposures)
    model, peer = ours(), theirs()
    fit, peer_fit = seconds(ours, repeats=100)[0], seconds(theirs, repeats=10)[0]

    def bootstrap(threads: int) -> None:
        with mock.patch.dict(os.environ, XLMORT_THREADS=str(threads)):
            ours().bootstrap()  # a new fit each time, so that nothing comes from the cache

    one, two, peer_refits = seconds(
        partial(bootstrap, 1),
        partial(bootstrap, 2),
        partial(pystmomo.semiparametric_bootstrap, peer, _PEER_REFITS, seed=1),
        repeats=3,
    )
    refit = peer_refits / _PEER_REFITS
    (one_year,) = seconds(partial(annuity_var, model, 65, 0.04, view="one-year"), repeats=2)
    return [
        _ratio("Poisson Lee-Carter, 101 × 51, against pystmomo", peer_fit, fit, 30),
        _ratio("1,000 bootstrap refits on one thread, against pystmomo", 1000 * refit, one, 50),
        _ratio("1,000 bootstrap refits, two threads against one", one, two, 1.6),
        _ratio("One-year VaR with 10,000 refits, against 200 refits of pystmomo", 200 * refit, one_year, 1),
    ]


def _family(deaths: pd.DataFrame, exposures: pd.DataFrame) -> list[Result]:
    results, times = [], {}
    for name in ("lc", "cbd", "m6", "apc", "m7", "m8", "plat", "apci", "age", "rh"):
        ours = partial(fit_gapc, deaths, exposures, name, clip=3)
        model, times[name] = ours(), seconds(ours, repeats=30)[0]
        if name in ("lc", "cbd", "m6"):  # the ones that pystmomo gets right
            sizes = exposures if model.link == "log" else exposures + deaths / 2
            weights = model.require_data("").weights
            peer, theirs = "pystmomo", _pystmomo(getattr(pystmomo, name)(link=model.link), deaths, sizes, weights)
        elif name == "rh":
            continue
        else:
            peer, theirs = "statsmodels' GLM", _glm(model)
        results.append(
            _ratio(f"{name}, 35 × 51, against {peer}", seconds(theirs, repeats=2, warm_up=False)[0], times[name], 10)
        )
    return [*results, Result("Renshaw-Haberman against our Lee-Carter", times["rh"] / times["lc"], 50, at_most=True)]


def _glm(model: AgePeriodCohort) -> Callable[[], Any]:
    """The same linear predictor, with a design matrix of full rank made beforehand."""
    data, spec = model.require_data(""), model.ensemble.spec
    ages, years = np.nonzero(data.used)
    by_age, by_year = np.eye(len(data.ages))[ages], np.eye(len(data.years))[years]
    columns = [by_age * known[years, None] for known in model.ensemble.parameters.by_year[0, : spec.form.age_terms]]
    columns += [by_year * loading[ages, None] for loading in spec.loadings]
    if spec.has_cohort:
        by_cohort = np.eye(model.gc.size)[cohort_positions(*data.used.shape)[data.used]]
        columns.append((by_cohort * spec.cohort_loading[ages, None])[:, np.isfinite(model.gc)])
    design, deaths, sizes = np.hstack(columns), data.deaths[data.used], data.sizes(spec.link)[data.used]
    design = design[:, scipy.linalg.qr(design, mode="r", pivoting=True)[1][: model.goodness.parameters]]
    if spec.link == "log":
        return lambda: sm.GLM(deaths, design, sm.families.Poisson(), exposure=sizes).fit()
    return lambda: sm.GLM(np.c_[deaths, sizes - deaths], design, sm.families.Binomial()).fit()
