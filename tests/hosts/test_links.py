import pytest

from xlmort_udfs import registry
from xlmort_udfs.buttons.links import Links, calc_method

LINKS = Links(["LC_FIT", "MORT_READ"])


@pytest.mark.parametrize(
    "spelt",
    [
        "LC_FIT",
        "lc_fit",
        "[1]!LC_FIT",
        "xlmort.xlam!LC_FIT",
        r"'C:\Users\Zoë O''Neil\AppData\XLSTART\xlmort.xlam'!LC_FIT",
        "'file:///home/a/xlmort.xlam'#LC_FIT",
        "_xludf.LC_FIT",
        "ORG.XLMORT.FUNCTIONS.LCFIT",
        "_xludf.org.xlmort.Functions.lcfit",
    ],
)
def test_every_spelling_becomes_the_bare_name(spelt):
    assert LINKS.respelt(f"=1+{spelt}('My data'!A1:B2,{spelt}(C1))") == "=1+LC_FIT('My data'!A1:B2,LC_FIT(C1))"


@pytest.mark.parametrize(
    "formula",
    ['="a ""[1]!LC_FIT(x)"', "='lc_fit(1)'!A1", "=MY_LC_FIT(A1)", "=lcfit(A1)", "=lc_fit+1", "=[1]!OTHER(A1)"],
)
def test_nothing_else_is_touched(formula):
    assert LINKS.respelt(formula) == formula
    assert not LINKS.calls(formula)


def test_no_two_functions_share_a_name_in_calc():
    functions = registry.all_functions()
    assert len({calc_method(function.name) for function in functions}) == len(functions)
