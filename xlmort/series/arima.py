"""ARIMA(p, d, q) with a mean (d = 0) or a drift (d = 1), by exact maximum likelihood, for many series at once.

statsmodels fits one series in tens of milliseconds and a simulation refits thousands, so the Kalman filter is a
kernel. Weights mean what they mean for a random walk: 0 is a gap, and a value of lower weight is seen with noise.
"""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError, shown
from xlmort.base.kernels import kernel

Order = tuple[int, int, int]

_EDGE = 0.9995  # partial autocorrelations are _EDGE sin(angle), which keeps a model stationary and invertible
_STEP = 1e-4


def read_order(value: object, argument: str) -> Order | None:
    """An order such as "1,1,0", or None for "auto"."""
    if isinstance(value, str) and value.strip().lower() == "auto":
        return None
    text = ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    found = re.fullmatch(r"(?:arima)?\(?([0-3])[, ]+([01])[, ]+([0-3])\)?", text.strip().lower())
    if not found:
        raise InputError(
            argument, f"{shown(value)} is not an order", 'Give "auto" or "p,d,q" with p, q to 3 and d 0 or 1'
        )
    return int(found[1]), int(found[2]), int(found[3])


@dataclass(frozen=True, eq=False)
class Arima:
    """A batch of models of one order. Arrays have the sets first; `origin` is the time of the last value seen."""

    order: Order
    origin: float
    ar: Floats
    ma: Floats
    mean: Floats  # the drift, if d = 1
    sigma: Floats
    loglik: Floats
    converged: np.ndarray
    _states: Floats  # the filter's last state for the values, that for the mean's regressor, then their covariance
    _information: Floats  # about the mean, in units of 1/σ²

    @classmethod
    def fit(
        cls, values: Floats, weights: Floats, first: float, order: Order, argument: str, near: Arima | None = None
    ) -> Arima:
        """To `values` (sets, years), whose first year is `first`. A refit starts from the model `near`."""
        p, d, q = order
        series = _Series(values, weights, first, d)
        if series.freedom(order) < 2:
            cause = f"{series.count + d} values are too few for ARIMA({p},{d},{q})"
            raise InputError(argument, cause, "Give a lower order, or more data")
        if near:
            partials = [_partials(near.ar[0]), _partials(-near.ma[0])]
            starts = np.arcsin(np.clip(np.concatenate(partials) / _EDGE, -1, 1))[None]
        else:  # with both parts the likelihood often has several peaks
            corners = itertools.product((0.0, -0.9, 0.9), repeat=2) if p and q else [(0.3, 0.0)]
            starts = np.array(
                [np.r_[a, np.zeros(p)][:p].tolist() + np.r_[b, np.zeros(q)][:q].tolist() for a, b in corners]
            )
        sets, tries = len(values), len(starts)
        angles, costs, converged = _minimise(series, np.repeat(np.arange(sets), tries), np.tile(starts, (sets, 1)), p)
        best = np.arange(sets) * tries + costs.reshape(sets, tries).argmin(axis=1)
        return series.model(order, _coefficients(angles[best], p), converged[best])

    @classmethod
    def choose(cls, values: Floats, weights: Floats, first: float, d: int, argument: str) -> Arima:
        """The order with p and q up to 2 that has the lowest BIC, for one series."""
        series = _Series(values, weights, first, d)
        orders = [(p, d, q) for p in range(3) for q in range(3) if p + q == 0 or series.freedom((p, d, q)) >= 5]
        models = [cls.fit(values, weights, first, order, argument) for order in orders]
        return min(models, key=lambda m: (not m.converged[0], np.log(series.count) * sum(m.order) - 2 * m.loglik[0]))

    @classmethod
    def given(
        cls,
        values: Floats,
        weights: Floats,
        first: float,
        order: Order,
        coefficients: Floats,
        mean: float,
        sigma: float,
    ) -> Arima:
        """With known coefficients: the autoregressive ones, then those of the moving average."""
        if not (np.abs(_partials(coefficients[: order[0]])) < 1).all():
            raise InputError("model", "its autoregressive coefficients are not stationary", "Fit the model again")
        series = _Series(values, weights, first, order[1])
        return series.model(order, coefficients[None], np.ones(1, bool), (mean, sigma))

    @property
    def mean_error(self) -> Floats:
        return self.sigma / np.sqrt(self._information)

    def central(self, count: int) -> Floats:
        """(count, 1, sets), for the years that follow the origin."""
        sets = np.arange(len(self.mean))
        return self._run(np.zeros((count, sets.size)), sets, self.mean)

    def simulate(self, count: int, draws: Draws, stream: str, sets: Ints, with_error: bool) -> Floats:
        """(count, 1, paths). Path i follows model `sets[i]`; `with_error` draws each path's own mean or drift."""
        mean = self.mean[sets]
        if with_error:
            mean = mean + self.mean_error[sets] * draws.normal(f"{stream} drift", 1)[0]
        errors = (self._state_errors[sets].transpose(1, 2, 0) * draws.normal(f"{stream} state", self._size)).sum(axis=1)
        return self._run(draws.shocks(stream, count, 1)[:, 0] * self.sigma[sets], sets, mean, errors * self.sigma[sets])

    def memory(self, count: int) -> Floats:
        """The first model's response to one innovation, in its own year and the later ones."""
        return self._responses(np.eye(count, 1), np.zeros((self._size, 1)))[:, 0]

    def forecast_variances(self, count: int) -> Floats:
        """Of the first model's values, with its coefficients and mean taken as known."""
        of_state = (self._responses(np.zeros((count, self._size)), self._state_errors[0]) ** 2).sum(axis=1)
        return self.sigma[0] ** 2 * (np.cumsum(self.memory(count) ** 2) + of_state)

    @property
    def _size(self) -> int:
        return self._states.shape[2]

    @cached_property
    def _state_errors(self) -> Floats:
        """A square root of the last state's covariance, which a moving average, a gap or a light weight leaves."""
        variances, axes = np.linalg.eigh(self._states[:, 2:])
        return (axes * np.sqrt(np.where(variances > 1e-9, variances, 0))[:, None]) @ axes.transpose(0, 2, 1)

    def _responses(self, shocks: Floats, errors: Floats) -> Floats:
        sets, mean = np.zeros(shocks.shape[1], np.int64), np.zeros(shocks.shape[1])
        return (self._run(shocks, sets, mean, errors) - self._run(0 * shocks, sets, mean))[:, 0]

    def _run(self, shocks: Floats, sets: Ints, mean: Floats, errors: Floats | float = 0.0) -> Floats:
        (p, d, q), size = self.order, self._size
        state = np.zeros((size + 1, sets.size))
        state[:size] = (self._states[sets, 0] - mean[:, None] * self._states[sets, 1]).T + errors
        ar, ma = np.zeros((2, size - 1, sets.size))
        ar[:p], ma[0], ma[1 : q + 1] = self.ar[sets].T, 1, self.ma[sets].T
        out = np.empty((len(shocks), 1, sets.size))
        for year, shock in enumerate(shocks):
            state[1:size] = state[2:] + ar * state[1] + ma * shock
            state[0] = d * state[0] + state[1]
            out[year, 0] = state[0] + mean * (year + 1) ** d
        return out


class _Series:
    """Values from the first one seen to the last, with the noise of each; infinite noise marks a gap."""

    def __init__(self, values: Floats, weights: Floats, first: float, d: int) -> None:
        seen = np.flatnonzero(weights > 0)
        kept = slice(seen[0], seen[-1] + 1)
        self.values, self.d, self.origin = np.nan_to_num(values[:, kept]).copy(), d, first + float(seen[-1])
        with np.errstate(divide="ignore"):
            self.noise = weights.max() / weights[kept] - 1
        self.count, self._weight = seen.size - d, float(weights.sum() / weights.max()) - d

    def freedom(self, order: Order) -> float:
        return self._weight - order[0] - order[2] - 1

    def filter(self, sets: Ints, coefficients: Floats, p: int) -> tuple[Floats, Floats]:
        size = 1 + max(p, coefficients.shape[1] - p + 1)
        sums, states = np.zeros((sets.size, 4)), np.zeros((sets.size, 2 + size, size))
        _filter(self.values, self.noise, self.d, sets, np.ascontiguousarray(coefficients), p, sums, states)
        return sums, states

    def costs(self, sums: Floats) -> Floats:
        """−2 log-likelihood, at the best mean and variance."""
        return self.count * (np.log(2 * np.pi * _squares(sums) / self.count) + 1) + sums[:, 3]

    def model(
        self, order: Order, coefficients: Floats, converged: np.ndarray, known: tuple[float, float] | None = None
    ) -> Arima:
        sums, states = self.filter(np.arange(len(coefficients)), coefficients, order[0])
        mean, sigma = sums[:, 1] / sums[:, 2], np.sqrt(_squares(sums) / max(self.freedom(order), 1))
        if known:
            mean, sigma = np.array(known)[:, None]
        ar, ma = coefficients[:, : order[0]], coefficients[:, order[0] :]
        return Arima(order, self.origin, ar, ma, mean, sigma, -self.costs(sums) / 2, converged, states, sums[:, 2])


def _squares(sums: Floats) -> Floats:
    """The residual sum of squares, kept above rounding so that an exact series has a flat likelihood."""
    return np.maximum(sums[:, 0] - sums[:, 1] ** 2 / sums[:, 2], 1e-12 * sums[:, 0] + 1e-24)


def _coefficients(angles: Floats, p: int) -> Floats:
    """By Durbin and Levinson's recursion on the partial autocorrelations of each part."""
    out = _EDGE * np.sin(angles)
    for part in (out[:, :p], out[:, p:]):
        for k in range(1, part.shape[1]):
            part[:, :k] -= part[:, k, None] * part[:, k - 1 :: -1]
    out[:, p:] *= -1
    return out


def _partials(coefficients: Floats) -> Floats:
    out = coefficients.copy()
    with np.errstate(all="ignore"):
        for k in range(out.size - 1, 0, -1):
            out[:k] = (out[:k] + out[k] * out[k - 1 :: -1]) / (1 - out[k] ** 2)
    return out


def _minimise(series: _Series, sets: Ints, angles: Floats, p: int) -> tuple[Floats, Floats, np.ndarray]:
    """Newton's method by differences, for all rows of `angles` at once."""

    def costs(rows: Ints, offsets: Floats) -> Floats:
        points = angles[rows, None] + offsets
        flat = _coefficients(points.reshape(rows.size * points.shape[1], size), p)
        return series.costs(series.filter(np.repeat(sets[rows], points.shape[1]), flat, p)[0]).reshape(rows.size, -1)

    size, active = angles.shape[1], np.arange(len(angles))
    best, done = costs(active, np.zeros((1, size)))[:, 0], np.full(len(angles), size == 0)
    unit, (i, j) = np.eye(size), np.triu_indices(size, 1)
    stencil = _STEP * np.concatenate([unit, -unit, unit[i] + unit[j]])
    for _ in range(200):
        if not (active := np.flatnonzero(~done)).size:
            break
        rise = costs(active, stencil) - best[active, None]
        up, down, both = rise[:, :size], rise[:, size : 2 * size], rise[:, 2 * size :]
        hessian = (up + down)[:, :, None] * unit
        hessian[:, j, i] = both - up[:, i] - up[:, j]
        curves, axes = np.linalg.eigh(hessian / _STEP**2)
        slopes = ((up - down)[:, None] @ axes)[:, 0] / (2 * _STEP)
        step = -(axes @ np.clip(slopes / (np.abs(curves) + 1e-6), -0.7, 0.7)[:, :, None])[:, :, 0]
        for _ in range(12):
            trial = costs(active, step[:, None])[:, 0]
            better = trial < best[active]
            done[active] = ~(trial < best[active] - 1e-6)
            angles[active[better]] += step[better]
            best[active[better]] = trial[better]
            again = ~better & (np.abs(step).max(axis=1) > 1e-6)
            if not again.any():
                break
            active, step = active[again], step[again] / 4
    return angles, best, done


@kernel
def _filter(
    values: Floats, noise: Floats, d: int, sets: Ints, coefficients: Floats, p: int, sums: Floats, states: Floats
) -> None:
    """Filter the values and the mean's regressor together. The state is the level, then the ARMA part.

    `sums` receives the standardised innovations' products (yy, yz, zz) and the sum of their log variances.
    """
    size, count = states.shape[2], noise.size
    move, power, cov, work = (
        np.zeros((size, size)),
        np.zeros((size, size)),
        np.zeros((size, size)),
        np.zeros((size, size)),
    )
    ar, push = np.zeros(size), np.zeros(size)
    for run in range(sets.size):
        for i in range(1, size):
            ar[i] = coefficients[run, i - 1] if i <= p else 0.0
            push[i] = coefficients[run, p + i - 2] if 2 <= i < coefficients.shape[1] - p + 2 else 1.0 * (i == 1)
        ar[0], push[0] = ar[1], 1.0
        for i in range(size):
            for j in range(size):
                move[i, j] = (ar[i] if j == 1 else 0.0) + (j == max(i, 1) + 1)
                power[i, j], cov[i, j] = move[i, j], push[i] * push[j]
        for _ in range(24):  # the stationary covariance, by doubling
            _multiply(power, cov, work)
            largest = 0.0
            for i in range(size):
                for j in range(size):
                    largest = max(largest, abs(power[i, j]))
                    for k in range(size):
                        cov[i, j] += work[i, k] * power[j, k]
            if largest < 1e-9:
                break
            _multiply(power, power, work)
            power, work = work, power
        if d:  # the first value sets the level
            for i in range(size):
                cov[0, i] = cov[i, 0] = 0.0
            move[0, 0], cov[0, 0] = 1.0, noise[0]
            states[run, 0, 0], states[run, 1, 0] = values[sets[run], 0], 1.0 - count
        determinant, settled = 1.0, False
        for t in range(d, count):
            settled = settled and noise[t] == 0
            if t:
                for column in range(2):
                    level, first = states[run, column, 0], states[run, column, 1]
                    for i in range(1, size):
                        states[run, column, i] = ar[i] * first + (states[run, column, i + 1] if i + 1 < size else 0.0)
                    states[run, column, 0] = d * level + states[run, column, 1]
            if t and not settled:
                _multiply(move, cov, work)
                for i in range(size):
                    for j in range(size):
                        cov[i, j] = push[i] * push[j]
                        for k in range(size):
                            cov[i, j] += work[i, k] * move[j, k]
            if noise[t] == np.inf:
                continue
            variance = 1.0 if settled else cov[0, 0] + noise[t]
            y = values[sets[run], t] - states[run, 0, 0]
            z = (t + 1.0 - count if d else 1.0) - states[run, 1, 0]
            sums[run, 0] += y * y / variance
            sums[run, 1] += y * z / variance
            sums[run, 2] += z * z / variance
            for i in range(size):
                work[0, i] = push[i] if settled else cov[0, i]
                states[run, 0, i] += work[0, i] / variance * y
                states[run, 1, i] += work[0, i] / variance * z
            if not settled:  # once the state is known exactly, the gain no longer changes
                determinant *= variance
                if determinant > 1e100:
                    sums[run, 3], determinant = sums[run, 3] + np.log(determinant), 1.0
                largest = 0.0
                for i in range(size):
                    for j in range(size):
                        cov[i, j] -= work[0, i] * work[0, j] / variance
                        largest = max(largest, abs(cov[i, j]))
                settled = largest < 1e-14
        sums[run, 3] += np.log(determinant)
        for i in range(size):
            for j in range(size):
                states[run, 2 + i, j] = cov[i, j]


@kernel
def _multiply(a: Floats, b: Floats, out: Floats) -> None:
    for i in range(len(a)):
        for j in range(len(a)):
            total = 0.0
            for k in range(len(a)):
                total += a[i, k] * b[k, j]
            out[i, j] = total
