"""Any model of the generalised age-period-cohort family, by maximum likelihood."""

from typing import Any

from xlmort.base.errors import InputError
from xlmort.base.options import number, whole, word
from xlmort.base.values import read_word
from xlmort.models.apc.fitting import CohortOptions, FitOptions, IndexOptions, fit_model
from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.apc.selection import experience_for
from xlmort.models.apc.specification import FORMS, specify

MODELS = tuple(FORMS)


class GapcOptions(FitOptions, CohortOptions, IndexOptions):
    link = word(
        "usual", "log", "logit", help="Poisson on log m, or binomial on logit q. usual: logit for cbd and m6 to m8."
    )
    xc = number(None, "For m8: the age at which the cohort effect vanishes. Default: the last.", low=0, high=1000)
    terms = whole(2, "For plat: the number of period indexes.", low=2, high=3)


def fit_gapc(
    deaths: Any, exposures: Any, model: str, ages: Any = None, years: Any = None, **options: Any
) -> AgePeriodCohort:
    """`model` is one of MODELS. Exposures are central for both links."""
    settings, name = GapcOptions(**options), read_word(model, "model", MODELS)
    for option, owner in (("xc", "m8"), ("terms", "plat"), ("cohort_trend", "rh")):
        if option in settings.given and name != owner:
            raise InputError(f"option {option}", f"it is for {owner}, and the model is {name}", "Leave it out")
    experience = experience_for(name, deaths, exposures, ages, years, settings.weights)
    link = None if settings.link == "usual" else settings.link
    spec = specify(name, experience.ages, link, terms=settings.terms if name == "plat" else None, xc=settings.xc)
    return fit_model(spec, "poisson" if spec.link == "log" else "binomial", experience, settings)
