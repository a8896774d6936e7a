"""Outliers in a yearly series, by the procedure of Chen and Liu (1993), and their recurrence on simulated paths.

An outlier of size ω in year T adds ω times its type's pattern (Li 2007, eqs. 3.15 to 3.17): an additive outlier (AO)
lasts one year, a level shift (LS) for ever, a temporary change (TC) decays, and an innovational outlier (IO) passes
through the series' own memory. In a random walk an IO is a level shift, and is reported as one.
"""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base import values
from xlmort.base.arrays import Floats, Ints, frozen
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import Option, Options, number, whole, word
from xlmort.base.stored import Convergence, Stored
from xlmort.data.intake import as_frame

TYPES: tuple[str, ...] = ("AO", "LS", "TC", "IO")
DECAY = 0.7
_SHORTEST, _LONGEST = 12, 1000
_ROUNDS = 4  # of each loop of the search
_MAD_TO_SIGMA = 1.483

_Found = dict[int, tuple[str, float, float]]  # position: type, size, t-statistic


def _read_types(value: object, argument: str) -> tuple[str, ...]:
    words = re.split(r"[\s,]+", values.read_text(value, argument))
    named = {values.read_word(each, argument, TYPES) for each in words}
    return tuple(kind for kind in TYPES if kind in named)


class OutlierSearch(Options):
    critical = number(3.0, "The t-statistic above which a year is an outlier.", low=2, high=20)
    types = Option(TYPES, "The types of outlier to look for.", _read_types, "any of AO, LS, TC, IO, with commas")
    decay = number(DECAY, "The share of a temporary change that is left after a year.", above=0, below=1)
    ar = whole(0, "Autoregressive order of the yearly changes.", low=0, high=3)
    ma = whole(0, "Moving-average order of the yearly changes.", low=0, high=3)
    procedure = word(
        "batch",
        "stepwise",
        help="Admit and drop outliers together or one at a time. Default: batch; stepwise with ar or ma.",
    )

    @property
    def stepwise(self) -> bool:
        # With memory, one event leaves traces in several years; a batch of them can mask the event itself.
        return self.procedure == "stepwise" if "procedure" in self.given else bool(self.ar or self.ma)


class OutlierOptions(OutlierSearch, Convergence):
    pass


def pattern(kind: str, length: int, decay: float = DECAY, memory: Floats | None = None) -> Floats:
    """The effect of an outlier of size 1 in its own year and the later ones.

    `memory` is the series' response to one innovation; without it, that of a random walk.
    """
    if kind == "IO" and memory is not None:
        return memory[:length]
    return {"AO": 0.0, "TC": decay}.get(kind, 1.0) ** np.arange(length, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class OutlierPool:
    """Outliers that may recur: in each year, with chance `rate`, one of them is drawn."""

    types: tuple[str, ...]
    sizes: Floats
    rate: float
    decay: float = DECAY

    def to_frame(self) -> Frame:
        return Frame({"type": self.types, "magnitude": self.sizes})

    def effects(self, draws: Draws, years: int, memory: Floats | None = None) -> Floats:
        """What recurring outliers add to the series, of shape (years, paths). `memory` is as in `pattern`."""
        total = np.zeros((years, draws.paths))
        if not (self.types and self.rate):
            return total
        news = years if draws.known is None else min(years, draws.known)
        # One uniform says both whether an outlier strikes and which.
        uniform = draws.generator("outliers").random((news, draws.paths))
        year, path = np.nonzero(uniform < self.rate)
        drawn = np.minimum(uniform[year, path] / self.rate * len(self.types), len(self.types) - 1).astype(np.int64)
        kinds = np.array(self.types)[drawn]
        for kind in sorted(set(self.types)):
            hit, impulses = kinds == kind, np.zeros_like(total)
            impulses[year[hit], path[hit]] = self.sizes[drawn[hit]]
            total += _shifted(pattern(kind, years, self.decay, memory)) @ impulses
        return total


def as_pool(source: Any, argument: str, years: float, decay: float = DECAY) -> OutlierPool:
    """A table with the columns type and magnitude, whose outliers arose in this many `years`."""
    frame = as_frame(source, argument)
    if "type" not in frame or "magnitude" not in frame:
        cure = "Give a table as TS_OUTLIERS spills it, with its header"
        raise InputError(argument, 'the pool needs columns headed "type" and "magnitude"', cure)
    if len(frame) > years:
        cause = f"{len(frame)} outliers in {years:g} years is more than one a year"
        raise InputError(argument, cause, "Give fewer outliers, or more years")
    types = tuple(values.read_word(cell, f"{argument} (type)", TYPES) for cell in frame["type"].tolist())
    sizes = [values.read_number(cell, f"{argument} (magnitude)") for cell in frame["magnitude"].tolist()]
    return OutlierPool(types, frozen(sizes), len(types) / years, decay)


@dataclass(frozen=True, eq=False)
class Outliers:
    """What the search found. `drift`, `sigma` and `loglik` are maximum likelihood, with the outliers allowed for."""

    years: Ints
    series: Floats
    adjusted: Floats  # the series without its outliers
    positions: Ints
    types: tuple[str, ...]
    sizes: Floats
    t_statistics: Floats
    drift: float
    sigma: float
    loglik: float
    decay: float
    ar: Floats
    ma: Floats

    def to_frame(self) -> Frame:
        years = self.years[self.positions]
        return Frame({"year": years, "type": self.types, "magnitude": self.sizes, "t": self.t_statistics})

    def pool(self) -> OutlierPool:
        """These outliers, recurring as often as they occurred."""
        return OutlierPool(self.types, self.sizes, len(self.types) / self.years.size, self.decay)

    def carried(self, years: int) -> Floats:
        """The effect of these outliers in each of the next `years` years, to add to a forecast of `adjusted`."""
        length = self.years.size + years
        found = zip(self.positions.tolist(), self.types, strict=True)
        return (_regressors(list(found), length, self.decay, self.ar, self.ma) @ self.sizes)[self.years.size :]


def find_outliers(series: Any, **options: Any) -> Outliers:
    """Outliers in a column of values, in two columns of years and values, or in a model's period index."""
    settings = OutlierOptions(**options)
    return search(*_read_series(series, settings), settings)


def _read_series(source: Any, options: Convergence) -> tuple[Ints, Floats]:
    if isinstance(source, Stored):
        source.require_converged("series", options)
        index = next((table for table in source.to_record().tables.values() if "kt" in table), None)
        if index is None:
            raise InputError("series", 'this block has no index "kt"', "Pick one of its series with MODEL_GET")
        source = Frame({"year": index[index.names[0]], "kt": index["kt"]})
    frame = as_frame(source, "series")
    if len(frame.names) > 2:
        raise InputError("series", f"this has {len(frame.names)} columns", "Select years and one column of values")
    series = np.array([values.read_number(cell, "series", low=-1e12, high=1e12) for cell in frame[frame.names[-1]]])
    if len(frame.names) == 1:
        return np.arange(1, series.size + 1), series
    years = np.array([values.read_whole(cell, "series (year)", low=0, high=10**6) for cell in frame[frame.names[0]]])
    order = np.argsort(years)
    return years[order], series[order]


def search(years: Ints, series: Floats, options: OutlierSearch, argument: str = "series") -> Outliers:
    """Locate candidates in the residuals, refitting as they are taken out; then keep those jointly significant."""
    if not _SHORTEST <= series.size <= _LONGEST:
        cause = f"the search for outliers has {series.size} years"
        raise InputError(argument, cause, f"Give from {_SHORTEST} to {_LONGEST:,}")
    if (gaps := np.flatnonzero(np.diff(years) != 1)).size:
        cause = f"{years[gaps[0]]} is followed by {years[gaps[0] + 1]}"
        raise InputError(argument, cause, "Give every year once: the search for outliers needs them all")
    length, decay = series.size, options.decay
    found: _Found = {}
    cleaned, model = series, _fit(series, np.empty((length, 0)), options, argument)
    for _ in range(_ROUNDS):
        new = {at: outlier for at, outlier in _locate(model, options).items() if at not in found}
        if not new:
            break
        found |= new
        effects = _regressors([(at, kind) for at, (kind, _, _) in new.items()], length, decay, model.ar, model.ma)
        cleaned = cleaned - effects @ [size for _, size, _ in new.values()]
        model = _fit(cleaned, np.empty((length, 0)), options, argument)
    kept = sorted((at, kind) for at, (kind, _, _) in _thinned(found, options).items())
    while True:
        effects = _regressors(kept, length, decay, model.ar, model.ma)
        joint = _fit(series, effects, options, argument)
        strength = np.abs(joint.t_statistics)
        if (strength >= options.critical).all():
            break
        dropped = [strength.argmin()] if options.stepwise else np.flatnonzero(strength < options.critical)
        kept = [outlier for i, outlier in enumerate(kept) if i not in dropped]
    return Outliers(
        frozen(years, np.int64),
        frozen(series),
        frozen(series - effects @ joint.sizes),
        frozen([at for at, _ in kept], np.int64),
        tuple(kind for _, kind in kept),
        frozen(joint.sizes),
        frozen(joint.t_statistics),
        joint.drift,
        joint.sigma,
        joint.loglik,
        decay,
        frozen(model.ar),
        frozen(model.ma),
    )


@dataclass(frozen=True)
class _Fit:
    drift: float
    sigma: float
    loglik: float
    sizes: Floats
    t_statistics: Floats
    residuals: Floats  # the first year has none, and holds 0
    ar: Floats
    ma: Floats


def _fit(series: Floats, effects: Floats, options: OutlierSearch, argument: str) -> _Fit:
    """ARIMA(p, 1, q) with drift, and the outliers' patterns as regressors."""
    changes = np.diff(series)
    design = np.column_stack([np.ones(changes.size), np.diff(effects, axis=0)])
    if 2 * design.shape[1] > changes.size:
        raise InputError(argument, "half of the years look like outliers", "Raise the option critical")
    inverse = np.linalg.pinv(design.T @ design)
    estimates = inverse @ design.T @ changes
    residuals = changes - design @ estimates
    # The floor lets an otherwise exact line with one outlier give a large t, not a division by zero.
    sigma = max(float(np.sqrt(np.mean(residuals**2))), 1e-9 * float(np.abs(series).max()), 1e-100)
    errors = sigma * np.sqrt(np.diag(inverse))
    loglik = -changes.size / 2 * float(np.log(2 * np.pi * sigma**2) + 1)
    ar = ma = np.empty(0)
    if options.ar or options.ma:
        from statsmodels.tsa.arima.model import ARIMA

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about starting values; convergence is checked below
            arma = ARIMA(changes / sigma, design, (options.ar, 0, options.ma), trend="n")
            fit = arma.fit(method_kwargs={"maxiter": 500}, cov_type="oim")
        estimates, errors = sigma * fit.params[: design.shape[1]], sigma * fit.bse[: design.shape[1]]
        if not (fit.mle_retvals["converged"] and (errors > 0).all()):
            cause = f"ARIMA({options.ar}, 1, {options.ma}) does not converge on this series"
            raise InputError(argument, cause, "Lower the options ar and ma")
        residuals, ar, ma = sigma * fit.resid, fit.arparams, fit.maparams
        sigma, loglik = sigma * float(np.sqrt(fit.params[-1])), float(fit.llf - changes.size * np.log(sigma))
    t_statistics = estimates[1:] / errors[1:]
    return _Fit(float(estimates[0]), sigma, loglik, estimates[1:], t_statistics, np.r_[0.0, residuals], ar, ma)


def _locate(model: _Fit, options: OutlierSearch) -> _Found:
    """Regress the residuals on each type's trace in each year, take out what is significant, and look again."""
    residuals, length = model.residuals.copy(), model.residuals.size
    memory = _memory(length, model.ar, model.ma)
    to_innovations = np.linalg.inv(_shifted(memory))
    traces = {kind: _shifted(to_innovations @ pattern(kind, length, options.decay, memory)) for kind in options.types}
    energy = np.array([(trace**2).sum(axis=0) for trace in traces.values()])
    found: _Found = {}
    for _ in range(length // 4 if options.stepwise else _ROUNDS):
        sigma = max(_MAD_TO_SIGMA * float(np.median(np.abs(residuals - np.median(residuals)))), 1e-6 * model.sigma)
        sizes = np.array([residuals @ trace for trace in traces.values()]) / energy
        t = sizes * np.sqrt(energy) / sigma
        # Types that cannot be told apart, as all are in the last year, go to the first in TYPES.
        best = np.argmax(np.abs(t) >= np.abs(t).max(axis=0) * (1 - 1e-9), axis=0)
        candidates = {
            at: (options.types[row], float(sizes[row, at]), float(t[row, at]))
            for at, row in enumerate(best.tolist())
            if abs(t[row, at]) > options.critical
        }
        new = {at: outlier for at, outlier in _thinned(candidates, options).items() if at not in found}
        if not new:
            break
        if options.stepwise:
            new = dict([max(new.items(), key=lambda item: abs(item[1][2]))])
        found |= new
        for at, (kind, size, _) in new.items():
            residuals -= size * traces[kind][:, at]
    return _thinned(found, options)


def _thinned(found: _Found, options: OutlierSearch) -> _Found:
    """In a batch, one event often shows as the same type in neighbouring years; the largest t stands for it."""
    if options.stepwise:
        return found
    runs: list[list[int]] = []
    for at in sorted(found):
        if at - 1 in found and found[at - 1][0] == found[at][0]:
            runs[-1].append(at)
        else:
            runs.append([at])
    return {at: found[at] for at in (max(run, key=lambda at: abs(found[at][2])) for run in runs)}


def _memory(length: int, ar: Floats, ma: Floats) -> Floats:
    """The response of an ARIMA(p, 1, q) series to one innovation."""
    response = np.r_[1.0, ma, np.zeros(length)][:length]
    for i in range(1, length if ar.size else 0):
        earlier = response[max(i - ar.size, 0) : i][::-1]
        response[i] += ar[: earlier.size] @ earlier
    return np.cumsum(response)


def _shifted(response: Floats) -> Floats:
    """Column T holds the response to an impulse in year T."""
    lags = np.subtract.outer(np.arange(response.size), np.arange(response.size))
    return np.where(lags >= 0, response[lags], 0.0)


def _regressors(outliers: list[tuple[int, str]], length: int, decay: float, ar: Floats, ma: Floats) -> Floats:
    effects, memory = np.zeros((length, len(outliers))), _memory(length, ar, ma)
    for column, (at, kind) in enumerate(outliers):
        effects[at:, column] = pattern(kind, length - at, decay, memory)
    return effects
