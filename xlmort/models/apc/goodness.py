"""How well a model fits, as its block reports it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from xlmort.base.arrays import Floats
from xlmort.base.stored import Record
from xlmort.models.apc.estimate import Estimate, Estimator, Method
from xlmort.models.apc.likelihood import LAWS, cell_fit
from xlmort.models.apc.observations import unlinked

_REMARKS = ("zero_", "cells_left_out", "variance_explained", "poisson_loglik", "lr_", "note_")


@dataclass(frozen=True)
class Goodness:
    """`loglik` is under `error_law` even for least squares, if there are exposures; on rates alone it is normal."""

    error_law: str
    loglik: float
    deviance: float
    parameters: int
    observations: int
    iterations: int
    fingerprint: str
    remarks: Mapping[str, float | str]

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        return self.parameters * math.log(self.observations) - 2 * self.loglik

    @property
    def dispersion(self) -> float:
        """The deviance for each degree of freedom: about 1 if the error law holds."""
        return self.deviance / max(self.observations - self.parameters, 1)

    def rows(self) -> dict[str, float | str]:
        names = ("iterations", "error_law", "deviance", "dispersion", "aic", "bic", "parameters", "observations")
        return {name: getattr(self, name) for name in (*names, "fingerprint")} | dict(self.remarks)

    @classmethod
    def read(cls, record: Record) -> Goodness:
        return cls(
            record.word("error_law", *LAWS),
            record.number("loglik"),
            record.number("deviance", low=0),
            record.whole("parameters", low=0),
            record.whole("observations", low=1),
            record.whole("iterations", low=0),
            record.text("fingerprint"),
            {name: value for name, value in record.summary.items() if name.startswith(_REMARKS)},
        )


def assess(estimator: Estimator, estimate: Estimate, notes: tuple[str, ...]) -> Goodness:
    spec, data, method = estimator.spec, estimator.data, estimator.method
    used, count = data.used, estimator.parameter_count
    predictor = np.where(used, estimate.parameters.predictor(spec.cohort_loading)[0], 0)
    remarks: dict[str, float | str] = {"cells_left_out": int(used.size - np.count_nonzero(used))}
    if data.exposures is None:
        law, count = "normal", count + 1
        loglik, deviance = _normal_fit(estimator.response - predictor, data.weights)
    else:
        law = method.law if method.law != "normal" else "poisson" if spec.link == "log" else "binomial"
        alpha = 0.0 if estimate.alpha is None else estimate.alpha[:, None]
        sizes = data.sizes(spec.link)
        cells = cell_fit(law, data.deaths, sizes, unlinked(predictor, spec.link), alpha)
        loglik, deviance = (float((data.weights * each).sum()) for each in cells)
        remarks["zero_cells"] = int(np.count_nonzero(used & (data.deaths == 0)))
        if law == "binomial" and (over := np.argwhere(used & (data.deaths > 2 * data.exposures))).size:
            notes += (f"m is above 2 in {len(over)} cells, first at {data.name(*over[0])}; q is taken as 1 there",)
    if method.name == "svd":
        remarks["variance_explained"] = _explained(estimator.response, data.year_weights, spec.indexes)
    if law == "negbin":
        count += len(data.ages)
        remarks |= _against_poisson(estimator, loglik)
    remarks |= {f"note_{number}": note for number, note in enumerate(notes, 1)}
    observations = int(np.count_nonzero(used))
    return Goodness(
        law, loglik, max(deviance, 0.0), count, observations, estimate.iterations, data.fingerprint(), remarks
    )


def _normal_fit(errors: Floats, weights: Floats) -> tuple[float, float]:
    squares, total = float((weights * errors**2).sum()), float(weights.sum())
    return -total / 2 * (math.log(2 * math.pi * max(squares / total, 1e-30)) + 1), squares


def _explained(log_rates: Floats, weights: Floats, terms: int) -> float:
    """The leading singular values' share of the sum of squares."""
    centred = (log_rates - (log_rates @ weights / weights.sum())[:, None]) * np.sqrt(weights)
    squares = np.linalg.svd(centred, compute_uv=False) ** 2
    return float(squares[:terms].sum() / squares.sum()) if squares.sum() > 1e-24 else 1.0


def _against_poisson(estimator: Estimator, loglik: float) -> dict[str, float]:
    """The likelihood-ratio test. The null puts every α on its bound, so a χ² for all ages is conservative."""
    plain = Estimator(estimator.spec, Method("poisson", stabilised=estimator.method.stabilised), estimator.data)
    poisson = assess(plain, plain.fit(), ()).loglik
    statistic, freedom = max(2 * (loglik - poisson), 0.0), len(estimator.data.ages)
    p_value = float(scipy.special.chdtrc(freedom, statistic))
    return {"poisson_loglik": poisson, "lr_statistic": statistic, "lr_freedom": freedom, "lr_p_value": p_value}
