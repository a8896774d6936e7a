"""A book of annuities: its best estimate, cash flows, capital, risk margin and hedges."""

from typing import Any

from xlmort_workbooks.kit import COUNT, FACTOR, MONEY, PERCENT, WHOLE, Area, Book, Series, Template
from xlmort_workbooks.kit.parts import fit_warnings

_SEXES = {"Male": "Men", "Female": "Women"}
_POLICIES = 'IF(Source="file",Policy_file,Policies)'
_BOOK = f"{_POLICIES},Fit_Male,Curve"
_SIMULATION = '"paths",Paths,"seed",Seed'
_CURVE: list[list[Any]] = [
    ["Term", "Spot rate"],
    [1, 0.03],
    [2, 0.032],
    [5, 0.035],
    [10, 0.038],
    [20, 0.04],
    [30, 0.04],
    [50, 0.038],
]
_STANDARDS = ("solvency-ii", "apra", "apra-proposal")
_YEARS, _GROUPS = 105, 20  # of cash flows, for a life of 16 or more; of the split by group
_THOUSANDS, _ANY_SIZE = "#,##0,", "[<10]0.00;[<100000000000]#,##0;0.000E+00"
_PRINTED_MODEL_ROWS = 130  # the parameters, but not the data that follow them


def write(book: Book) -> None:
    _about(book)
    _inputs(book)
    _data(book)
    _fits(book)
    groups = book.page("Workings").block(
        "Groups",
        "The book by group",
        f"PORTFOLIO_VALUE({_BOOK},{_options(by='Group_by')})",
        _GROUPS + 1,
        4,
        ["General", MONEY],
    )
    stressed = f"PORTFOLIO_CASHFLOWS({_BOOK},{_options(shock='Shock')})"
    flows = book.page("Cashflows").block(
        "Flows",
        "Payments in each year; best estimate and capital at its start",
        stressed,
        _YEARS + 1,
        5,
        [WHOLE, MONEY],
    )
    _headlines(book, groups)
    capital = _capital(book)
    hedges = _hedges(book, flows)
    _charts(book, flows, capital, hedges)
    _checks(book, flows, groups)
    for name in ("Results", "Workings", "Cashflows", "Margin"):
        book.page(name).sheet.set_column(1, 7, 15)  # room for billions


def _options(*simulation: str, **more: str) -> str:
    pairs = ['"female_mortality",Fit_Female', '"year",Valuation_year', '"valuation_date",Valuation_date']
    pairs += [*simulation] + [f'"{name}",{value}' for name, value in more.items()]
    return f"XLMORT_OPTIONS({','.join(pairs)})"


def _about(book: Book) -> None:
    book.about(
        "Purpose",
        """Values a book of annuities on a yield curve, with a Lee-Carter basis for each sex. It sets a regulator's
        shock beside the one-year and run-off VaR, and gives the risk margin and the effect of two longevity swaps.""",
    )
    book.about(
        "Data",
        """The policies that it opens on are simulated, and the curve is made up: they describe no real book and no
        real market. The death rates are those of US men and women from the Human Mortality Database (Max Planck
        Institute for Demographic Research, University of California, Berkeley, and French Institute for Demographic
        Studies; www.mortality.org; CC BY 4.0; as of 5 September 2024). The fit stops in 2019, before the pandemic.""",
        """Annuitants outlive the general population. Allow for that in the column Multiplier, which scales the
        member's q, or bring their own experience. Press Import, or clear a range on Data and paste. From the top, Data
        holds Policies, Curve, and each sex's deaths and exposures; the name box goes straight to each.""",
    )
    book.about(
        "Policies",
        """Age (or Date of birth), Sex and Amount, which is yearly, are required. Deferment, Term, Frequency, Timing,
        Escalation, Guarantee, Spouse share, Spouse age, Spouse sex, Multiplier and Age rating are optional, in any
        order. Payments are yearly in arrears unless a row says otherwise. A bad row is an error that names it.""",
        """For a larger book, choose the source "file" on Inputs and name a CSV file or a workbook. A lifetime is drawn
        for every life on every path, so the time grows with policies times paths. Past a billion of those, turn
        chance off on Inputs.""",
    )
    book.about(
        "Capital",
        "Standard shock: the rise in the best estimate if every q falls by the same share for ever.",
        """One-year VaR: a further year of the population's mortality is simulated, the models are refitted, and the
        same book is valued again (Richards, Currie and Ritchie). It is what one year's news does to the basis.""",
        """Run-off VaR: the value of all payments along each whole simulated future, with the error in the trend and
        the chance in the book's own deaths. The two parts do not add up to the whole, since they diversify.""",
        """The three answer different questions. Neither VaR covers a wrong level of mortality, a wrong model or
        interest rates, so a VaR below the shock does not prove the shock too strong. The sexes move together.""",
    )
    book.about(
        "Risk margin",
        """The cost of holding the standard shock's capital until the book has run off, for longevity risk alone. Each
        year's capital is projected exactly, weighted by the taper, and discounted from that year's end. The opening
        inputs are those of Solvency II until 29 January 2027: take any others from the legal text that applies.""",
    )
    book.about(
        "Swaps",
        """The book swap exchanges a share of the book's own payments for fixed ones. The index swap follows the
        survival of one cohort of men in the population, for the notional that leaves the least variance. It leaves the
        book's chance deaths unhedged, and basis risk too, whose size here comes from an assumed correlation.""",
        "Both are struck at their simulated mean. The fee is shown apart, and is an input, not a market price.",
    )


def _inputs(book: Book) -> None:
    book.inputs.heading("Book")
    book.input("Source", "Policies from", "Data sheet", choices=("Data sheet", "file"))
    book.input("Policy_file", "File of policies", "policies.csv", note="Its full path, or its path from this workbook.")
    book.input(
        "Group_by", "Split the value by", "Sex", note=f"A column's heading; up to {_GROUPS} groups, on Workings."
    )
    book.input("Valuation_year", "First year of payments", 2020, WHOLE, "The valuation is at its start.", low=1900)
    book.inputs.heading("Mortality")
    book.input("First_age", "First age", 50, WHOLE, "No higher than the youngest member or spouse.", low=0, high=110)
    book.input("Last_age", "Last age", 100, WHOLE, "Kannisto's law goes on from it to 120.", low=0, high=120)
    book.input("First_year", "First year", 1980, WHOLE, "Up to 3,000 cells: ages times years.", low=1700, high=2200)
    book.input("Last_year", "Last year", 2019, WHOLE, low=1700, high=2200)
    book.inputs.heading("Capital")
    standards = (*_STANDARDS, "own")
    book.input("Standard", "Standard shock", standards[0], note="Workings lists the sources.", choices=standards)
    book.input("Own_shock", "Own shock to every q", -0.15, "0%", 'Used if the standard is "own".', low=-0.99, high=0)
    book.input("Level", "Confidence level", 0.995, "0.0%", "99.5% is 1 in 200.", low=0.5, high=0.9999)
    book.inputs.heading("Risk margin")
    book.input("Cost_of_capital", "Cost of capital", 0.06, PERCENT, "A year.", low=0.001, high=0.5)
    book.input("Taper", "Taper", 1, "0.000", "Year t's capital counts taper^t; 1 for none.", low=0.01, high=1)
    book.input("Taper_floor", "Floor of the taper", 0, "0%", "The least that taper^t may be.", low=0, high=1)
    book.inputs.heading("Swaps")
    book.input("Swap_term", "Term of both", 30, WHOLE, "Years.", low=1, high=100)
    book.input("Swap_share", "Book swap: share of payments covered", 0.8, "0%", low=0, high=1)
    book.input("Swap_fee", "Book swap: fee", 0.04, PERCENT, "Of the payments covered.", low=0, high=0.5)
    book.input("Index_age", "Index swap: age of the cohort", 65, WHOLE, low=0, high=100)
    book.input("Correlation", "Index swap: correlation with the book", 0.9, "0.00", "Of their trends.", low=-1, high=1)
    book.inputs.heading("Simulation")
    book.input(
        "Paths", "Paths", 2500, COUNT, "Few, for speed: raise it before you report a VaR.", low=1000, high=1_000_000
    )
    book.input(
        "Chance", "Chance in the book's own deaths", "yes", note="no: the trend's risk alone.", choices=("yes", "no")
    )
    book.input("Seed", "Seed", 1, WHOLE, "The same seed gives the same figures.", low=0, high=1e9)


def _data(book: Book) -> None:
    book.data("Policies", "Policies (those numbered SIM are simulated)", "=PORTFOLIO_SAMPLE(200)", 501, 20)
    book.data("Curve", "Spot rates, compounded annually (the opening curve is made up)", _CURVE, 152, 2)
    for sex, people in _SEXES.items():
        title = f"{people}: deaths, or death rates if there are no exposures"
        book.data(f"Deaths_{sex}", title, f'=MORT_SAMPLE("us {sex.lower()}")')
    for sex, people in _SEXES.items():
        book.data(f"Exposures_{sex}", f"{people}: exposures to risk (leave this empty if the range above holds rates)")


def _fits(book: Book) -> None:
    workings = book.page("Workings")
    workings.heading("Settings")
    workings.value("Fitted_ages", "Fitted ages", '=First_age&"-"&Last_age')
    workings.value("Fitted_years", "Fitted years", '=First_year&"-"&Last_year')
    workings.value("Valuation_date", "Valuation date", '=(Valuation_year-1)&"-12-31"', note="For dates of birth.")
    workings.value("Shock", "Shock to every q", '=IF(Standard="own",Own_shock,STANDARD_STRESS(Standard))', "0%")
    standards = workings.array("Standard shocks", "STANDARD_STRESS()", len(_STANDARDS) + 1, 4, headed=True)
    for row in range(len(_STANDARDS)):
        name, start, shock, source = (standards.cell(row, column) for column in range(4))
        workings.note(f'={name}&": "&ROUND(100*{shock},1)&"% from "&{start}&". "&{source}&"."')
    for sex, people in _SEXES.items():
        fit = f'LC_FIT(Deaths_{sex},Exposures_{sex},,Fitted_ages,Fitted_years,"keep_data=TRUE")'
        book.model.block(f"Fit_{sex}", f"{people}: Lee-Carter, with its data", fit, 3300, 5)
    book.model.sheet.print_area(0, 0, _PRINTED_MODEL_ROWS, book.model.right)


def _headlines(book: Book, groups: Area) -> None:
    results = book.results
    results.heading(
        '=IF(AND(Source<>"file",LEFT(INDEX(Policies,2,1),3)="SIM"),"A simulated book","The book")&" at "&Valuation_date'
    )
    results.value("Policy_count", "Policies", f"=SUM({groups.column(1)})", COUNT)
    results.value("Yearly_amount", "Yearly amount", f"=SUM({groups.column(2)})", MONEY, "deferred annuities included")
    results.value("Best_estimate", "Best estimate", f"=PORTFOLIO_VALUE({_BOOK},{_options()})", MONEY, key=True)
    margin = "=RISK_MARGIN(Flows,Curve,Cost_of_capital,Taper,Taper_floor)"
    results.value("Margin", "Risk margin", margin, MONEY, "on the standard shock's capital", key=True)
    results.value("Provisions", "Best estimate and risk margin", "=Best_estimate+Margin", MONEY, key=True)
    fit_warnings(book, {people: f"Fit_{sex}" for sex, people in _SEXES.items()})


def _capital(book: Book) -> Area:
    workings, formats = book.page("Workings"), ["General", "0.0%", _ANY_SIZE]
    for name, view, more in (("One_year", "one-year", {}), ("Run_off", "run-off", {"chance": "Chance"})):
        options = _options(_SIMULATION, view=f'"{view}"', **more)
        workings.block(name, f"The {view} view", f"PORTFOLIO_RISK({_BOOK},Level,{options})", 13, 8, formats)

    def simulated(label: str, view: str, column: int) -> list[str]:
        return [label, *(f'=VLOOKUP("capital",{view},{j},FALSE)' for j in (column, column + 1))]

    rows: list[list[str | None]] = [
        ["Standard shock", f"=PORTFOLIO_VALUE({_BOOK},{_options(shock='Shock')})-Best_estimate", None],
        [*simulated("One-year VaR", "One_year", 3)],
        [*simulated("Run-off VaR", "Run_off", 3)],
        [*simulated("Run-off, trend alone", "Run_off", 5)],
        [*simulated("Run-off, chance alone", "Run_off", 7)],
    ]
    table = book.results.table(
        "Capital",
        "Capital above the best estimate",
        ["Measure", "Capital", "Standard error", "Of the best estimate", "Of the shock's"],
        [[*row, "=[@Capital]/Best_estimate", '=IF(Shock_capital>0,[@Capital]/Shock_capital," ")'] for row in rows],
        ["General", MONEY, MONEY, PERCENT, "0%"],
    )
    for i, name in enumerate(("Shock_capital", "One_year_capital", "Run_off_capital")):
        book.results.define(name, Area(table.sheet, table.top + 1 + i, 1, 1, 1))
    book.results.heading("On these terms")
    book.results.value(None, "Shock to every q", "=Shock", "0.0%", "=Standard")
    book.results.value(None, "Confidence level of each VaR", "=Level", "0.0%")
    return table


def _hedges(book: Book, flows: Area) -> Area:
    workings = book.page("Workings")
    swaps = {
        "Book": ({"Kind": "book-swap", "Term": "=Swap_term", "Notional": "=Swap_share"}, {}),
        "Index": ({"Kind": "index-swap", "Age": "=Index_age", "Term": "=Swap_term"}, {"correlation": "Correlation"}),
    }
    for name, (terms, more) in swaps.items():
        hedge = workings.table(None, f"The {name.lower()} swap", list(terms), [list(terms.values())], "General")
        effect = f"HEDGE_EFFECT({_BOOK},{hedge},Level,{_options(_SIMULATION, chance='Chance', **more)})"
        workings.block(f"{name}_effect", "Its effect", effect, 7, 4, ["General", _ANY_SIZE, _ANY_SIZE, "0.0%"])

    def row(label: str, effect: str, column: int) -> list[str | None]:
        risks = [
            f'=VLOOKUP("{each}",{effect},{column},FALSE)' for each in ("standard_deviation", "value_at_risk_over_mean")
        ]
        removed = [f'=VLOOKUP("{each}",{effect},4,FALSE)' for each in ("variance", "value_at_risk_over_mean")]
        return [label, *risks, *(removed if column == 3 else (None, None))]

    results = book.results
    table = results.table(
        "Hedges",
        "Run-off risk with and without a swap",
        ["Hedge", "Standard deviation", "VaR above the mean", "Variance removed", "VaR removed"],
        [row("No hedge", "Book_effect", 2), row("Book swap", "Book_effect", 3), row("Index swap", "Index_effect", 3)],
        ["General", MONEY, MONEY, "0%"],
    )
    results.note(
        "An index swap hedges the trend alone, so it does little for a small book, whose risk is mostly chance."
    )
    results.heading("Terms of the swaps")
    fee = f'=Swap_fee*Swap_share*SUMIF({flows.column(0)},"<="&Swap_term,{flows.column(2)})'
    results.value("Fee_value", "Book swap: present value of the fee", fee, MONEY)
    notional = '=VLOOKUP("notional_1",Index_effect,3,FALSE)'
    results.value("Index_notional", "Index swap: best notional", notional, MONEY, "a year, times the share alive")
    return table


def _charts(book: Book, flows: Area, capital: Area, hedges: Area) -> None:
    plotted = book.page("Cashflows").follow(
        None, "The same, for the charts", flows, {"Year": 0, "Payments": 1, "Capital": 4}, [WHOLE, MONEY]
    )
    for title, column in (
        ("Expected payments", "Payments"),
        ("The standard shock's capital as the book runs off", "Capital"),
    ):
        series = [Series(column, plotted.column("Year"), plotted.column(column))]
        book.results.chart(title, "Year of payment", "Amount, in thousands", series, x_format="0", y_format=_THOUSANDS)
    for title, table, place in (("Capital by each measure", capital, 1), ("Run-off VaR above the mean", hedges, 2)):
        series = [Series(title, table.column(0), table.column(place))]
        book.results.chart(
            title, "", "Amount, in thousands", series, kind="column", y_format=_THOUSANDS, y_limits=(0, None)
        )


def _margin_by_hand(book: Book, flows: Area) -> str:
    """The log of the discount factor is linear between the curve's terms, and goes straight on past the last."""
    page, terms = book.page("Margin"), "INDEX(Curve,0,1)"
    page.heading("Rows of the range Curve")
    page.value("First_term", "With the shortest term", f"=MATCH(MIN({terms}),{terms},0)", WHOLE)
    page.value("Last_term", "With the longest term", f"=MATCH(MAX({terms}),{terms},0)", WHOLE)
    near, far = "INDEX(Curve,[@Curve row],1)", "INDEX(Curve,[@Curve row]+1,1)"
    low, high = (f"{term}*LN(1+{term[:-2]}2))" for term in (near, far))
    between = f"EXP(-{low}-({high}-{low})*([@Year]-{near})/({far}-{near}))"
    rows = [
        [
            year,
            f"=SUM({flows.cell(year - 1, 4)})",
            "=MAX(Taper^([@Year]-1),Taper_floor)",
            f'=MAX(First_term,MIN(First_term+COUNTIF({terms},"<="&[@Year])-1,Last_term-1))',
            f"=IF(OR([@Year]<{near},Last_term<=First_term),(1+INDEX(Curve,First_term,2))^(-[@Year]),{between})",
            "=Cost_of_capital*[@Capital]*[@Weight]*[@Discount]",
        ]
        for year in range(1, _YEARS + 1)
    ]
    header = ["Year", "Capital", "Weight", "Curve row", "Discount", "Cost"]
    formats = [WHOLE, MONEY, FACTOR, WHOLE, "0.0000", MONEY]
    return page.table(None, "The risk margin by ordinary formulas", header, rows, formats).column("Cost")


def _checks(book: Book, flows: Area, groups: Area) -> None:
    for sex, people in _SEXES.items():
        book.check(f"The fit for {people.lower()} converged", f'=MODEL_GET(Fit_{sex},"converged")&""="yes"')
    book.check("No refit failed in the one-year view", '=VLOOKUP("failed_refits",One_year,3,FALSE)=0')
    book.check("The valuation does not start inside the fitted years", "=Valuation_year>Last_year")
    for label, found, expected, when in (
        ("Discounted cash flows ÷ best estimate", flows.column(2), "Best_estimate", ""),
        ("Sum of the groups ÷ best estimate", groups.column(3), "Best_estimate", ""),
        ("First projected capital ÷ the shock's", flows.cell(0, 4), "Shock_capital", "Shock_capital>0"),
        (
            "Risk margin by ordinary formulas ÷ xlmort's",
            _margin_by_hand(book, flows),
            "Margin",
            "AND(Last_term>=First_term,Margin>0)",
        ),
    ):
        book.check_close(label, f"=IF({expected}=0,0,SUM({found})/{expected})", 1, 1e-8, when=when)
    book.check_close("Simulated mean ÷ best estimate", '=VLOOKUP("mean",Run_off,3,FALSE)/Best_estimate', 1, 0.02)
    book.check("The one-year VaR is below the run-off VaR", "=One_year_capital<Run_off_capital", when="Level>0.9")


TEMPLATE = Template("Annuity book", "Best estimate, capital, risk margin and swaps for a book of annuities.", write)
