"""The stored bases of the template canadian-scales: fits to Canada, and a simulated insured experience."""

from pathlib import Path
from typing import Any

import numpy as np

from xlmort.data.files import read_file
from xlmort.data.labelled import Axis, Grid
from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.improvement import HORIZON, derive_scale
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.risk.fans import fan
from xlmort.tables.psplines import fit_pspline
from xlmort.tables.published_scales import scale_table

SEXES = ("male", "female")
FAN_AGES = {"younger": 30, "older": 80}
QUANTILES = (0.025, 0.975)
REFITS = 1000
_AGES, _YEARS = Axis.span(0, 99), Axis.span(1921, 2001)
_POOL_YEARS = 101  # 1901 to 2001
_INSURED_AGES, _INSURED_YEARS = Axis.span(30, 89), Axis.span(1982, 2001)


def store(folder: Path) -> dict[str, Any]:
    bases: dict[str, Any] = {}
    window, bootstrap = (str(_AGES), str(_YEARS)), {"uncertainty": "bootstrap", "refits": REFITS}
    for sex in SEXES:
        data = [read_file(folder / f"hmd/CAN/{name}_1x1.txt", sex) for name in ("Deaths", "Exposures")]
        # Li superimposes his pool on the paths and leaves the estimates alone, so no year may count as an outlier.
        pool = {"outliers": "recur", "critical": 20, "pool": scale_table("li-pool", sex), "pool_years": _POOL_YEARS}
        for method in ("poisson", "negbin"):
            bases[f"{method}_{sex}"] = fit = fit_lee_carter(data[0], data[1], method, *window, **pool)
            for name, age in FAN_AGES.items():
                bases[f"{method}_{name}_{sex}"] = fan(fit, age, "q", HORIZON, QUANTILES, **bootstrap)
        bases[f"scale_{sex}"] = derive_scale(bases[f"negbin_{sex}"], HORIZON, **bootstrap)
        bases[f"spline_{sex}"] = fit_pspline(data[0], data[1], *window, to_year=_YEARS.last + HORIZON)
    bases["insured_deaths"], bases["insured_exposures"] = _simulated_insured(bases["negbin_male"])
    return bases


def _simulated_insured(population: AgePeriodCohort) -> tuple[Grid, Grid]:
    """Men who follow eq. 3.24 with Li's base table in 2001, and with the h2 that makes their true z his printed one."""
    ages, years = _INSURED_AGES.starts, _INSURED_YEARS.starts
    base, z = scale_table("li-base", "male").to_pandas()[ages], scale_table("li-scale", "male").to_pandas()["z"][ages]
    change = (population.kt[years - _YEARS.first] - population.kt[-1]) / population.drift
    random = np.random.default_rng(2007)
    m = base.to_numpy()[:, None] * np.exp(np.outer(z, change) + random.normal(0, 0.02, (ages.size, years.size)))
    lives = 150_000 * np.exp(-(((ages - 48) / 22) ** 2))
    exposures = np.round(np.outer(lives, 1.02 ** (years - years[0])))
    deaths = random.poisson(exposures * m).astype(float)
    return Grid(_INSURED_AGES, _INSURED_YEARS, deaths, "deaths"), Grid(
        _INSURED_AGES, _INSURED_YEARS, exposures, "exposures"
    )
