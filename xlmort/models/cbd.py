"""Cairns, Blake and Dowd's model, logit q = k1(t) + (x − mean x) k2(t)."""

from typing import Any

from xlmort.base.options import word
from xlmort.models.apc.fitting import FitOptions, fit_model
from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.apc.selection import experience_for
from xlmort.models.apc.specification import specify


class CbdOptions(FitOptions):
    method = word(
        "binomial",
        "least-squares",
        help="On initial exposures, or on logit q. Default: binomial; least-squares on rates.",
    )


def fit_cbd(deaths: Any, exposures: Any = None, ages: Any = None, years: Any = None, **options: Any) -> AgePeriodCohort:
    """Exposures are central; the fit turns them into initial ones, E + D/2. Without them, `deaths` holds rates."""
    settings = CbdOptions(**options)
    on_logs = settings.method == "least-squares"
    experience = experience_for("cbd", deaths, exposures, ages, years, settings.weights, on_logs=on_logs)
    method = "least-squares" if experience.deaths is None and "method" not in settings.given else settings.method
    return fit_model(specify("cbd", experience.ages), method, experience, settings)
