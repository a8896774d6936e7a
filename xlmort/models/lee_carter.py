"""Lee and Carter's model, ln m = a(x) + b(x) k(t), by the methods of Li (2007), sections 2.2 and 2.3."""

from typing import Any

from xlmort.base.errors import InputError
from xlmort.base.options import whole, word
from xlmort.base.values import is_blank, read_word
from xlmort.models.apc.estimate import SECOND_STAGES
from xlmort.models.apc.fitting import FitOptions, IndexOptions, fit_model
from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.apc.selection import experience_for
from xlmort.models.apc.specification import specify

METHODS = ("poisson", "negbin", "svd", "wls")


class LeeCarterOptions(FitOptions, IndexOptions):
    second_stage = word(*SECOND_STAGES, help="After svd or wls, move kt to match this in every year.")
    constraint = word("sum", "squares", help="Σb = 1 or Σb² = 1. Σk = 0 in both.")
    terms = whole(1, "The number of terms b(x) k(t), for svd.", low=1, high=10)


def fit_lee_carter(
    deaths: Any, exposures: Any = None, method: str | None = None, ages: Any = None, years: Any = None, **options: Any
) -> AgePeriodCohort:
    """Without exposures, `deaths` holds rates and the method is svd; with them it is poisson unless named."""
    settings = LeeCarterOptions(**options)
    named = None if is_blank(method) else read_word(method, "method", METHODS)
    experience = experience_for("lc", deaths, exposures, ages, years, settings.weights, on_logs=named == "svd")
    counts = experience.deaths is not None
    method = named or ("poisson" if counts else "svd")
    if settings.terms > 1 and method != "svd":
        raise InputError("option terms", f"the method {method} fits one term", "Use the method svd")
    if settings.second_stage != "none" and method not in ("svd", "wls"):
        raise InputError("option second_stage", f"the method {method} needs none", "Leave it out, or use svd or wls")
    if settings.second_stage == "deaths" and not counts:
        raise InputError(
            "option second_stage", "there are no deaths to match", "Give exposures, or use life-expectancy"
        )
    spec = specify("lc", experience.ages, terms=settings.terms, constraint=settings.constraint)
    return fit_model(spec, method, experience, settings, settings.second_stage)
