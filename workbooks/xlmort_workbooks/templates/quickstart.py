"""From death rates to three figures. Its Checks sheet is also the self-test of a new installation."""

from xlmort_workbooks.kit import COUNT, FACTOR, MONEY, PERCENT, RATE, WHOLE, Area, Book, Series, Template
from xlmort_workbooks.kit.parts import fan_chart, fit_warnings

# By name, the label and decimals with which `xlmort start` prints each result.
HEADLINES = {
    "Best_estimate": ("Annuity of 1 a year, best estimate", 3),
    "Value_at_risk": ("The same at the confidence level (VaR)", 3),
    "Guarantee_cost": ("Cost of the no-negative-equity guarantee", 0),
}
_SIMULATION = 'XLMORT_OPTIONS("paths",Paths,"seed",Seed)'
_SULT = 'MORT_SAMPLE("sult")'
_FAN_YEARS, _BINS, _OLDEST = 40, 25, 120


def write(book: Book) -> None:
    _about(book)
    _inputs(book)
    book.data("Deaths", "Deaths, or death rates if there are no exposures", '=MORT_SAMPLE("us male")')
    book.data("Exposures", "Exposures to risk (leave this empty if the range above holds rates)")
    _fit(book)
    _headlines(book)
    _fans(book)
    _checks(book, _by_hand(book))


def _about(book: Book) -> None:
    book.about(
        "Purpose",
        """Fits the Lee-Carter model to the Data sheet, then values an annuity, its 1-in-200 outcome and the
        no-negative-equity guarantee of a lifetime mortgage. Change anything on Inputs and the rest follows.""",
    )
    book.about(
        "In your own workbook",
        "LC_FIT(deaths, exposures) gives the fitted model as a block of cells, like the one on Model.",
        "ANNUITY_PRICE(block, 65, 4%) is the best estimate and ANNUITY_VAR(block, 65, 4%, 99.5%) the 1-in-200 value.",
        "NNEG_PRICE(block, 70, 111000, 30000, 7.5%, 4.75%, 2%, 13%) is the cost of the guarantee.",
        "XLMORT_HELP() lists every function.",
    )
    book.about(
        "Data",
        """Central death rates of US men, 1933 to 2022, from the Human Mortality Database (Max Planck Institute for
        Demographic Research, University of California, Berkeley, and French Institute for Demographic Studies;
        www.mortality.org; CC BY 4.0; as of 5 September 2024). The fit stops in 2019, before the pandemic.""",
        """For your own data press Import, or clear the Data sheet's ranges and paste: ages down the first column,
        years along the first row. With deaths and exposures the fit is Poisson; with rates alone it is by SVD.""",
    )
    book.about(
        "Conventions",
        """The annuity pays 1 at the end of each year survived. A life follows its own cohort from the year after the
        last fitted one, and rates go on to age 120 by Kannisto's law. The VaR is a quantile of the value along whole
        simulated futures, with the error in the trend; it leaves out interest risk and the chance in single lives.""",
        "The borrower leaves the home at death, at mid-year, and it is sold half a year later.",
    )
    book.about(
        "Self-test",
        """After installing, change Seed on Inputs. If the VaR moves a little and the line under each sheet's title
        still says that all checks pass, the add-in works: the checks send it numbers, text, blanks, arrays and an
        error, and compare its answers with published values.""",
    )


def _inputs(book: Book) -> None:
    book.inputs.heading("Fit")
    book.input("First_age", "First age", 50, WHOLE, low=0, high=110)
    book.input("Last_age", "Last age", 100, WHOLE, "Or the data's last, if that is lower.", low=0, high=120)
    book.input("First_year", "First year", 1970, WHOLE, "Or the data's first, if that is later.", low=1700, high=2200)
    book.input("Last_year", "Last year", 2019, WHOLE, "Or the data's last, if that is earlier.", low=1700, high=2200)
    methods = ("automatic", "poisson", "wls", "svd")
    book.input("Method", "Method", "automatic", note="automatic: poisson with exposures, else svd.", choices=methods)
    book.inputs.heading("Annuity")
    book.input("Age", "Age", 65, WHOLE, "A whole age, from 50 up.", choices=range(50, 101))
    book.input("Interest", "Interest rate", 0.04, PERCENT, "Every rate is compounded annually.", low=-0.05, high=0.3)
    book.input("Level", "Confidence level", 0.995, "0.0%", "99.5% is 1 in 200.", low=0.5, high=0.9999)
    book.input("Shock", "Stress to every death rate", -0.2, "0%", "-20% in Solvency II.", low=-0.99, high=0)
    book.inputs.heading("Lifetime mortgage")
    book.input("Borrower_age", "Borrower's age", 70, WHOLE, low=0, high=110)
    book.input("House", "Value of the home", 111_000, MONEY, low=1)
    book.input("Loan", "Loan", 30_000, MONEY, low=1)
    book.input("Rollup", "Roll-up rate", 0.075, PERCENT, low=0, high=0.3)
    book.input("Risk_free", "Risk-free rate", 0.0475, PERCENT, low=-0.05, high=0.3)
    book.input("Rental_yield", "Rental yield", 0.02, PERCENT, "Net of upkeep.", low=-0.05, high=0.3)
    book.input("Volatility", "Volatility of house prices", 0.13, PERCENT, "A year.", low=0.001, high=1)
    book.inputs.heading("Simulation")
    book.input("Paths", "Paths", 10_000, COUNT, low=1000, high=1_000_000)
    book.input("Seed", "Seed", 1, WHOLE, "The same seed gives the same figures.", low=0, high=1e9)


def _fit(book: Book) -> None:
    workings = book.page("Workings")
    workings.heading("What is fitted")
    ages, years = "INDEX(Deaths,0,1)", "INDEX(Deaths,1,0)"
    workings.value("Fitted_ages", "Ages", f'=MAX(First_age,MIN({ages}))&"-"&MIN(Last_age,MAX({ages}))')
    workings.value("Fitted_years", "Years", f'=MAX(First_year,MIN({years}))&"-"&MIN(Last_year,MAX({years}))')
    fit = 'LC_FIT(Deaths,Exposures,IF(Method="automatic","",Method),Fitted_ages,Fitted_years)'
    book.model.block("Fit", "Lee-Carter", fit, 460, 5)


def _headlines(book: Book) -> None:
    formulas = (
        "=ANNUITY_PRICE(Fit,Age,Interest)",
        f"=ANNUITY_VAR(Fit,Age,Interest,Level,,,{_SIMULATION})",
        "=NNEG_PRICE(Fit,Borrower_age,House,Loan,Rollup,Risk_free,Rental_yield,Volatility)",
    )
    results = book.results
    results.heading("Main results")
    for (name, (label, digits)), formula in zip(HEADLINES.items(), formulas, strict=True):
        results.value(name, label, formula, FACTOR if digits else MONEY, formula[1:].partition("(")[0], key=True)
    results.heading("In proportion")
    results.value(
        "Capital", "Capital at the confidence level", "=Value_at_risk/Best_estimate-1", PERCENT, "of the best estimate"
    )
    stress = "=ANNUITY_STRESS(Fit,Age,Interest,Shock)/Best_estimate-1"
    results.value("Stress_capital", "Capital under the flat stress", stress, PERCENT, "of the best estimate")
    results.value("Guarantee_share", "Cost of the guarantee", "=Guarantee_cost/Loan", PERCENT, "of the loan")
    results.value("Expectancy", "Life expectancy of the annuitant", "=LIFE_EXPECTANCY(Fit,Age)", "0.0", "years")
    fit_warnings(book, {"Lee-Carter": "Fit"})
    results.note('="Lee-Carter by "&MODEL_GET(Fit,"method")&" on ages "&Fitted_ages&" in "&Fitted_years&"."')


def _fans(book: Book) -> None:
    workings = book.page("Workings")
    workings.heading("Sizes of the charts' tables")
    workings.value("Fan_years", "Years in the fans", _FAN_YEARS, WHOLE)
    workings.value("Bins", "Bars in the histogram", _BINS, WHOLE)
    workings.heading("Quantiles of the fans")
    workings.value("Fan_low", "Lower", "=1-Level", "0.0%")
    high = workings.value("Fan_high", "Upper", "=Level", "0.0%")
    quantiles = Area(high.sheet, high.top - 1, high.left, 2, 1)
    for measure, title, number in (("q", "Death rate", RATE), ("survival", "Survival", FACTOR)):
        formula = f'MORT_FAN(Fit,Age,"{measure}",Fan_years,{quantiles},{_SIMULATION})'
        rows = _FAN_YEARS + 1 + (measure == "survival")
        fan = workings.block(None, f"{title}: central value and quantiles", formula, rows, 5, [WHOLE, WHOLE, number])
        if measure == "q":
            fan_chart(
                book.results,
                "Projected death rate at the annuitant's age",
                "Year",
                "Probability of death, q",
                fan,
                0,
                "0.0%",
            )
        else:
            fan_chart(
                book.results, "Survival of the annuitant's cohort", "Age", "Share alive", fan, 1, "0%", y_limits=(0, 1)
            )
    histogram = f"ANNUITY_HISTOGRAM(Fit,Age,Interest,Bins,,,{_SIMULATION})"
    bins = workings.block(None, "Distribution of the annuity's value", histogram, _BINS + 1, 5)
    book.results.chart(
        "Simulated value of the annuity",
        "Value of 1 a year",
        "Share of paths",
        [Series("Paths", bins.column(0), bins.column(1))],
        kind="column",
        x_format="0.00",
        y_format="0%",
    )
    shares = [
        [
            share,
            "=NNEG_PRICE(Fit,Borrower_age,House,House*[@Loan to value],Rollup,Risk_free,Rental_yield,Volatility)",
            "=[@Cost]/(House*[@Loan to value])",
        ]
        for share in (0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5)
    ]
    header = ["Loan to value", "Cost", "Share of loan"]
    costs = workings.table(
        None, "The guarantee by size of loan", header, shares, ["0%", MONEY, PERCENT], inputs=header[:1]
    )
    book.results.chart(
        "Cost of the guarantee by size of loan",
        "Loan as a share of the home's value",
        "Cost as a share of the loan",
        [Series("Cost", costs.column(0), costs.column(2))],
        x_format="0%",
        y_format="0%",
    )


def _by_hand(book: Book) -> str:
    """The best estimate from the cohort's q by ordinary formulas."""
    book.model.block("Cohort", "The annuitant's life table", "LIFE_TABLE(Fit,Age)", _OLDEST + 2, 8, headed=True)
    q = "=IFERROR(VLOOKUP(Age+[@Year]-1,Cohort,3,FALSE),1)"
    alive = ["=1-[@q]", "=[^Alive]*(1-[@q])"]
    rows = [[year, q, alive[year > 1], "=[@Alive]/(1+Interest)^[@Year]"] for year in range(1, _OLDEST - 50 + 2)]
    flows = book.page("Workings").table(
        None, "The annuity by ordinary formulas", ["Year", "q", "Alive", "Value"], rows, [WHOLE, RATE]
    )
    return f"=SUM({flows.column('Value')})"


def _checks(book: Book, by_hand: str) -> None:
    book.check("The fit converged", '=MODEL_GET(Fit,"converged")="yes"')
    book.check_close("Ordinary formulas give the annuity", by_hand, "=Best_estimate", 1e-9)
    book.check("The VaR is above the best estimate", "=Value_at_risk>Best_estimate", when="Level>0.6")
    book.check("The guarantee has a positive cost", "=Guarantee_cost>0")
    # Dickson, Hardy and Waters print both values, at 5%.
    book.check_close("Standard Ultimate table: annuity at 80", f"=ANNUITY_PRICE({_SULT},80,0.05)", 7.548, 0.0005)
    due = f'=ANNUITY_PRICE({_SULT},20,0.05,10,,"timing=advance; frequency=4")'
    book.check_close("Skipped arguments and options: 10-year quarterly annuity-due at 20", due, 7.952, 0.0005)
    book.check_close(
        "An array goes in and comes out", f"=SUMPRODUCT(ANNUITY_PRICE({_SULT},{{20;80}},0.05))", 26.514, 0.001
    )
    book.check("Bad input gives a real error value", f"=ISERROR(ANNUITY_PRICE({_SULT},-1,0.05))")
    book.check("An error is not taken for a blank", f"=ISERROR(ANNUITY_PRICE({_SULT},80,0.05,NA()))")


TEMPLATE = Template("Quickstart", "Fit Lee-Carter, then value an annuity, its 1-in-200 outcome and an NNEG.", write)
