"""The multi-age diffusion of Wills and Sherris (2008): along a cohort, dμ = (a·age + b) μ dt + σ μ dW."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import Options, number, whole, word
from xlmort.base.stored import REFIT, Record, Stored
from xlmort.data.experience import as_experience
from xlmort.data.intake import as_labelled, as_span
from xlmort.data.labelled import Axis, Grid
from xlmort.models.continuous import DECADE, RECENT, check_horizon, old_age_trend_notes, older_ages, oldest_third
from xlmort.models.notes import note_rows, pandemic_notes, read_notes
from xlmort.tables.mortality import Mortality, Projection, Simulation, Simulator, Surface
from xlmort.tables.rates import m_from_q

_MIN_AGES, _MIN_YEARS = 3, 4
_PARAMETERS = ("a", "b", "sigma")
_WARNING = "Sampling noise in the rates inflates sigma, so long-run risk is overstated."


class DiffusionOptions(Options):
    dependence = word("observed", "independent", "perfect", help="How the shocks of different ages move together.")
    components = whole(None, "Principal components behind observed dependence. Default: all.", low=1, high=200)
    price_of_risk = number(
        0.0, "Takes this many volatilities off each age's drift, so a positive one raises annuities.", low=-5, high=5
    )
    entry_improvement = number(
        None, "Yearly fall in the rate of those who reach the first age. Default: as in the data.", low=-0.2, high=0.2
    )


@dataclass(frozen=True, eq=False)
class DiffusionFit(Mortality, Stored):
    """`observed` holds m. Its last year is the model's state, and its residuals are the dependence between ages."""

    families = ("diffusion",)
    converged = True  # the maximum has a closed form

    observed: Grid
    a: float
    b: float
    sigma: float
    entry_improvement: float
    dependence: str = "observed"
    components: int | None = None
    price_of_risk: float = 0.0
    notes: str = _WARNING

    @property
    def rated_ages(self) -> Axis:
        return self.observed.ages

    @property
    def start_year(self) -> int:
        return self.observed.years.last + 1

    @cached_property
    def _design(self) -> Floats:
        """(age, 1) at the start of each step from one age to the next."""
        ages = self.observed.ages.starts[:-1]
        return np.column_stack([ages, np.ones(ages.size)])

    @cached_property
    def _drift(self) -> Floats:
        return self._design @ (self.a, self.b)

    @cached_property
    def residuals(self) -> Grid:
        """Standardised, as in eq. 24, under the age and year at which each step starts."""
        scaled = (_growth(self.observed.values) - self._drift[:, None]) / self.sigma
        return Grid(self.observed.ages[:-1], self.observed.years[:-1], scaled, "residual")

    @property
    def loglik(self) -> float:
        scales = self.sigma * self.observed.values[:-1, :-1] * np.sqrt(2 * np.pi)
        return float(-np.log(scales).sum() - np.sum(self.residuals.values**2) / 2)

    @cached_property
    def covariance(self) -> Floats:
        """Of (a, b, σ): the inverse of the Fisher information."""
        covariance = np.zeros((3, 3))
        covariance[:2, :2] = np.linalg.inv(self._design.T @ self._design * len(self.residuals.years))
        covariance[2, 2] = 1 / (2 * self.residuals.values.size)
        return self.sigma**2 * covariance

    @property
    def chi_square(self) -> float | None:
        """Eq. 26 on the changes in μ; None if an expected change is not positive."""
        if self._drift.min() <= 0:
            return None
        starts = self.observed.values[:-1, :-1]
        return float(np.sum(starts * (self.sigma * self.residuals.values) ** 2 / self._drift[:, None]))

    @cached_property
    def principal_components(self) -> tuple[Floats, Floats]:
        """Eigenvalues of the residuals' covariance between ages, largest first, and eigenvectors in columns."""
        residuals = self.residuals.values
        vectors, singular, _ = np.linalg.svd(residuals - residuals.mean(axis=1, keepdims=True), full_matrices=False)
        rank = min(len(residuals), residuals.shape[1] - 1)
        vectors = vectors[:, :rank]
        signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(rank)])
        return singular[:rank] ** 2 / (residuals.shape[1] - 1), vectors * signs

    @cached_property
    def loadings(self) -> Floats:
        """D of dW = D dZ, ages by sources of noise. With fewer components each age still keeps its variance."""
        steps = len(self._design)
        if self.dependence != "observed":
            return np.eye(steps) if self.dependence == "independent" else np.ones((steps, 1))
        values, vectors = self.principal_components
        full = vectors * np.sqrt(values)
        kept = full[:, : self.components]
        return kept * (np.linalg.norm(full, axis=1) / np.maximum(np.linalg.norm(kept, axis=1), 1e-150))[:, None]

    @cached_property
    def _volatility(self) -> Floats:
        return self.sigma * np.linalg.norm(self.loadings, axis=1)

    @cached_property
    def _factors(self) -> Floats:
        """The expected ratio of next year's rate to this year's, along a cohort."""
        factors = 1 + self._drift - self.price_of_risk * self._volatility
        if not (factors.min() > 0 and factors.max() < 3):
            cause = f"its drift multiplies a rate by {factors[np.abs(factors - 1).argmax()]:.3g} in a year"
            raise InputError("model", cause, "Fit ages with more deaths, or lower the price of risk")
        return factors

    def _rates(self, ages: Ints, years: Ints) -> Floats:
        """Observed rates and then their expected values, traced back along each cohort."""
        if years.min() < self.observed.years.first:
            cause = f"{years.min()} is before the first fitted year, {self.observed.years.first}"
            raise InputError("model", cause, "Ask for later years, or fit earlier ones")
        check_horizon(self.start_year, int(years.max()))
        rows, ahead = ages - self.observed.ages.first, np.maximum(years - self.start_year + 1, 0)
        origins, grown = np.maximum(rows - ahead, 0), np.append(0, np.cumsum(np.log(self._factors)))
        start = self.observed.values[origins, years - ahead - self.observed.years.first]
        return (
            start * np.exp(grown[rows] - grown[origins]) * (1 - self.entry_improvement) ** np.maximum(ahead - rows, 0)
        )

    def central(self, options: Projection) -> Surface:
        if options.given.get("jump_off") == "fitted":
            raise InputError("option jump_off", "the diffusion starts from observed rates", "Leave it out")
        return Surface("m", lambda ages, years: self._rates(ages, years)[:, None])

    def simulator(self, last_year: int, options: Simulation) -> Simulator:
        return self._simulator(last_year, options, revised=False)

    def one_year_simulator(self, last_year: int, options: Simulation) -> Simulator:
        """One step. With parameter risk, a and b are then estimated again with that year added."""
        simulate = self._simulator(last_year, options, revised=options.uncertainty == "parameter")
        return lambda draws: simulate(draws.until(1))

    def _simulator(self, last_year: int, options: Simulation, *, revised: bool) -> Simulator:
        """Each year's step is lognormal with the fitted mean and variance, so rates stay positive."""
        if options.uncertainty == "bootstrap":
            raise InputError("option uncertainty", "the diffusion has no bootstrap", "Use parameter or process")
        check_horizon(self.start_year, last_year)
        years = last_year - self.start_year + 1
        variance = np.log1p((self._volatility / self._factors) ** 2)
        loadings = self.loadings * (self.sigma * np.sqrt(variance) / np.maximum(self._volatility, 1e-150))[:, None]
        drift_error = self._design @ np.linalg.cholesky(self.covariance[:2, :2]) / self._factors[:, None]
        revision = self._design @ np.linalg.pinv(self._design) / len(self.observed.years)

        def simulate(draws: Draws) -> Surface:
            known = years if draws.known is None else min(draws.known, years)
            shocks = draws.shocks("diffusion", known, loadings.shape[1])
            drift = drift_error @ draws.normal("diffusion drift", 2) if options.uncertainty == "parameter" else 0.0
            later = revision @ (drift + loadings @ shocks[0]) if revised and known else drift

            def rates(ages: Ints, calendar: Ints) -> Floats:
                central = self._rates(ages, calendar)[:, None]
                logs, state = np.zeros((ages.size, draws.paths)), np.zeros((len(self.rated_ages), draws.paths))
                for year in range(calendar.max() - self.start_year + 1):
                    state[1:] = state[:-1] + (later if year else drift)
                    if year < known:
                        state[1:] += loadings @ shocks[year] - variance[:, None] / 2
                    due = calendar == self.start_year + year
                    logs[due] = state[ages[due] - self.rated_ages.first]
                return central * np.exp(logs)

            return Surface("m", rates)

        return simulate

    def _explained(self) -> Frame:
        values = self.principal_components[0]
        shares = np.cumsum(values) / max(values.sum(), 1e-300)
        return Frame({"component": np.arange(1, values.size + 1), "eigenvalue": values, "explained": shares})

    def _residual_statistics(self) -> Frame:
        residuals = self.residuals.values.ravel()
        deviation = residuals.std(ddof=1)
        scaled = (residuals - residuals.mean()) / max(residuals.std(), 1e-150)
        statistics = {
            "mean": residuals.mean(),
            "standard_error": deviation / np.sqrt(residuals.size),
            "standard_deviation": deviation,
            "minimum": residuals.min(),
            "maximum": residuals.max(),
            "skewness": np.mean(scaled**3),
            "kurtosis": np.mean(scaled**4),
            # Near −0.5 where the shocks are only sampling noise, which the next step undoes; 0 under the model.
            "cohort_autocorrelation": self._autocorrelation(),
        }
        return Frame({"statistic": list(statistics), "value": list(statistics.values())})

    def _autocorrelation(self) -> float:
        residuals = self.residuals.values
        return float(np.mean(residuals[1:, 1:] * residuals[:-1, :-1]) / max(float(np.mean(residuals**2)), 1e-300))

    def derived(self) -> Mapping[str, Any]:
        def eigenvectors() -> Frame:
            vectors = self.principal_components[1].T
            columns = {f"component_{i + 1}": vector for i, vector in enumerate(vectors)}
            return Frame({"age": self.residuals.ages.starts, **columns})

        return {
            "residuals": lambda: self.residuals,
            "residual_statistics": self._residual_statistics,
            "principal_components": self._explained,
            "eigenvectors": eigenvectors,
            "covariance": lambda: Frame(
                {"parameter": _PARAMETERS, **dict(zip(_PARAMETERS, self.covariance, strict=True))}
            ),
            "standard_error": lambda: Frame({"parameter": _PARAMETERS, "value": np.sqrt(np.diag(self.covariance))}),
        }

    def to_record(self) -> Record:
        (steps, _), count = self.residuals.values.shape, self.residuals.values.size
        freedom, chi_square = count - len(_PARAMETERS) - steps * (steps + 1) // 2 - 1, self.chi_square
        summary: dict[str, float | str | bool] = {
            "method": "maximum likelihood",
            "ages": str(self.observed.ages),
            "years": str(self.observed.years),
            "loglik": self.loglik,
            "converged": True,
            "a": self.a,
            "b": self.b,
            "sigma": self.sigma,
            "observations": count,
            "aic": 2 * len(_PARAMETERS) - 2 * self.loglik,
            "bic": len(_PARAMETERS) * np.log(count) - 2 * self.loglik,
            "chi_square": "not defined" if chi_square is None else chi_square,
            "degrees_of_freedom": freedom if freedom > 0 else "not defined",
            "dependence": self.dependence,
            "components": self.loadings.shape[1],
            "price_of_risk": self.price_of_risk,
            "entry_improvement": self.entry_improvement,
            **note_rows(self.notes),
        }
        years, ages = np.meshgrid(self.observed.years.starts, self.observed.ages.starts, indexing="ij")
        data = Frame({"year": years.ravel(), "age": ages.ravel(), "m": self.observed.values.T.ravel()})
        return Record(self.families[0], summary, {"data": data})

    @classmethod
    def from_record(cls, record: Record) -> DiffusionFit:
        years, ages, m = (record.column("data", name) for name in ("year", "age", "m"))
        rows, columns = np.unique(ages), np.unique(years)
        whole_grid = (
            rows.size >= _MIN_AGES
            and columns.size >= _MIN_YEARS
            and rows.size * columns.size == m.size
            and 0 <= min(rows[0], columns[0]) <= max(rows[-1], columns[-1]) <= 9999
            and (ages == int(rows[0]) + np.arange(m.size) % rows.size).all()
            and (years == int(columns[0]) + np.arange(m.size) // rows.size).all()
        )
        if not (whole_grid and m.min() > 1e-12 and m.max() < 1e6):
            raise InputError("model", "the block's data are not a whole grid of positive rates", REFIT)
        return cls(
            Grid(Axis.single(rows), Axis.single(columns), m.reshape(columns.size, -1).T, "m"),
            record.number("a", low=-10, high=10),
            record.number("b", low=-1000, high=1000),
            record.number("sigma", low=1e-12, high=1000),
            record.number("entry_improvement", above=-1, below=1),
            record.word("dependence", "observed", "independent", "perfect"),
            record.whole("components", low=1),
            record.number("price_of_risk", low=-5, high=5),
            read_notes(record),
        )


def _growth(m: Floats) -> Floats:
    """Δμ/μ along each cohort: eq. 19."""
    return m[1:, 1:] / m[:-1, :-1] - 1


def fit_diffusion(
    deaths: Any, exposures: Any = None, ages: Any = None, years: Any = None, **options: Any
) -> DiffusionFit:
    """a, b and σ by maximum likelihood, which is least squares of each cohort's relative change on its age."""
    settings = DiffusionOptions(**options)
    observed, notes = _read_rates(deaths, exposures, ages, years)
    growth = _growth(observed.values)
    if settings.components is not None:
        if settings.dependence != "observed":
            raise InputError("option components", f"the dependence is {settings.dependence}", "Leave it out")
        if settings.components > (rank := min(len(growth), growth.shape[1] - 1)):
            raise InputError("option components", f"these residuals have only {rank}", f"Give 1 to {rank}")
    starts = observed.ages.starts[:-1]
    a, b = np.polyfit(starts, growth.mean(axis=1), 1)
    sigma = float(np.sqrt(np.mean((growth - (a * starts + b)[:, None]) ** 2)))
    if not 1e-10 < sigma < 1:
        cure = "Give observed rates, not a formula's" if sigma < 1 else "Fit ages with more deaths"
        raise InputError("deaths", f"the rates' yearly changes have a standard deviation of {sigma:.3g}", cure)
    entry = settings.entry_improvement
    if entry is None:
        entry = 1 - (observed.values[0, -1] / observed.values[0, 0]) ** (1 / growth.shape[1])
    fit = DiffusionFit(observed, float(a), float(b), sigma, float(entry), settings.dependence, settings.components)
    notes = [_WARNING, *pandemic_notes(observed.years.last), *_trend_notes(fit), *notes]
    return replace(fit, price_of_risk=settings.price_of_risk, notes=" ".join(notes))


def _trend_notes(fit: DiffusionFit) -> list[str]:
    oldest, years = oldest_third(len(fit.rated_ages)), fit.start_year + DECADE - RECENT + np.arange(RECENT)
    rates = fit.central(Projection()).rates
    projected = [rates(np.full(RECENT, age), years).mean() for age in fit.rated_ages.starts[oldest]]
    return old_age_trend_notes(list(fit.observed.values[oldest]), np.array(projected))


def _read_rates(deaths: Any, exposures: Any, ages: Any, years: Any) -> tuple[Grid, list[str]]:
    span = as_span(ages, "ages") or older_ages(as_labelled(deaths, "deaths", "deaths").ages)
    data = as_experience(deaths, exposures, span, years)
    if not data.dated or data.by_cohort:
        raise InputError("deaths", "this is not by calendar year", "Select a grid with ages down and years across")
    if not (data.ages.is_consecutive and data.years.is_consecutive):
        cause = "the diffusion needs single ages and single years, with none left out"
        raise InputError("deaths", cause, "Split age bands with MORT_UNGROUP first")
    grid = Grid(data.ages, data.years, m_from_q(data.rates) if data.kind == "q" else data.rates, "m")
    grid = grid.take(slice(-1)) if grid.ages.is_open else grid
    for argument, axis, least in (("ages", grid.ages, _MIN_AGES), ("years", grid.years, _MIN_YEARS)):
        if len(axis) < least:
            raise InputError(argument, f"there are only {len(axis)}", f"Give at least {least}")
    if (wrong := np.argwhere(~((grid.values > 1e-12) & np.isfinite(grid.values)))).size:
        cause = f"there is no positive rate at age {grid.ages.starts[wrong[0, 0]]} in {grid.years.starts[wrong[0, 1]]}"
        raise InputError("deaths", cause, "The model divides by each rate, so choose ages and years that have deaths")
    return grid, [f"{note}." for note in data.notes]
