"""The no-negative-equity guarantee: Li (2007), chapter 5, and a calculator for one loan."""

from pathlib import Path
from typing import Any

import numpy as np

from xlmort.data.files import read_file
from xlmort.markets.house_fit import fit_house_prices
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.models.threshold_fit import fit_threshold
from xlmort_workbooks.kit import COUNT, ON_STORED, WHOLE, Area, Book, Series, Template
from xlmort_workbooks.kit.parts import fit_warnings
from xlmort_workbooks.templates import _equity_printed as printed

Homes = dict[int, tuple[str, str]]  # for each printed age, the cells that hold it and its home's value

SEXES = ("Male", "Female")
SHARE, YIELD, RATIO = "0.00%", "0.000%", "0.000"
_SIMULATED = "simulated, until you paste your own"
_NATIONWIDE = "nationwide/uk-house-prices-since-1952.xlsx"
# By position, because Calc cannot look up text inside a function's result.
_DETAIL_ROWS = {"share_of_loan": 3, "yield": 4, "standard_error": 5, "delta": 6, "vega": 7, "implied_volatility": 8}
_DETAIL_ROWS |= {"variance_exploded": 11, "variance_collapsed": 13}
_RISKS = {
    "5.12": ("Hedging error", ""),
    "5.13": ("With costs", ',"trading_cost",TradingCost'),
    "5.14": ("With mortality", ',"trading_cost",TradingCost,"mortality_risk","yes"'),
}


def store(folder: Path) -> dict[str, Any]:
    bases: dict[str, Any] = {"HousePrices": fit_house_prices(read_file(folder / _NATIONWIDE), end="2006Q1")}
    for sex in SEXES:
        data = [read_file(folder / f"hmd/GBRTENW/{name}_1x1.txt", sex) for name in ("Deaths", "Exposures")]
        bases[f"Period_{sex}"] = fit_threshold(data[0], data[1], ages="60-99", year=2003)
        bases[f"Cohort_{sex}"] = fit_lee_carter(data[0], data[1], ages="60-99", years="1950-2003")
    return bases


def write(book: Book) -> None:
    _about(book)
    homes = _inputs(book)
    _bases(book)
    _calculator(book)
    _exit_years(book, homes)
    _costs(book, homes)
    _readings(book, homes)
    _hedging(book, homes)


def _about(book: Book) -> None:
    book.about(
        "Purpose",
        """The cost of the no-negative-equity guarantee in a lifetime mortgage: a put on the home for each year in which
        the borrower may leave it. Results prices one loan, then sets chapter 5 of J. S.-H. Li's thesis (2007) beside
        xlmort's figures. Hedging does the same for his hedging tables. All rates here are compounded continuously.""",
    )
    book.about(
        "Bases",
        """stored: xlmort's fits to England and Wales at ages 60 to 99 (Human Mortality Database, CC BY 4.0) and to the
        Nationwide Building Society's index from 1952Q4 to 2006Q1. The period basis is a threshold life table for 2003.
        The cohort basis is Lee-Carter on 1950 to 2003, from 2004, closed by Kannisto's law; Li does not print
        his years.""",
        """my data: the same fits to the Data sheet, with the period table for its last year. The figures that come
        there are simulated, and are the same for both sexes. Replace them with your own.""",
    )
    book.about(
        "GBM rows",
        """Li does not print his volatility. 10.3% is calibrated to his period rows. Quarterly returns on the index
        give 4.8%, because they are strongly autocorrelated and so understate how far prices move over many years.
        Five-year returns give 12%.""",
    )
    book.about(
        "EGARCH rows",
        """These do not reproduce. Li's Table 5.1 is a fit to overlapping year-on-year changes, and not to the quarterly
        returns that he simulates. Ours is a fit to quarterly returns. The Esscher transform removes their momentum
        and leaves innovations of under 4% a year, whose variance then collapses on many paths. So our costs are far
        lower than his, and are not a reserving basis. His own parameters give a man of 60 about twice his figure,
        but their variance explodes on some paths, so NNEG_PRICE refuses them. These tables read NNEG_DETAIL.""",
    )
    book.about(
        "Hedging",
        """Li prints neither the growth of house prices nor the mortality of these tables. We take men on the cohort
        basis and growth with no risk premium. His claims are paid without the delay that his price includes; ours have
        it in both. Our hedging errors are lower, the more so at old ages. They turn on the growth: with flat prices
        (an extra growth of -2.75% on Inputs) the 95th percentiles come near his.""",
        """His Table 5.14 is far above the risk in Lee-Carter's index and drift. Figures of his size come out if the
        hedge is built on the period table while deaths improve, as the last table on Hedging shows. That he did so is
        our inference.""",
    )
    book.about("Care", "His two tables with long-term care are left out, because their rates are not printed.")


def _inputs(book: Book) -> Homes:
    page = book.inputs
    page.heading("Basis and market")
    book.basis()
    book.input("FitAges", "Ages to fit", "60 to 99", note="For my data.")
    book.input("Rollup", "Roll-up rate", 0.075, SHARE, low=0, high=0.2)
    book.input("Interest", "Risk-free rate", 0.0475, SHARE, low=-0.02, high=0.2)
    book.input("RentalYield", "Rental yield", 0.02, SHARE, "Net of upkeep.", low=0, high=0.1)
    book.input("Volatility", "Constant volatility", 0.103, SHARE, "Calibrated to Li's GBM rows.", low=0.02, high=0.5)
    book.input("Delay", "Years from exit to sale", 0.5, "0.00", low=0, high=5)
    book.input("Paths", "Simulated paths", 10_000, COUNT, low=1000, high=100_000)
    book.input("Seed", "Seed", 1, WHOLE, low=0, high=1_000_000)
    page.heading("One loan")
    book.input("Sex", "Sex", "male", choices=("male", "female"))
    book.input("Age", "Age", 70, WHOLE, "On the cohort basis.", low=60, high=100)
    book.input("House", "Value of the home", 111_000, COUNT, low=1, high=1e9)
    book.input("Loan", "Loan", 30_000, COUNT, low=1, high=1e9)
    book.input("Prepayment", "Early repayments a year", 0, SHARE, low=0, high=0.3)
    book.input("SaleCost", "Costs of sale", 0, SHARE, "As a share of the price.", low=0, high=0.3)
    page.heading("Li's loans")
    book.input("Advance", "Cash advanced", 30_000, COUNT, low=1, high=1e9)
    book.input("TradingCost", "Cost of a trade", 0.002, SHARE, low=0, high=0.05)
    book.input("Premium", "Growth above interest less rent", 0, SHARE, "For hedging. Not printed.", low=-0.05, high=0.1)
    book.input("HedgePaths", "Paths for hedging", 4000, COUNT, low=500, high=50_000)
    header = ["Age", "Home"]
    homes = page.table(
        "Homes", "Homes (Table 5.2)", header, list(printed.HOUSES.items()), [WHOLE, COUNT], inputs=["Home"]
    )
    rows: list[Any] = list(printed.TABLE_5_1.items())
    page.table("Parameters", "EGARCH parameters (Table 5.1)", ["Name", "Value"], rows, "0.00000", inputs=["Value"])
    rows = [[label, value, f"={name}"] for name, (label, value) in printed.ASSUMPTIONS.items()]
    rows += [
        [f"Home at {age}", home, f"={homes.cell(i, 'Home')}"] for i, (age, home) in enumerate(printed.HOUSES.items())
    ]
    used = page.table(None, "Li's assumptions", ["", "Printed", "In use"], rows, "General", printed=["Printed"])
    same = f"=SUMXMY2({used.column('Printed')},{used.column('In use')})=0"
    page.value("AsPrinted", "The inputs are his", same, "General")
    return {age: (homes.cell(i, "Age"), homes.cell(i, "Home")) for i, age in enumerate(printed.HOUSES)}


def _simulated_index() -> list[list[Any]]:
    """Forty years of quarters with some momentum, as a place-holder for the user's index."""
    level, change, rows = 100.0, 0.01, []
    for quarter, shock in enumerate(np.random.default_rng(1).standard_normal(160).tolist()):
        rows.append([f"{1980 + quarter // 4}Q{quarter % 4 + 1}", round(level, 2)])
        change = 0.004 + 0.6 * change + (0.012 + 0.4 * abs(change - 0.01)) * shock
        level *= 1 + change
    return [["quarter", "index"], *rows]


def _bases(book: Book) -> None:
    for sex in SEXES:
        for name in ("Deaths", "Exposures"):
            book.data(
                f"{name}_{sex}", f"{name}, {sex.lower()} ({_SIMULATED})", f'=MORT_SAMPLE("simulated {name.lower()}")'
            )
        data, last = f"Deaths_{sex},Exposures_{sex},,FitAges", f'XLMORT_OPTIONS("year",MAX(INDEX(Deaths_{sex},1,0)))'
        book.fit(f"Period_{sex}", f"Threshold table, {sex.lower()}", f"THRESHOLD_FIT({data},{last})", 60, 4)
        book.fit(f"Cohort_{sex}", f"Lee-Carter, {sex.lower()}", f"LC_FIT({data})", 320, 6)
    book.data("HouseIndex", f"House-price index ({_SIMULATED})", _simulated_index(), height=1000, width=2)
    book.fit("HousePrices", "ARMA(1,3)-EGARCH", "HPI_FIT(HouseIndex)", 45, 3)
    book.model.block("PrintedPrices", "Li's Table 5.1", 'HPI_MODEL(Parameters,"egarch","steps_per_year=4")', 35, 3)


def _options(more: str = "") -> str:
    return f'XLMORT_OPTIONS("compounding","continuous","delay",Delay,"seed",Seed{more})'


def _loan(mortality: str, home: tuple[str, str], volatility: str = "Volatility") -> str:
    """The first arguments of a function for one of Li's loans."""
    return f"{mortality},{','.join(home)},Advance,Rollup,Interest,RentalYield,{volatility}"


def _detail(item: str, loan: str, more: str = "") -> str:
    options = _options(f',"paths",Paths{more}')
    return f"=INDEX(NNEG_DETAIL({loan},{options}),{_DETAIL_ROWS[item]},2)"


def _calculator(book: Book) -> None:
    page, terms = book.results, ',"prepayment",Prepayment,"sale_cost",SaleCost'
    mortality = 'IF(Sex="male",Cohort_Male,Cohort_Female)'
    book.model.block("OwnMortality", "Lee-Carter for the one loan", mortality, 320, 6)
    loan = "OwnMortality,Age,House,Loan,Rollup,Interest,RentalYield,Volatility"
    page.heading("One loan, at the constant volatility")
    page.value("Cost", "Cost of the guarantee", f"=NNEG_PRICE({loan},{_options(terms)})", COUNT, key=True)
    page.value("ShareOfLoan", "As a share of the loan", "=Cost/Loan", SHARE)
    page.value(
        "YearlyYield",
        "As a yearly yield",
        _detail("yield", loan, terms),
        YIELD,
        "The part of the roll-up rate that pays for it.",
    )
    page.value("HouseDelta", "Delta", _detail("delta", loan, terms), "0.0000", "For each unit of the home's value.")
    page.value("Vega", "Vega", _detail("vega", loan, terms), COUNT, "For each point of volatility.")
    page.value(
        None, "Volatility", "=Volatility", SHARE, "The opening 10.3% is calibrated to Li's tables, not estimated."
    )
    fits = {f"{basis} basis, {sex.lower()}": f"{basis}_{sex}" for basis in ("Period", "Cohort") for sex in SEXES}
    fit_warnings(book, {**fits, "House prices": "HousePrices"})
    changes = [
        ("Value of the home", -0.1, ",House,", ",House*(1+[@Change]),"),
        ("Volatility", 0.01, ",Volatility", ",Volatility+[@Change]"),
        ("Rental yield", 0.005, ",RentalYield", ",RentalYield+[@Change]"),
        ("Risk-free rate", -0.005, ",Interest", ",Interest+[@Change]"),
        ("Roll-up rate", 0.005, ",Rollup", ",Rollup+[@Change]"),
        ("Death rates", -0.2, '"seed"', '"multiplier",1+[@Change],"seed"'),
    ]
    price = f"=NNEG_PRICE({loan},{_options(terms)})"
    rows = [[label, size, price.replace(old, new), "=[@Cost]-Cost"] for label, size, old, new in changes]
    formats = ["General", "+0.0%;-0.0%", COUNT, "+#,##0;-#,##0"]
    page.table(
        "Sensitivities", "Sensitivities", ["Input", "Change", "Cost", "Effect"], rows, formats, inputs=["Change"]
    )


def _exit_years(book: Book, homes: Homes) -> None:
    years, options = {}, _options(',"show","years"')
    for age in (60, 80):
        formula = f"NNEG_DETAIL({_loan('Cohort_Male', homes[age])},{options})"
        formats = [WHOLE, WHOLE, "0.00000", "0.00000", COUNT, COUNT, "0.00"]
        block = book.page("Workings").block(
            f"Exits_{age}", f"Exit years of a man of {age}", formula, 122 - age, 7, formats
        )
        years[age] = block
    for age, block in years.items():
        series = [Series("Cost", block.column(1), block.column(6))]
        title = f"Cost by age at exit: man of {age}"
        book.results.chart(
            title, "Age at exit", "Present value of the cost", series, x_limits=(age, 120), y_format=COUNT
        )
    _rebuilt(book, years[80], homes)
    rows = []
    for sex in SEXES:
        for age in printed.HOUSES:
            costs = [
                _detail("share_of_loan", _loan(f"Cohort_{sex}", homes[age]), more) for more in ("", ',"closure","none"')
            ]
            rows.append([f"{sex} {age}", *costs, "=[@Closed early]/[@To 120]-1"])
    title = "Cost as a share of the loan if the table closes after its last fitted age (stored: q = 1 at 100)"
    table = book.results.table(
        "Closing", title, ["", "To 120", "Closed early", "Effect"], rows, ["General", SHARE, SHARE, "0.0%"]
    )
    book.results.note("On the cohort basis, at the constant volatility.")
    book.check("Closing the table early lowers every cost", f"=MAX({table.column('Effect')})<=0")


def _rebuilt(book: Book, years: Area, homes: Homes) -> None:
    """Li's eqs. 5.15 and 5.17 in ordinary formulas."""
    header = ["Year", "Sale", "Debt", "Home", "Spread", "d1", "Put", "Cost"]
    rows = [
        [
            f"={years.cell(i, 0)}",
            "=[@Year]-1/2+Delay",
            "=Advance*EXP((Rollup-Interest)*[@Sale])",
            f"={homes[80][1]}*EXP(-RentalYield*[@Sale])",
            "=Volatility*SQRT([@Sale])",
            "=LN([@Home]/[@Debt])/[@Spread]+[@Spread]/2",
            "=[@Debt]*NORM.S.DIST([@Spread]-[@d1],TRUE)-[@Home]*NORM.S.DIST(-[@d1],TRUE)",
            f"={years.cell(i, 2)}*[@Put]",
        ]
        for i in range(years.height - 1)
    ]
    formats = [WHOLE, "0.00", COUNT, COUNT, RATIO, RATIO, COUNT, "0.00"]
    table = book.page("Workings").table("Rebuilt", "A man of 80 in ordinary formulas", header, rows, formats)
    price = f"=NNEG_PRICE({_loan('Cohort_Male', homes[80])},{_options()})"
    book.check_close("The cost at 80 equals Black's formula in cells", price, f"=SUM({table.column('Cost')})", 0.001)
    book.check_close("The chances of exit add up to 1", f"=SUM({years.column(2)})", 1, 1e-9)


def _costs(book: Book, homes: Homes) -> None:
    tables = (
        ("Costs", "Cost as a share of the loan (Tables 5.3 to 5.6)", "share_of_loan", printed.COSTS, SHARE),
        ("Yields", "Cost as a yearly yield (Tables 5.7 to 5.10)", "yield", printed.YIELDS, YIELD),
    )
    for name, title, item, figures, number in tables:
        rows = []
        for (sex, basis), (egarch, gbm) in figures.items():
            for i, age in enumerate(printed.HOUSES):
                ours = [
                    _detail(item, _loan(f"{basis.title()}_{sex}", homes[age], v)) for v in ("Volatility", "HousePrices")
                ]
                rows.append([f"{sex} {age}, {basis}", gbm[i] / 100, ours[0], egarch[i] / 100, ours[1]])
        table = book.results.compare(name, title, ["GBM", "EGARCH"], rows, number)
        book.results.note("The GBM volatility is calibrated. The EGARCH rows do not reproduce: see About and below.")
        if name == "Costs":
            gaps = ",".join(table.column("GBM difference", start, start + 4) for start in (0, 8))
            label = "On Li's inputs, the period GBM rows are within 12%"
            book.check_close(label, f"=MAX(MAX({gaps}),-MIN({gaps}))", 0, 0.12, when=f"AND({ON_STORED},AsPrinted)")


def _readings(book: Book, homes: Homes) -> None:
    readings = (
        ("Our fit", "HousePrices", ""),
        ("Our fit, centred innovations", "HousePrices", ',"innovation","centred"'),
        ("Table 5.1", "PrintedPrices", ""),
        ("Table 5.1, centred innovations", "PrintedPrices", ',"innovation","centred"'),
    )
    items = ("share_of_loan", "standard_error", "implied_volatility", "variance_exploded", "variance_collapsed")
    rows: list[list[Any]] = [["Printed", printed.COSTS["Male", "period"][0][0] / 100, None, None, None, None]]
    for label, model, more in readings:
        found = [_detail(item, _loan("Period_Male", homes[60], model), more) for item in items]
        rows.append([label, found[0], f"{found[1]}/Advance", *found[2:]])
    header = ["", "Cost", "Standard error", "Implied volatility", "Variance exploded", "Variance collapsed"]
    book.results.table("Readings", "Readings of the EGARCH model: man of 60, period basis", header, rows, SHARE)
    book.results.note("The last two columns are shares of sales before which the simulated variance ran away.")


def _hedge(homes: Homes, age: int, table: str, rebalance: str, more: str = "") -> str:
    hedge = f',"paths",HedgePaths,"growth",Interest-RentalYield+Premium,"rebalance","{rebalance}"{_RISKS[table][1]}'
    options = f'XLMORT_OPTIONS("options",{_options(hedge)}{more})' if more else _options(hedge)
    return f"NNEG_HEDGE({_loan('Cohort_Male', homes[age])},,{options})"


def _hedging(book: Book, homes: Homes) -> None:
    page, first_level = book.page("Hedging"), 5  # the row of the 70th percentile in the function's table
    page.note("Percentiles of today's value of the unhedged liability, as a ratio to the guarantee's price.")
    page.note("The volatility is calibrated. See About for the gaps.")
    for number, figures in printed.HEDGING.items():
        rows = []
        for age, theirs in zip(printed.HOUSES, figures, strict=True):
            ours = [f"=INDEX({_hedge(homes, age, number, 'quarterly')},{first_level + i},5)" for i in range(3)]
            rows.append([f"Age {age}", *(cell for pair in zip(theirs, ours, strict=True) for cell in pair)])
        title = f"{_RISKS[number][0]}, rebalanced quarterly (Table {number})"
        page.compare(f"Table_{number.replace('.', '_')}", title, ["70th", "90th", "95th"], rows, RATIO)
    rows = []
    for rebalance, theirs in printed.TABLE_5_15.items():
        ours = [f"=INDEX({_hedge(homes, 90, number, rebalance)},{first_level + 2},5)" for number in _RISKS]
        rows.append([rebalance.title(), *(cell for pair in zip(theirs, ours, strict=True) for cell in pair)])
    title = "95th percentile at age 90, by rebalancing (Table 5.15)"
    table = page.compare("Table_5_15", title, ["Error", "Costs", "Mortality"], rows, RATIO)
    errors = [table.cell(i, "Error ours") for i in range(3)]
    book.check(
        "Rebalancing more often lowers the hedging error", f"=AND({errors[0]}>{errors[1]},{errors[1]}>{errors[2]})"
    )
    page.heading("Table 5.14 again, with the price and the hedge on the period table: 95th percentile")
    page.value("HedgeYear", "Year of that table", '=MODEL_GET(Period_Male,"year")', WHOLE)
    period, rows = ',"hedge_year",HedgeYear', []
    for age, theirs in zip(printed.HOUSES, printed.HEDGING["5.14"], strict=True):
        youngest = f'{period},"year",HedgeYear+1+{homes[age][0]}-{homes[60][0]}'
        ours = [
            f"=INDEX({_hedge(homes, age, '5.14', 'quarterly', more)},{first_level + 2},5)"
            for more in (period, youngest)
        ]
        rows.append([f"Age {age}", theirs[2], *ours])
    page.table("Period_hedge", "", ["", "Printed", "Own cohort", "Cohort of 60"], rows, RATIO, printed=["Printed"])
    page.note("Deaths follow each age's own cohort, or at every age those of the cohort that is 60 at the start.")


TEMPLATE = Template(
    "Equity release",
    "The no-negative-equity guarantee: one loan's cost, and Li's cost and hedging tables beside xlmort's.",
    write,
    store,
    f"hmd/GBRTENW/Deaths_1x1.txt, hmd/GBRTENW/Exposures_1x1.txt and {_NATIONWIDE}",
)
