"""The distribution of an annuity's value."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.values import read_number
from xlmort.models.basis import Basis
from xlmort.products.annuity import Annuity
from xlmort.products.lives import read_ages
from xlmort.risk.measures import COLUMNS, LEVEL, Row, histogram, read_levels, summarise, variance_row
from xlmort.risk.views import SimulatedAnnuity, ViewOptions
from xlmort.tables.mortality import Simulation


def _simulated(
    model: Any, ages: list[float], interest: Any, term: Any, deferment: Any, options: ViewOptions
) -> SimulatedAnnuity:
    return SimulatedAnnuity(Annuity(model, interest, term, deferment, options, "model"), ages, options)


def require_refits(failed: int, options: Simulation, report: str) -> None:
    """A lone number cannot say that refits failed, so it is refused."""
    if failed and not options.allow_unconverged:
        cause = f"{failed:,} of {options.paths:,} paths rest on refits that did not converge"
        raise InputError("model", cause, f"See {report}, or set the option allow_unconverged=TRUE")


def describe(bases: Sequence[Basis | None], view: str, options: Simulation, failed: int) -> list[Row]:
    """The rows that say what kind of figures follow."""
    models = [basis.mortality for basis in bases if basis and not basis.fixed]
    methods = dict.fromkeys(model.one_year_method if view == "one-year" else options.uncertainty for model in models)
    return [
        ("view", None, view, None),
        ("method", None, " and ".join(methods) or "fixed rates", None),
        ("paths", None, options.paths, None),
        ("failed_refits", None, failed, None),
    ]


def annuity_var(
    model: Any,
    age: Any,
    interest: Any,
    level: float = LEVEL,
    term: float | None = None,
    deferment: float = 0,
    **options: Any,
) -> Any:
    """The quantile of the annuity's value: a float for one age, or an array in the shape of `age`."""
    settings, ages = ViewOptions(**options), read_ages(age)
    (level,) = read_levels(read_number(level, "level"), settings.paths, "level")
    distinct, places = np.unique(ages, return_inverse=True)
    outcomes = _simulated(model, distinct.tolist(), interest, term, deferment, settings).run()
    require_refits(outcomes.failed, settings, "ANNUITY_RISK")
    quantiles = np.quantile(outcomes.values, level, axis=1)[places].reshape(ages.shape)
    return quantiles if ages.ndim else float(quantiles)


def annuity_risk(
    model: Any,
    age: Any,
    interest: Any,
    levels: Any = LEVEL,
    term: float | None = None,
    deferment: float = 0,
    **options: Any,
) -> Frame:
    """Measures of the annuity's value with their Monte Carlo errors. Each further age adds two columns."""
    settings = ViewOptions(**options)
    ages, wanted = list(dict.fromkeys(read_ages(age).ravel().tolist())), read_levels(levels, settings.paths)
    simulated = _simulated(model, ages, interest, term, deferment, settings)
    annuity, outcomes = simulated.annuity, simulated.run(split=True)
    heading = describe([annuity.bases.first, annuity.bases.second], settings.view, settings, outcomes.failed)
    columns: dict[str, Any] = {}
    for i, (each, values) in enumerate(zip(ages, outcomes.values, strict=True)):
        best_estimate = float(values.mean()) if simulated.horizon else annuity.price(each)
        variances = [variance_row(f"variance_{name}", part[i]) for name, part in outcomes.parts.items()]
        rows = [*heading, variance_row("variance", values), *variances, *summarise(values, wanted, best_estimate)]
        names = [*COLUMNS[:2], *(f"{name}_{each:.10g}" if len(ages) > 1 else name for name in COLUMNS[2:])]
        columns |= dict(zip(names, zip(*rows, strict=True), strict=True))
    return Frame(columns)


def annuity_histogram(
    model: Any,
    age: float,
    interest: Any,
    bins: int = 30,
    term: float | None = None,
    deferment: float = 0,
    **options: Any,
) -> Frame:
    """The annuity's simulated values in equal bins."""
    settings = ViewOptions(**options)
    outcomes = _simulated(model, [read_number(age, "age")], interest, term, deferment, settings).run()
    require_refits(outcomes.failed, settings, "ANNUITY_RISK")
    return histogram(outcomes.values[0], bins)
