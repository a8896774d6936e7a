"""Bases that many tests share."""

from functools import cache

from support.sheet import formula
from xlmort.data.samples import sample
from xlmort.models.lee_carter import fit_lee_carter


@cache
def sult():
    """The Standard Ultimate Life Table, as cells."""
    return formula("MORT_SAMPLE", "sult")


def table(first_age, values, label="q"):
    return [["age", label], *([first_age + i, value] for i, value in enumerate(values))]


@cache
def us_model(sex="male"):
    return fit_lee_carter(sample(f"us {sex}"), ages="45-100", years="1970-2019")


@cache
def us_block(sex="male"):
    return formula("LC_FIT", formula("MORT_SAMPLE", f"us {sex}"), None, None, "45-100", "1970-2019")
