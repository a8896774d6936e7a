"""ANNUITY_VAR, the horizon view and the first formula."""

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import Result, in_new_process, peak_megabytes, seconds
from xlmort.base.arrays import Floats
from xlmort.data.samples import sample
from xlmort.markets.cir import cir_model
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.risk.annuity_risk import annuity_var

MODEL = fit_lee_carter(sample("simulated deaths"), sample("simulated exposures"))
CIR = cir_model(0.04, 0.11, 0.04, 0.075)
A, B, K = (np.ravel(getattr(each, "values", each)) for each in (MODEL.ax, MODEL.bx, MODEL.kt))

SET_UP = """
import xlmort
model = xlmort.fit_lee_carter(xlmort.sample("simulated deaths"), xlmort.sample("simulated exposures"))
cir = xlmort.cir_model(0.04, 0.11, 0.04, 0.075)
"""
FIRST_FORMULA = """
from xlmort_udfs.dispatch import call
data = [call("MORT_SAMPLE", [f"simulated {name}"]) for name in ("deaths", "exposures")]
assert isinstance(call("LC_FIT", data), tuple)
"""


def _drifts(generator: np.random.Generator, paths: int) -> tuple[Floats, float]:
    steps = np.diff(K)
    sigma = float(steps.std(ddof=1))
    return steps.mean() + sigma / np.sqrt(steps.size) * generator.standard_normal(paths), sigma


def numpy_var(paths: int) -> float:
    """The same run-off VaR at 65, with Kannisto's closure on each path, in whole-array operations."""
    generator = np.random.default_rng(1)
    drift, sigma = _drifts(generator, paths)
    index = K[-1] + np.cumsum(drift + sigma * generator.standard_normal((55, paths)), axis=0)
    force = np.empty_like(index)
    force[:36] = np.exp(A[65:, None] + B[65:, None] * index[:36])
    log_m = A[91:, None] + B[91:, None] * index[36:, None, :]
    centred = np.arange(10) - 4.5
    weights = 0.1 + np.outer(np.arange(101, 120) - 95.5, centred / (centred @ centred))
    force[36:] = 1 / (1 + np.exp(-np.einsum("ta,tap->tp", weights, log_m - np.log1p(-np.exp(log_m)))))
    return float(np.quantile(1.04 ** -np.arange(1.0, 56) @ np.exp(-np.cumsum(force, axis=0)), 0.995))


def numpy_horizon(paths: int) -> float:
    """V(40) from one draw of the state at the horizon, without xlmort's correction for convexity."""
    generator = np.random.default_rng(1)
    drift, sigma = _drifts(generator, paths)
    state = K[-1] + np.sum(drift + sigma * generator.standard_normal((40, paths)), axis=0)
    years = np.arange(1.0, 26)
    force = np.exp(A[65:90, None] + B[65:90, None] * (state + years[:, None] * drift))
    bonds = CIR.bond(years, CIR.advance(np.full(paths, CIR.rate), 40, generator))
    return float(np.quantile((bonds * np.exp(-np.cumsum(force, axis=0))).sum(axis=0), 0.995))


def _horizon(paths: int) -> float:
    return float(annuity_var(MODEL, 25, CIR, 0.995, 25, 40, view="horizon", paths=paths))


def _times(ours: float, theirs: float) -> str:
    return f"{ours * 1e3:.1f} ms against {theirs * 1e3:.1f} ms"


def run() -> list[Result]:
    assert abs(numpy_var(100_000) / annuity_var(MODEL, 65, 0.04, paths=100_000) - 1) < 2e-3
    assert abs(numpy_horizon(100_000) / _horizon(100_000) - 1) < 2e-3
    # After NumPy's one small matrix product, BLAS threads would go on spinning through xlmort's turn.
    with threadpool_limits(1):
        ours, plain = seconds(lambda: annuity_var(MODEL, 65, 0.04), lambda: numpy_var(10_000), repeats=30)
    horizon, plain_horizon = seconds(lambda: _horizon(100_000), lambda: numpy_horizon(100_000), repeats=10)
    million = peak_megabytes(SET_UP + "xlmort.annuity_var(model, 65, 0.04, paths=1_000_000)")
    few, many = (
        peak_megabytes(SET_UP + f"xlmort.annuity_var(model, 25, cir, 0.995, 25, 40, view='horizon', paths={paths})")
        for paths in (100_000, 1_000_000)
    )
    first, imports = seconds(
        lambda: in_new_process(FIRST_FORMULA), lambda: in_new_process("import numpy, pandas, numba")
    )
    return [
        Result("ANNUITY_VAR, 10,000 paths, against NumPy", plain / ours, 2, detail=_times(ours, plain)),
        Result("ANNUITY_VAR, a million paths: peak memory", million, 300, at_most=True, unit="MB"),
        Result(
            "V(40), 100,000 paths, against NumPy", plain_horizon / horizon, 2, detail=_times(horizon, plain_horizon)
        ),
        Result(
            "V(40): memory for each further path",
            (many - few) * 1e6 / 900_000,
            65,
            at_most=True,
            unit="bytes",
            detail="keeping a path's 65 years would take 520",
        ),
        Result(
            "First LC_FIT in a new process, against importing numpy, pandas and numba",
            first / imports,
            2,
            at_most=True,
            detail=f"{first:.2f} s",
        ),
    ]
