"""Heligman-Pollard against scipy, and the APRA template against a cold start."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from benchmarks.measure import SHARED, Result, in_new_process, seconds
from xlmort.base.arrays import Floats
from xlmort.data.files import read_file
from xlmort.models.heligman_pollard import fit_heligman_pollard
from xlmort_udfs import arguments, dispatch
from xlmort_udfs.hosts import builtin

AGES = np.arange(86.0)
LOG_AGES = np.log(np.maximum(AGES, 1e-9))
FIRST_FORMULA = """
from xlmort_udfs.hosts.builtin import evaluate
print(evaluate('=ANNUITY_VAR(HP_VAR_FIT(HP_FIT(MORT_SAMPLE("us male"), , , "1958-2019")), 65, 4%)')[0][0] + 0)
"""


def _residuals(logs: Floats, q: Floats) -> Floats:
    a, b, c, d, e, _, g, h = np.exp(logs)
    odds = g * h**AGES
    return (a ** ((AGES + b) ** c) + d * np.exp(-e * (LOG_AGES - logs[5]) ** 2) + odds / (1 + odds)) / q - 1


def _scipy_losses(q: Floats, start: Floats, bounds: Floats) -> Floats:
    """Each year from the year before. The first is handed its answer."""
    losses = []
    for table in q.T:
        found = scipy.optimize.least_squares(_residuals, start, bounds=bounds, args=(table,))
        start = found.x
        losses.append(2 * found.cost)
    return np.array(losses)


def _fits() -> Result:
    data: list[Any] = [read_file(SHARED / f"data/hmd/AUS/{kind}_1x1.txt", "Male") for kind in ("Deaths", "Exposures")]
    ours = partial(fit_heligman_pollard, data[0], data[1], years="1946-2007", conversion="uniform")
    fit = ours()
    m = (data[0].to_pandas() / data[1].to_pandas()).iloc[:86].loc[:, 1946:2007].to_numpy()
    theirs = partial(_scipy_losses, m / (1 + m / 2), fit.history.logs[0], np.log(fit.history.bounds))
    if (fit.losses > theirs() * (1 + 1e-9)).any():
        raise AssertionError("scipy found a better fit")
    fast, slow = seconds(ours, theirs, repeats=3)
    detail = f"{fast * 1000:.0f} ms against {slow * 1000:.0f} ms with finite differences; no loss is higher"
    return Result("Heligman-Pollard, 62 years: speed against scipy's least_squares", slow / fast, 10, detail=detail)


def _uncached(task: Callable[[], object]) -> None:
    dispatch.RESULTS.clear()
    arguments.PARSED.clear()
    task()


def _template() -> Result:
    data = (Path(__file__).resolve().parents[1] / "workbooks/apra-stress.xlsx").read_bytes()
    whole, start = seconds(
        lambda: _uncached(lambda: builtin.recalculate(data)), lambda: in_new_process(FIRST_FORMULA), repeats=3
    )
    detail = f"{whole:.2f} s to read, calculate and write the file with empty caches, against {start:.2f} s"
    return Result("apra-stress: recalculation over a first formula", whole / start, 1, at_most=True, detail=detail)


def run() -> list[Result]:
    return [_fits(), _template()]
