"""Vector autoregressions: plain, error-correcting, one series at a time, and Bayesian (Njenga 2011, 2.3.4, 4.2.2).

A series has times in rows. Coefficients have one column for each equation, and their rows are the constant, then
every variable at lag 1, then at lag 2, and so on.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.draws import Draws
from xlmort.base.kernels import kernel
from xlmort.base.options import Options, number, whole


class VarPrior(Options):
    """The defaults are those of Njenga (2011), section 6.3."""

    lambda0 = number(0.9, "sims-zha: overall scale of the prior; larger is looser.", low=1e-4, high=1e6)
    lambda1 = number(0.1, "Spread of the lag coefficients about a random walk.", low=1e-6, high=1e9)
    lambda2 = number(1.0, "litterman: spread of other variables' lags, relative to own lags.", low=1e-6, high=1)
    lambda3 = number(1.0, "How fast that spread falls with the lag.", low=0, high=10)
    lambda4 = number(0.05, "Spread of the constants about 0.", low=1e-6, high=1e9)
    mu5 = number(5.0, "sims-zha: weight on unit roots (the sum of coefficients).", low=0, high=1e4)
    mu6 = number(5.0, "sims-zha: weight on cointegration (the initial observation).", low=0, high=1e4)
    rank = whole(1, "vecm: number of cointegrating relations.", low=0, high=8)


# Coefficients of shape (regressors, variables, paths) and roots of the covariance, (variables, variables, paths).
Sampler = Callable[[Floats, Floats, Draws], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Var:
    """Point estimates; for a Bayesian fit, posterior means. `sample(coefficients, covariance, draws)` then draws
    from the posterior about them, and `spread` is the posterior covariance of the coefficients, row after row."""

    coefficients: Floats
    covariance: Floats
    sample: Sampler | None = None
    spread: Floats | None = None

    @property
    def largest_root(self) -> float:
        """The largest modulus among the companion matrix's eigenvalues; above 1, forecasts grow without limit."""
        size, variables = self.coefficients.shape[0] - 1, self.coefficients.shape[1]
        companion = np.vstack([self.coefficients[1:].T, np.eye(size - variables, size)])
        return float(np.abs(np.linalg.eigvals(companion)).max())

    def forecast(self, series: Floats, steps: int) -> Floats:
        """The path with no shocks, of shape (steps, variables, 1)."""
        shocks = np.zeros((steps, series.shape[1], 1))
        return _paths(series, self.coefficients[:, :, None], np.zeros((*self.covariance.shape, 1)), shocks)

    def simulate(self, series: Floats, steps: int, draws: Draws, *, parameter_risk: bool) -> Floats:
        """Paths of shape (steps, variables, paths)."""
        if parameter_risk and self.sample:
            coefficients, roots = _posterior(self, replace(draws, known=None, mirror=None))
        else:
            coefficients, roots = self.coefficients[:, :, None], _shared_root(self.covariance)
        return _paths(series, coefficients, roots, draws.shocks("var", steps, series.shape[1]))

    def revised(self, series: Floats, steps: int, draws: Draws) -> Floats:
        """On each path, next year's values and then the forecast of the posterior mean that has seen them."""
        assert self.spread is not None, "only a Bayesian fit can be revised"
        variables = series.shape[1]
        lags, identity = (len(self.coefficients) - 1) // variables, np.eye(variables)
        last = np.append(1.0, series[: -lags - 1 : -1])
        design, first = np.kron(last, identity), self.simulate(series, 1, draws, parameter_risk=True)[0]
        gain = np.linalg.solve(design @ self.spread @ design.T + self.covariance, design @ self.spread).T
        change = gain @ (first - (last @ self.coefficients)[:, None])
        coefficients = self.coefficients[:, :, None] + change.reshape(*self.coefficients.shape, -1)
        shocks = np.zeros((steps, *first.shape))
        shocks[0] = first - np.tensordot(last, coefficients, 1)
        return _paths(series, coefficients, identity[:, :, None], shocks)


@lru_cache(maxsize=8)  # the batches of 10,000 paths, which every formula on a sheet would draw again
def _posterior(model: Var, draws: Draws) -> tuple[Floats, Floats]:
    assert model.sample
    return model.sample(model.coefficients, model.covariance, draws)


def _shared_root(covariance: Floats) -> Floats:
    """One Cholesky factor for all paths."""
    return np.asarray(np.linalg.cholesky(covariance), dtype=np.float64)[:, :, None]


def _paths(series: Floats, coefficients: Floats, roots: Floats, shocks: Floats) -> Floats:
    steps, variables, paths = shocks.shape
    lags = (len(coefficients) - 1) // variables
    states = np.empty((lags + steps, variables, paths))
    states[:lags] = series[-lags:, :, None]
    wide = [
        np.require(np.broadcast_to(a, (*a.shape[:2], paths)), np.float64, ["C", "W"]) for a in (coefficients, roots)
    ]
    _run_forward(wide[0], wide[1], shocks, states)
    return states[lags:]


@kernel
def _run_forward(coefficients: Floats, roots: Floats, shocks: Floats, states: Floats) -> None:
    steps, variables, paths = shocks.shape
    lags = states.shape[0] - steps
    for step in range(steps):
        for i in range(variables):
            new, constant = states[lags + step, i], coefficients[0, i]
            for path in range(paths):
                new[path] = constant[path]
            for j in range(variables):
                weight, source = roots[i, j], shocks[step, j]
                for path in range(paths):
                    new[path] += weight[path] * source[path]
                for lag in range(lags):
                    weight, source = coefficients[1 + lag * variables + j, i], states[lags + step - 1 - lag, j]
                    for path in range(paths):
                        new[path] += weight[path] * source[path]


def regressors(series: Floats, lags: int) -> Floats:
    """A row for each time after the first `lags`."""
    count = len(series) - lags
    return np.hstack([np.ones((count, 1)), *(series[lags - lag : -lag] for lag in range(1, lags + 1))])


def _regress(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Coefficients, residuals, and a root of (X'X)^−1. By QR: levels of trending series are nearly collinear."""
    q, r = np.linalg.qr(x)
    if (np.abs(np.diag(r)) <= 1e-11 * np.linalg.norm(x, axis=0)).any():
        raise np.linalg.LinAlgError("collinear regressors")
    root = np.linalg.inv(r)
    coefficients = root @ (q.T @ y)
    return coefficients, y - x @ coefficients, root


def _own_scales(series: Floats, lags: int) -> Floats:
    """The residual standard deviation of each variable's own autoregression, which scales the priors."""
    residuals = [_regress(regressors(own[:, None], lags), own[lags:])[1] for own in series.T]
    return np.sqrt(np.square(residuals).sum(axis=1) / (len(series) - 2 * lags - 1))


def _random_walk(variables: int, lags: int) -> Floats:
    return np.eye(1 + variables * lags, variables, -1)


def fit_plain(series: Floats, lags: int, options: VarPrior) -> Var:
    x = regressors(series, lags)
    coefficients, residuals, _ = _regress(x, series[lags:])
    return Var(coefficients, residuals.T @ residuals / (x.shape[0] - x.shape[1]))


def fit_sims_zha(series: Floats, lags: int, options: VarPrior) -> Var:
    """The normal-inverse-Wishart posterior (eqs. 4.9 to 4.14), with the prior written as extra observations."""
    variables, count = series.shape[1], len(series) - lags
    scales, start = _own_scales(series, lags), series[:lags].mean(axis=0)
    decay = np.repeat(np.arange(1, lags + 1) ** options.lambda3, variables)
    tightness = np.diag(np.append(1 / options.lambda4, np.tile(scales, lags) * decay / options.lambda1))
    tightness /= options.lambda0
    dummies = np.vstack([options.mu5 * np.diag(start), options.mu6 * start])
    constants = np.append(np.zeros(variables), options.mu6)[:, None]
    x = np.vstack([regressors(series, lags), np.hstack([constants, *[dummies] * lags]), tightness])
    y = np.vstack([series[lags:], dummies, tightness @ _random_walk(variables, lags)])
    coefficients, residuals, spread = _regress(x, y)
    covariance = (residuals.T @ residuals + np.diag(scales / options.lambda0) ** 2) / count

    def sample(coefficients: Floats, covariance: Floats, draws: Draws) -> tuple[Floats, Floats]:
        roots = _inverse_wishart_roots(covariance * count, count + variables + 1, draws)
        # The root of (X'X)^−1 is an upper triangle, and so a lower one when read backwards.
        noise = _lower_product(spread[::-1, ::-1, None], draws.normal("var coefficients", *coefficients.shape))[::-1]
        return coefficients[:, :, None] + _lower_product(roots, noise.swapaxes(0, 1)).swapaxes(0, 1), roots

    return Var(coefficients, covariance, sample, np.kron(spread @ spread.T, covariance).astype(np.float64))


def _inverse_wishart_roots(scale: Floats, freedom: int, draws: Draws) -> Floats:
    """Lower Cholesky factors of inverse-Wishart draws, by Bartlett's decomposition: chol(scale) times the inverse
    of a triangle of normal and chi variates."""
    size, generator = len(scale), draws.generator("var covariance")
    chi = np.sqrt(generator.chisquare(freedom - np.arange(size)[::-1, None], (size, draws.paths)))
    inverse = np.zeros((size, size, draws.paths))
    for i in range(size):
        inverse[i, :i] = -np.einsum("jp,jkp->kp", generator.standard_normal((i, draws.paths)), inverse[:i, :i]) / chi[i]
        inverse[i, i] = 1 / chi[i]
    return _lower_product(_shared_root(scale), inverse)


def _lower_product(triangles: Floats, matrices: Floats) -> Floats:
    """On each path, a lower triangle times a matrix. One triangle may serve all paths."""
    product = np.zeros(matrices.shape)
    _add_lower_product(np.array(triangles, order="C"), np.ascontiguousarray(matrices), product)
    return product


@kernel
def _add_lower_product(triangles: Floats, matrices: Floats, product: Floats) -> None:
    for i in range(product.shape[0]):
        for k in range(product.shape[1]):
            total = product[i, k]
            for j in range(i + 1):
                weight, source = triangles[i, j], matrices[j, k]
                if weight.size == 1:
                    shared = weight[0]
                    for path in range(total.size):
                        total[path] += shared * source[path]
                else:
                    for path in range(total.size):
                        total[path] += weight[path] * source[path]


def fit_litterman(series: Floats, lags: int, options: VarPrior) -> Var:
    """Independent normal priors (eq. 2.46), with the covariance held at its least-squares estimate."""
    covariance = fit_plain(series, lags, options).covariance
    return litterman_posterior(series, lags, covariance, options)


def litterman_posterior(series: Floats, lags: int, covariance: Floats, options: VarPrior) -> Var:
    """All equations at once. With a diagonal covariance this is eq. 2.49, which ignores that errors offset."""
    variables, scales = series.shape[1], _own_scales(series, lags)
    relative = np.where(np.eye(variables, dtype=bool), 1.0, options.lambda2 * scales / scales[:, None])
    by_lag = [options.lambda1 * relative / lag**options.lambda3 for lag in range(1, lags + 1)]
    tightness = 1 / np.vstack([options.lambda4 * scales, *by_lag]).ravel()
    whiten, mean = np.linalg.inv(np.linalg.cholesky(covariance)), _random_walk(variables, lags)
    q, r = np.linalg.qr(regressors(series, lags))
    x = np.vstack([np.kron(r, whiten), np.diag(tightness)])
    y = np.append(q.T @ series[lags:] @ whiten.T, tightness * mean.ravel())
    coefficients, _, spread = _regress(x, y)

    def sample(coefficients: Floats, covariance: Floats, draws: Draws) -> tuple[Floats, Floats]:
        noise = spread @ draws.normal("var coefficients", coefficients.size)
        drawn = coefficients[:, :, None] + noise.reshape(*coefficients.shape, draws.paths)
        return drawn, _shared_root(covariance)

    return Var(coefficients.reshape(mean.shape), covariance, sample, spread @ spread.T)


def fit_vecm(series: Floats, lags: int, options: VarPrior) -> Var:
    """Johansen's estimate with a free constant, written as a VAR in levels."""
    from statsmodels.tsa.vector_ar.vecm import VECM

    fit_plain(series, lags, options)  # statsmodels would not notice collinear series
    fit = VECM(series, k_ar_diff=lags - 1, coint_rank=options.rank, deterministic="co").fit()
    coefficients = np.vstack([fit.det_coef.T, *(matrix.T for matrix in fit.var_rep)])
    return Var(np.real(coefficients), np.real(fit.sigma_u))


def fit_arima(series: Floats, lags: int, options: VarPrior) -> Var:
    """ARIMA(lags − 1, 1, 0) with drift for each variable alone. Their residuals keep their correlation."""
    variables = series.shape[1]
    coefficients = np.zeros((1 + variables * lags, variables))
    residuals = np.empty((len(series) - lags, variables))
    for i, changes in enumerate(np.diff(series, axis=0).T):
        own, residuals[:, i], _ = _regress(regressors(changes[:, None], lags - 1), changes[lags - 1 :])
        coefficients[0, i] = own[0]
        coefficients[1 + i :: variables, i] = np.convolve([-1.0, *own[1:]], [1.0, -1.0])[1:]
    return Var(coefficients, residuals.T @ residuals / (len(residuals) - lags))


@dataclass(frozen=True)
class Method:
    fit: Callable[[Floats, int, VarPrior], Var]
    options: tuple[str, ...]
    bayesian: bool
    least_length: Callable[[int, int], int]  # of a series, by variables and lags


def _full_rank(variables: int, lags: int) -> int:
    return (variables + 1) * (lags + 1) + 1


METHODS = {
    "sims-zha": Method(
        fit_sims_zha, ("lambda0", "lambda1", "lambda3", "lambda4", "mu5", "mu6"), True, lambda n, lags: 2 * lags + 8
    ),
    "litterman": Method(fit_litterman, ("lambda1", "lambda2", "lambda3", "lambda4"), True, _full_rank),
    "none": Method(fit_plain, (), False, _full_rank),
    "vecm": Method(fit_vecm, ("rank",), False, _full_rank),
    "arima": Method(fit_arima, (), False, lambda n, lags: n + 2 * lags + 2),
}
