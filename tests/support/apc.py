"""Data with known parameters for the age-period-cohort models, and ways to look at a model's rates."""

import numpy as np
import pandas as pd

from xlmort.base.draws import Draws
from xlmort.tables.mortality import Projection, Simulation


def grid(values, ages, years):
    return pd.DataFrame(np.broadcast_to(values, (len(ages), len(years))).astype(float), list(ages), list(years))


def exact(kt, years, ax=(-5, -4, -3), bx=(0.5, 0.3, 0.2), ages=(60, 61, 62)):
    """Deaths and exposures that a Lee-Carter model fits without error."""
    return grid(1e5 * np.exp(np.c_[list(ax)] + np.outer(bx, kt)), ages, years), grid(1e5, ages, years)


AGES, YEARS = np.arange(60, 80), np.arange(1990, 2020)
AX, BX = -4.5 + 0.1 * (AGES - 60), np.linspace(1.4, 0.6, 20) / 20
KT = np.cumsum(np.random.default_rng(0).normal(-0.4, 0.35, 30))
KT -= KT.mean()


def simulated(seed=1, exposure=5e4, alpha=0.0, cohorts=0.02):
    """Lee-Carter with a wave in the cohorts, and Poisson or negative binomial deaths."""
    random = np.random.default_rng(seed)
    means = exposure * np.exp(AX[:, None] + np.outer(BX, KT) + cohorts * np.sin((YEARS - AGES[:, None]) / 3))
    if np.any(alpha):
        means = means * random.gamma(1 / alpha, alpha, means.shape)
    return grid(random.poisson(means), AGES, YEARS), grid(exposure, AGES, YEARS)


def _cells(ages, years):
    return (np.array(each).ravel() for each in np.broadcast_arrays(ages, years))


def central(model, ages, years, **options):
    return model.central(Projection(**options)).rates(*_cells(ages, years))[:, 0]


def paths(model, ages, years, draws=None, **options):
    simulate = model.simulator(int(np.max(years)), Simulation(**options))
    return simulate(draws or Draws(1, 0, 20_000)).rates(*_cells(ages, years))
