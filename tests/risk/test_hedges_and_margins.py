import pytest
from pytest import approx

from support.bases import sult, us_block, us_model
from support.sheet import formula, refusal
from xlmort.products.book.sample import simulated_book
from xlmort.risk.hedges import hedge_effect

ONE_LIFE = [["Age", "Amount"], [65, 1000]]
HEADER = ["Kind", "Age", "Term", "Notional"]


def removed(book, hedges, measure="variance", **options):
    return hedge_effect(book, us_model(), 0.04, hedges, paths=2500, **options).at(measure, "removed")


@pytest.mark.parametrize(
    ("cost", "taper", "floor", "level", "annuity"),
    [(0.06, 1, 0, 117.6026, 0.50169), (0.0475, 0.96, 0.5, 62.6283, 0.28463), (0.04, 0.9, 0.25, 34.4200, 0.16423)],
)
def test_risk_margins(cost, taper, floor, level, annuity):
    assert formula("RISK_MARGIN", [[100]] * 30, 0.03, cost, taper, floor) == approx(level, abs=5e-5)
    book = [["Age", "Amount"], [65, 1]]
    flows = formula("PORTFOLIO_CASHFLOWS", book, sult(), 0.05, "timing=advance; shock=-20%")
    assert formula("RISK_MARGIN", flows, 0.05, cost, taper, floor) == approx(annuity, abs=5e-6)


def test_standard_stresses_go_by_name_and_date():
    assert formula("STANDARD_STRESS", "Solvency II") == formula("STANDARD_STRESS", "apra", "2026-06-30") == -0.2
    assert "2016-01-01" in refusal("STANDARD_STRESS", "solvency-ii", "2012-12-31")
    assert [row[0] for row in formula("STANDARD_STRESS", None, "2020-01-01")[1:]] == ["apra-proposal", "solvency-ii"]


def test_a_swap_on_the_books_own_lives_removes_all_its_risk():
    found = formula("HEDGE_EFFECT", formula("PORTFOLIO_SAMPLE", 20), us_block(), 0.04, "book-swap", None, "paths=1000")
    assert [row[3] for row in found[2:6]] == approx([1] * 4)
    assert found[6][2] == approx(1)


def test_half_a_swap_removes_three_quarters_of_the_variance():
    assert removed(simulated_book(20), [HEADER, ["book-swap", None, None, 0.5]]) == approx(0.75)


def test_a_swap_that_ends_leaves_the_later_payments():
    book = [["Age", "Amount", "Term"], [65, 1, 20]]
    assert removed(book, [HEADER, ["book-swap", None, 20, 1]]) == approx(1)
    assert 0.1 < removed(book, [HEADER, ["book-swap", None, 10, 1]]) < 0.8


def test_an_index_swap_removes_the_trend_and_leaves_chance():
    swap = [HEADER, ["index-swap", 65, 60, None]]
    found = hedge_effect(ONE_LIFE, us_model(), 0.04, swap, chance=False)
    assert (found.at("variance", "removed"), found.at("notional_1", "hedged")) == approx((1, 1000))
    assert removed(ONE_LIFE, swap) < 0.02


def test_basis_risk_leaves_one_less_the_squared_correlation():
    swap = [HEADER, ["index-swap", 65, 60, None]]
    assert removed(ONE_LIFE, swap, chance=False, correlation=0.8, reference=us_model("female")) == approx(
        0.64, abs=0.04
    )


def test_more_forwards_hedge_better():
    forwards = [["q-forward", 65 + term, term, None] for term in (5, 10, 15, 20)]
    one, four = (removed(ONE_LIFE, [HEADER, *some], chance=False) for some in (forwards[:1], forwards))
    assert 0.3 < one < 0.9 < four < 1
    assert hedge_effect(ONE_LIFE, us_model(), 0.04, [HEADER, forwards[1]], chance=False).at("notional_1", "hedged") > 0
