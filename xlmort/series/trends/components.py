"""Principal components and common factors of log death rates and their changes (Njenga 2011, 5.3).

Ages are the variables and years the observations.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import flag, number, whole, word
from xlmort.base.values import read_word
from xlmort.data.experience import Experience, place
from xlmort.data.labelled import Axis, Grid
from xlmort.series.trends.rates import central_rates, pooled
from xlmort.tables.rates import Conversion

_SUBJECTS = {"levels": "log rates", "period": "yearly changes", "cohort": "changes along cohorts"}
_BAND = "Pool ages into bands of this width; age 0 stays alone."
_LEAST_UNIQUENESS = 1e-6  # R's 0.005 is above that of many log rates, and would make every test reject
_MOST_VARIABLES, _MOST_FACTORS = 60, 15


class ComponentOptions(Conversion):
    show = word("variance", "loadings", "scores", "summary", help="Which table to give.")
    band = whole(1, _BAND, low=1, high=20)
    components = whole(5, "How many components to show, if there are so many.", low=1, high=150)
    share = number(0.9, "The summary counts the components that explain this share.", above=0, below=1)
    standardise = flag(False, "Give each age a variance of 1: use correlations, not covariances.")


class FactorOptions(Conversion):
    show = word("summary", "loadings", "tests", help="Which table to give. Loadings come with communalities.")
    band = whole(5, _BAND, low=1, high=20)
    factors = whole(None, "How many factors. Default: the fewest that the test accepts.", low=1, high=_MOST_FACTORS)
    significance = number(0.01, "More factors are needed while the p-value is below this.", low=0.001, high=0.2)
    rotation = word("varimax", "none", help="Rotation of the loadings.")


def _variables(data: Experience, of: str, band: int) -> Grid:
    if len(data.years) < 4:
        raise InputError("deaths", "there are fewer than 4 years", "Give a grid with more years")
    if of != "levels" and np.ptp(np.diff(data.years.starts)):
        raise InputError("deaths", "the years are not evenly spaced", "Choose a span with no year missing")
    if of == "cohort" and not (data.ages.is_consecutive and data.years.is_consecutive and len(data.ages) > 2):
        raise InputError("of", "cohorts need three or more single ages, and single years", "See MORT_UNGROUP")
    if of == "cohort":  # each band against the same lives a year before, which an open age does not hold
        edges = _edges(data.ages, band, 1, len(data.ages) - data.ages.is_open)
        now, before = _logs(data, edges), _logs(data, edges - 1)
    else:
        now = before = _logs(data, _edges(data.ages, band, 0, len(data.ages)))
    found = now if of == "levels" else Grid(now.ages, now.years[1:], now.values[:, 1:] - before.values[:, :-1])
    if (flat := found.values.std(axis=1) < 1e-10).any():
        cause = f"the {_SUBJECTS[of]} at age {found.ages.labels()[flat.argmax()]} never vary"
        raise InputError("deaths", cause, "Leave that age out, or give observed rates")
    return found


def _edges(ages: Axis, band: int, first: int, stop: int) -> Ints:
    rows = np.arange(first, stop)
    return np.union1d(rows[(ages.starts[rows] % band == 0) | (ages.starts[rows] == 1)], [first, stop])


def _logs(data: Experience, edges: Ints) -> Grid:
    m = pooled(data, edges)
    if (empty := m.values <= 0).any():
        cause = f"nobody died at {place(m, empty)}, so there is no log rate"
        raise InputError("deaths", cause, "Choose fewer ages, or pool them with the option band")
    return Grid(m.ages, m.years, np.log(m.values))


def _signs(loadings: Floats) -> Floats:
    """A column's sign is arbitrary; these make each sum positive."""
    return np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)


def _numbered(prefix: str, columns: Floats) -> dict[str, Floats]:
    return {f"{prefix}{i}": column for i, column in enumerate(columns.T, 1)}


def principal_components(
    deaths: Any, exposures: Any = None, of: str = "levels", ages: Any = None, years: Any = None, **options: Any
) -> Frame:
    """Principal components of log m (`of="levels"`), or of its changes by `"period"` or by `"cohort"`."""
    settings, of = ComponentOptions(**options), read_word(of, "of", list(_SUBJECTS))
    grid = _variables(central_rates(deaths, exposures, ages, years, settings), of, settings.band)
    centred = grid.values.T - grid.values.mean(axis=1)
    if settings.standardise:
        centred /= centred.std(axis=0, ddof=1)
    _, singular, directions = np.linalg.svd(centred, full_matrices=False)
    variances = singular[: len(centred) - 1] ** 2 / (len(centred) - 1)
    shares, count = variances / variances.sum(), min(settings.components, variances.size)
    loadings = directions[:count].T * _signs(directions[:count].T)
    if settings.show == "loadings":
        return Frame({"age": grid.ages.labels(), **_numbered("pc", loadings)})
    if settings.show == "scores":
        return Frame({"year": grid.years.labels(), **_numbered("pc", centred @ loadings)})
    if settings.show == "variance":
        columns = {"variance": variances[:count], "share": shares[:count], "cumulative": shares.cumsum()[:count]}
        return Frame({"component": np.arange(1, count + 1), **columns})
    needed = min(int((shares.cumsum() < settings.share).sum()) + 1, shares.size)
    meaning = f"One component explains {shares[0]:.0%} of the variance of the {_SUBJECTS[of]}"
    meaning += "." if needed == 1 else f"; it takes {needed} to explain {100 * settings.share:g}%."
    return Frame.from_rows(["item", "value"], [("needed", needed), ("first_share", shares[0]), ("meaning", meaning)])


@dataclass(frozen=True, eq=False)
class Factors:
    """A maximum-likelihood fit, with Bartlett's test that it has enough factors."""

    loadings: Floats
    statistic: float
    freedom: int

    @property
    def p_value(self) -> float:
        return float(scipy.special.chdtrc(self.freedom, self.statistic))


def _freedom(variables: int, factors: int) -> int:
    return ((variables - factors) ** 2 - variables - factors) // 2


def fit_factors(correlation: Floats, observations: int, factors: int) -> Factors:
    """Jöreskog's profile likelihood in the log uniquenesses. statsmodels' own fit cannot hold them to a floor."""
    size = len(correlation)

    def profile(logs: Floats) -> tuple[float, Floats, Floats]:
        root = np.exp(logs / 2)
        values, vectors = np.linalg.eigh(correlation / np.outer(root, root))
        common = (np.arange(size) >= size - factors) & (values > 1)
        rest = np.where(common, 1.0, values)
        loadings = root[:, None] * vectors * np.sqrt(np.where(common, values - 1, 0))
        return float((rest - np.log(rest) - 1).sum()), vectors**2 @ (1 - rest), loadings[:, : -factors - 1 : -1]

    floor, usual = np.log(_LEAST_UNIQUENESS), (1 - factors / size / 2) / np.diag(np.linalg.inv(correlation))
    # The likelihood has several peaks: try the usual start, and three level ones.
    starts = [np.maximum(np.log(usual), floor), *(np.full(size, np.log(level)) for level in (0.02, 0.2, 0.7))]
    fits = [
        scipy.optimize.minimize(
            lambda logs: profile(logs)[:2], start, jac=True, bounds=[(floor, 0)] * size, options={"ftol": 1e-12}
        )
        for start in starts
    ]
    settled = [fit for fit in fits if np.abs(np.clip(fit.x - fit.jac, floor, 0) - fit.x).max() < 1e-3]
    if not settled:
        raise InputError("deaths", f"the fit of {factors} factors did not converge", "Widen the option band")
    misfit, _, loadings = profile(min(settled, key=lambda fit: fit.fun).x)
    multiplier = observations - 1 - (2 * size + 5) / 6 - 2 * factors / 3
    return Factors(loadings, multiplier * max(misfit, 0.0), _freedom(size, factors))


def common_factors(
    deaths: Any, exposures: Any = None, of: str = "levels", ages: Any = None, years: Any = None, **options: Any
) -> Frame:
    """Factor analysis of log m (`of="levels"`), or of its changes by `"period"` or by `"cohort"`."""
    settings, of = FactorOptions(**options), read_word(of, "of", list(_SUBJECTS))
    grid = _variables(central_rates(deaths, exposures, ages, years, settings), of, settings.band)
    fits = _search(grid, settings)
    fit = fits[-1]
    if settings.show == "tests":
        rows = [(each.loadings.shape[1], each.statistic, each.freedom, each.p_value) for each in fits]
        return Frame.from_rows(["factors", "statistic", "freedom", "p_value"], rows)
    communality, count = np.square(fit.loadings).sum(axis=1), fit.loadings.shape[1]
    if settings.show == "loadings":
        loadings = _varimax(fit.loadings) if settings.rotation == "varimax" and count > 1 else fit.loadings
        loadings = (loadings * _signs(loadings))[:, np.argsort(-np.square(loadings).sum(axis=0))]
        return Frame({"age": grid.ages.labels(), "communality": communality, **_numbered("factor", loadings)})
    enough = fit.p_value >= settings.significance
    meaning = (
        f"{count} common factor{'s are' if count > 1 else ' is'} {'enough' if enough else 'too few'} for the "
        f"{_SUBJECTS[of]} at the {100 * settings.significance:g}% level, with {communality.mean():.0%} of the "
        "variance explained."
    )
    items = {"factors": count, "enough": enough, "p_value": fit.p_value, "explained": communality.mean()}
    return Frame.from_rows(["item", "value"], [*items.items(), ("meaning", meaning)])


def _search(grid: Grid, options: FactorOptions) -> list[Factors]:
    """Fits with more and more factors, up to the first that is enough; or the one fit asked for."""
    size, observations = grid.values.shape
    if not 4 <= size <= min(_MOST_VARIABLES, observations - 2):
        cure = f"It needs 4 to {_MOST_VARIABLES}, and 2 more years than bands: change ages, years or the option band"
        raise InputError("ages", f"factor analysis has {size} age bands and {observations} years", cure)
    correlation = np.asarray(np.corrcoef(grid.values))
    if np.linalg.eigvalsh(correlation)[0] < 1e-10:
        raise InputError("deaths", "some ages move exactly together", "Give observed rates, not a model's")
    most = max(count for count in range(1, min(size, _MOST_FACTORS + 1)) if _freedom(size, count) > 0)
    if options.factors and options.factors > most:
        raise InputError("option factors", f"{size} age bands can test {most} at most", "Ask for fewer")
    fits = []
    for count in [options.factors] if options.factors else range(1, most + 1):
        fits.append(fit_factors(correlation, observations, count))
        if fits[-1].p_value >= options.significance:
            break
    return fits


def _varimax(loadings: Floats) -> Floats:
    """With Kaiser's normalisation."""
    from statsmodels.multivariate.factor_rotation import rotate_factors

    lengths = np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-12)
    return np.asarray(loadings @ rotate_factors(loadings / lengths, "varimax")[1])
