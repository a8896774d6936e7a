import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from support.bases import sult, us_block, us_model
from support.sheet import formula, refusal
from xlmort.base.draws import Draws
from xlmort.products.annuity import Annuity, AnnuityOptions, annuity_price, annuity_stress
from xlmort.products.book.sample import simulated_book
from xlmort.products.book.valuation import Book, portfolio_cashflows, portfolio_value
from xlmort.products.cashflows import present_value
from xlmort.risk.book_risk import BookSimulation, SimulatedBook, portfolio_risk

CURVE = [[1, 0.02], [10, 0.035], [30, 0.04]]
MODELS = {"M": us_model("male"), "F": us_model("female")}
WOMEN = {"female_mortality": MODELS["F"]}


def varied_book(count=40):
    """Every optional column in use, with numbers that are not round."""
    generator = np.random.default_rng(3)

    def some(values):
        return np.where(generator.random(count) < 0.5, values, np.nan)

    return pd.DataFrame(
        {
            "Escalation": some(generator.uniform(0, 0.05, count)),
            "Amount": generator.uniform(100, 9000, count),
            "Sex": generator.choice(["M", "F"], count),
            "Age": generator.uniform(50, 98, count),
            "Deferment": some(generator.uniform(0, 12, count)),
            "Term": some(generator.integers(10, 30, count)),
            "Frequency": generator.choice([1, 2, 4, 12], count),
            "Timing": generator.choice(["advance", "arrears"], count),
            "Guarantee": some(generator.integers(1, 20, count) / 2),
            "Spouse's share": some(generator.uniform(0.2, 1, count)),
            "Spouse age": generator.uniform(48, 95, count),
            "Spouse sex": generator.choice(["M", "F"], count),
            "Rating": some(generator.uniform(0.6, 2.5, count)),
            "Age rating": some(generator.integers(-3, 8, count)),
        }
    )


def contract(policy):
    """A row's mortality, age, term, deferment and options, as ANNUITY_PRICE takes them."""
    given = policy.dropna()
    names = {"Escalation", "Frequency", "Timing", "Guarantee", "Age rating"}
    options = {name: value for name, value in given.items() if name in names} | {"multiplier": given.get("Rating")}
    if "Spouse's share" in given:
        options |= {"spouse_share": given["Spouse's share"], "second_age": given["Spouse age"]}
        options["second_mortality"] = MODELS[given["Spouse sex"]]
    return MODELS[given["Sex"]], given["Age"], given.get("Term"), given.get("Deferment", 0), options


@pytest.mark.parametrize("extra", [{}, {"last_age": 99}])
def test_a_book_is_the_sum_of_its_policies(extra):
    book, shock = varied_book(), [[60, -0.3], [90, -0.1]]
    base, stressed = [], []
    for _, policy in book.iterrows():
        model, age, term, deferment, options = contract(policy)
        base.append(policy["Amount"] * annuity_price(model, age, CURVE, term, deferment, **options, **extra))
        stressed.append(
            policy["Amount"] * annuity_stress(model, age, CURVE, shock, term, deferment, **options, **extra)
        )
    options = WOMEN | extra
    assert portfolio_value(book, MODELS["M"], CURVE, by="policy", **options)["value"] == approx(base, rel=1e-9)
    assert portfolio_value(book, MODELS["M"], CURVE, shock=shock, **options) == approx(sum(stressed), rel=1e-9)
    by_sex = portfolio_value(book, MODELS["M"], CURVE, by="sex", **options)
    assert by_sex.at("F", "value") == approx(np.array(base)[book["Sex"] == "F"].sum(), rel=1e-9)
    flows = portfolio_cashflows(book, MODELS["M"], CURVE, shock=shock, **options)
    assert flows["present_value"].sum() == approx(sum(base), rel=1e-9)
    assert flows["capital"][0] == approx(sum(stressed) - sum(base), rel=1e-8)
    assert flows["expected"].sum() == approx(portfolio_value(book, MODELS["M"], 0, **options))


def test_a_book_is_the_sum_of_its_policies_on_every_path():
    book, draws, settings = varied_book(), Draws(1, 0, 400), BookSimulation(chance=False, **WOMEN)
    exact = np.zeros(draws.paths)
    for _, policy in book.iterrows():
        model, age, term, deferment, options = contract(policy)
        annuity = Annuity(model, CURVE, term, deferment, AnnuityOptions(**options))
        flows = annuity.flows(age)
        chances = annuity.chances(annuity.bases.simulator(80)(draws), age, flows)
        exact += policy["Amount"] * present_value(flows, annuity.interest.discount(flows.paid)[:, None], chances)
    found = SimulatedBook(Book(book, MODELS["M"], CURVE, settings, "model"), settings).values(draws)[1]
    assert np.abs(found - exact).max() < 0.01 * exact.std()


@pytest.mark.parametrize("view", ["run-off", "one-year"])
def test_a_book_of_one_has_that_annuitys_var(view):
    data = formula("MORT_SAMPLE", "simulated deaths"), formula("MORT_SAMPLE", "simulated exposures")
    model = formula("LC_FIT", *data, None, "60-100", None, "keep_data=TRUE")
    book, options = [["Age", "Amount", "Spouse share", "Spouse age"], [65, 1, 0.5, 62]], f"view={view}; paths=500"
    found = {row[0]: row for row in formula("PORTFOLIO_RISK", book, model, 0.04, 0.99, options)}
    expected = formula("ANNUITY_VAR", model, 65, 0.04, 0.99, None, None, f"{options}; spouse_share=0.5; second_age=62")
    assert found["value_at_risk"][found["measure"].index("trend")] == approx(expected, rel=1e-9)


def test_drawn_lifetimes_are_worth_the_best_estimate():
    found = portfolio_risk(varied_book(), sult(), CURVE)
    assert found.at("mean", "value") == approx(
        found.at("best_estimate", "value"), abs=4 * found.at("mean", "standard_error")
    )
    assert found.at("variance", "trend") == 0


def test_chance_falls_with_the_root_of_the_lives_and_the_trend_does_not():
    few, many = (
        portfolio_risk(pd.DataFrame({"Age": [65] * lives, "Amount": 1 / lives}), MODELS["M"], 0.04, paths=4000)
        for lives in (10, 160)
    )
    assert few.at("standard_deviation", "chance") / many.at("standard_deviation", "chance") == approx(4, rel=0.05)
    assert few.at("standard_deviation", "trend") == approx(many.at("standard_deviation", "trend"))


def test_the_sexes_move_together():
    def deviation(*sexes):
        book = pd.DataFrame({"Age": 65, "Amount": 1, "Sex": sexes})
        return portfolio_risk(book, MODELS["M"], 0.04, chance=False, **WOMEN).at("standard_deviation", "value")

    assert deviation("M", "F") == approx(deviation("M") + deviation("F"), rel=0.01)


def test_future_capital_for_a_couple_follows_who_is_then_alive():
    book = [["Age", "Amount", "Spouse share", "Spouse age"], [70, 1, 0.6, 66]]
    found = formula("PORTFOLIO_CASHFLOWS", book, sult(), 0.05, "shock=-20%")[11][-1]

    def cost(age, options=""):
        return np.subtract(*(formula("ANNUITY_STRESS", sult(), age, 0.05, s, None, None, options) for s in (-0.2, 0)))

    his, hers = (formula("LIFE_SURVIVAL", sult(), age, 10) for age in (70, 66))
    together = his * hers * cost(80, "spouse_share=0.6; second_age=76")
    assert found == approx(together + his * (1 - hers) * cost(80) + (1 - his) * hers * 0.6 * cost(76))


def test_dates_of_birth_give_exact_ages():
    born = [["DOB", "Amount"], [datetime.date(1960, 12, 31), 1], ["1956-07-02", 1]]
    found = formula("PORTFOLIO_VALUE", born, sult(), 0.05, "valuation_date=2026-12-31; by=policy")
    expected = formula("ANNUITY_PRICE", sult(), [[66, 70 + 182 / 365]], 0.05)[0]
    assert [row[-1] for row in found[1:]] == approx(expected)
    assert "valuation_date" in refusal("PORTFOLIO_VALUE", born, sult(), 0.05)


@pytest.mark.parametrize(
    "save",
    [
        lambda book, path: book.to_csv(path),
        lambda book, path: book.to_csv(path, sep=";", decimal=",", encoding="cp1252", lineterminator="\r\n"),
        lambda book, path: book.to_csv(path, sep="\t", encoding="utf-16"),
        lambda book, path: book.to_csv(path, quoting=1, encoding="utf-8-sig"),
        lambda book, path: book.to_csv(path, compression="gzip"),
        lambda book, path: path.write_text(f"Our annuitants\n\n{book.to_csv()}\n\n"),
        lambda book, path: path.write_text(book.to_csv().replace("\nSIM0000002", "\n   \nSIM0000002")),
        lambda book, path: book.to_excel(path, startrow=2),
    ],
)
def test_a_file_gives_the_value_of_the_range(tmp_path, save):
    save(simulated_book(30).to_pandas().infer_objects(), tmp_path / "book.xlsx")
    expected = formula("PORTFOLIO_VALUE", formula("PORTFOLIO_SAMPLE", 30), us_block(), 0.04)
    assert formula("PORTFOLIO_VALUE", str(tmp_path / "book.xlsx"), us_block(), 0.04) == approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("row", "named"),
    [
        (["B", None, 5, "F", None], 'row 4 ("B"), the age is blank'),
        (["B", 150, 5, "F", None], 'row 4 ("B"), the age, 150'),
        (["B", 70, -5, "F", None], "the amount is -5"),
        (["B", 70, "lots", "F", None], '"lots" at row 4'),
        (["B", 70, 5, "X", None], 'the sex is "X"'),
        (["B", 70, 5, "F", 3], "such as 3%"),
        (["B", 70, 5, "F", "n/a"], '"n/a" at row 4'),
        (["Total so far", None, None, None, None], "row 4"),
    ],
)
def test_a_bad_row_is_named_in_a_range_and_in_a_file(tmp_path, row, named):
    rows = [["Policy", "Age", "Amount", "Sex", "Escalation"], ["A", 65, 1, "M", 0], [None] * 5, row]
    (tmp_path / "book.csv").write_text("\n".join(",".join("" if c is None else str(c) for c in each) for each in rows))
    for source in (rows, str(tmp_path / "book.csv")):
        assert named in refusal("PORTFOLIO_VALUE", source, sult(), 0.05)


def test_a_file_that_is_cut_off_is_refused(tmp_path):
    (tmp_path / "book.csv").write_text("Age,Amount,Guarantee\n65,100,5\n70,1")
    assert "row 3 has 2 values" in refusal("PORTFOLIO_VALUE", str(tmp_path / "book.csv"), sult(), 0.05)


def test_a_mistyped_heading_does_not_lose_a_benefit():
    book = [["Age", "Amount", "Garantee", "Name"], [65, 1, 10, "Ann"]]
    assert '"guarantee"' in refusal("PORTFOLIO_VALUE", book, sult(), 0.05)
    assert formula("PORTFOLIO_VALUE", book, sult(), 0.05, "ignore=Garantee") == approx(12.5498, abs=5e-5)
