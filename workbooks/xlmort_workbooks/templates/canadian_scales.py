"""Improvement scales for Canadian insured lives: chapters 2 and 3 of Li (2007)."""

from xlmort.models.improvement import HORIZON
from xlmort.tables.closure import CLOSING_AGE
from xlmort_workbooks.kit import PERCENT, WHOLE, Area, Book, Series, Template
from xlmort_workbooks.kit.parts import fit_warnings
from xlmort_workbooks.templates import _canadian_population as population
from xlmort_workbooks.templates._canadian_bases import FAN_AGES, QUANTILES, REFITS, SEXES, store

_SIX = "0.000000"
_SIGNED = "+0.0%;-0.0%;0.0%"
_PRINTED_ROWS = 86  # ages 15 to 99, and a header
_LIMITS = ("central", "lower", "upper")


def write(book: Book) -> None:
    _about(book)
    quantiles = _inputs(book)
    book.data(
        "Insured_deaths", "Insured deaths (SIMULATED, until you paste your own)", book.bases["insured_deaths"], 105, 60
    )
    book.data("Insured_exposures", "Insured exposures (SIMULATED, likewise)", book.bases["insured_exposures"], 105, 60)
    for name in ("Deaths", "Exposures"):
        book.data(
            name,
            f"Population {name.lower()}, for the basis my data (SIMULATED)",
            f'=MORT_SAMPLE("simulated {name.lower()}")',
        )
    areas = population.models(book, quantiles)
    for name in ("Workings", "Population", "Experience", "Insured"):  # in the order of their tabs
        book.page(name)
    population.write(book, areas)
    _valuation(book)
    printed = _printed_scale(book)
    _own_experience(book, printed)


def _about(book: Book) -> None:
    book.about(
        "Purpose",
        """Li (2007), chapters 2 and 3, fits a Lee-Carter model with negative binomial deaths to Canada, sums up its
        projection as a scale with an interval, and carries that over to insured lives. This workbook reproduces each
        step, values with his scales, and derives a scale from your own experience.""",
    )
    book.about(
        "Sheets",
        "Results: a calculator on his scales, and their effect on an annuity and a term insurance.",
        "Insured: his base table and scale at every age, with the chosen year's rates.",
        "Population: Poisson against negative binomial, outliers, interval forecasts, the scale, and the P-spline.",
        """Experience: your own z, u1, u2 and u3. Paste insured deaths and central exposures on Data, with ages down and
        years across. The population's fit must cover those ages and years: the stored one ends in 2001, so for later
        experience import a population and set Basis to my data.""",
    )
    book.about(
        "What is quoted",
        """The base table and the z, u1, u2 and u3 on Insured are quoted from Li's appendix. They cannot be refitted,
        since the insurers' data behind them are private. He prints u3 from age 80 only, so it is 0 below.""",
    )
    book.about(
        "What is simulated",
        """Everything on Data is simulated and describes no real lives. The insured experience is of men who follow the
        stored fit, with Li's base table and his z as their truth, so Experience shows how well a scale can be
        recovered from twenty years of a large portfolio.""",
    )
    book.about(
        "The stored basis",
        f"""xlmort's fits to Canada, ages 0 to 99, 1921 to 2001, from the Human Mortality Database (www.mortality.org):
        parameters, the results of {REFITS:,} bootstrap refits, and the spline's coefficients. The data are not here. As
        in section 3.3.2, the outliers of Table 3.1 and those before 1921 in Table 3.2 recur on the simulated paths,
        and the estimates are left as they are. Rebuild it with: xlmort template store canadian-scales FOLDER.""",
        "With Basis set to my data, two bootstraps and a spline are fitted live, which can take a minute.",
    )
    book.about(
        "Where we differ",
        """Table 2.1: the negative binomial wins as printed, but our log-likelihoods are higher. The data are a later
        vintage, and Li first smoothed the ages over 85. His -45,517 for men contradicts his own AIC, which implies
        -43,517. His dispersion is highest at the oldest ages; ours is highest in childhood and middle age.""",
        """Table 3.1: the Poisson fit's index gives his one outlier for men, and his four for women with two more. The
        negative binomial's index is rougher and gives more. Both show 1937 for each sex.""",
        "The worked example's upper limit is printed as 0.061265, but his own factors multiply to 0.061285.",
        """The 2001 VBT scale for men is graded from 1% at 80 to nothing at 90; eq. 1.3 as printed would jump to 2%.
        Scale AA is left out, because Li does not print its rates.""",
    )
    book.about(
        "Limits",
        """The intervals are pointwise. A value on the lower or upper limit has every age and year at its own limit at
        once, so it is a scenario, not a quantile of the value. Every scale runs from the base year, whatever year it
        was made for. The base table is closed past age 99 by Kannisto's law, and then improved.""",
        """One index fits 81 years loosely: for men in their 60s the negative binomial's rates of 2001 are 126% of those
        observed, and its interval forecasts start from them. The P-spline's forecast carries on the last trend for
        ever and is erratic, as Li found. Neither enters the values on his printed scale.""",
    )


def _inputs(book: Book) -> str:
    """Returns the range of the two quantiles."""
    heading, add = book.inputs.heading, book.input
    heading("The life and the valuation")
    add("Sex", "Sex", "male", note="Also chooses the stored population.", choices=SEXES)
    add("Age", "Age", 65, WHOLE, "For the calculator and the annuity.", low=15, high=99)
    add("Year", "Calendar year", 2021, WHOLE, "Of the calculator's rate and of the valuation.", low=2001, high=2150)
    add("Base_year", "Base year", 2001, WHOLE, "The year of Li's base table.", choices=(2001,))
    add("Interest", "Interest rate", 0.04, PERCENT, "A year, compounded annually.", low=0, high=0.2)
    add("Insured_age", "Age for the term insurance", 45, WHOLE, low=15, high=99)
    add("Term", "Its term in years", 20, WHOLE, low=1, high=60)
    add("Sum_insured", "Its sum insured", 100_000, "#,##0", low=1, high=1e9)
    add("Deviations", "Standard deviations to a limit", 1.96, "0.00", "1.96 gives a 95% interval.", low=0.1, high=5)
    heading("The population")
    book.basis()
    add("Band_years", "Years ahead for the chart of the scale", 20, WHOLE, low=1, high=HORIZON)
    add("Critical_t", "Critical t for an outlier", 3.0, "0.00", low=2.75, high=10)
    add(
        "Procedure",
        "Search for outliers",
        "stepwise",
        note="batch is that of tsoutliers.",
        choices=("stepwise", "batch"),
    )
    heading("The population, with the basis my data only")
    add("First_age", "First age", 0, WHOLE, low=0, high=100)
    add("Last_age", "Last age", 99, WHOLE, low=10, high=110)
    add("First_year", "First year", 1970, WHOLE, "Li uses 1921 to 2001.", low=1850, high=2100)
    add("Last_year", "Last year", 2019, WHOLE, low=1850, high=2100)
    add("Horizon", "Years of forecast", HORIZON, WHOLE, low=5, high=HORIZON)
    for name, age in FAN_AGES.items():
        add(f"{name.title()}_age", f"The {name} age of the interval forecasts", age, WHOLE, low=0, high=110)
    lower = add("Lower_quantile", "Their lower quantile", QUANTILES[0], PERCENT, low=0.005, high=0.5)
    add("Upper_quantile", "Their upper quantile", QUANTILES[1], PERCENT, low=0.5, high=0.995)
    note = "adjust keeps those found out of the trend; recur simulates them too."
    add("Recurring", "Outliers", "none", note=note, choices=("none", "adjust", "recur"))
    add("Refits", "Bootstrap refits", 200, "#,##0", low=10, high=5000)
    add("Seed", "Seed", 1, WHOLE, low=0, high=1_000_000)
    heading("Your own experience")
    note = "poisson takes years with no deaths. least-squares is eq. 3.24 on crude rates; graduated smooths them first."
    add("Method", "Regression", "poisson", note=note, choices=("poisson", "least-squares", "graduated"))
    return str(Area(lower.sheet, lower.top, lower.left, 2, 1))


def _options(limit: str, more: str = "") -> str:
    return f'XLMORT_OPTIONS("limit","{limit}","deviations",Deviations,"outside","nearest"{more})'


def _valuation(book: Book) -> None:
    page = book.results
    page.heading("Calculator: Canadian insured lives, ultimate, smokers and non-smokers together")
    page.note('="A "&Sex&" aged "&Age&" in "&Year&", on Li\'s printed base table and scale."')
    rates = [
        f"=VLOOKUP(Age,SCALE_APPLY(Base_table,Printed_scale,Base_year,Year,{_options(limit)}),2,FALSE)"
        for limit in _LIMITS
    ]
    columns = ["Best estimate", "Lower limit", "Upper limit"]
    header = ["", "m", "q", "Share of the base year's m"]
    rows = [
        [label, rate, "=1-EXP(-[@m])", "=[@m]/VLOOKUP(Age,Base_table,2,FALSE)"]
        for label, rate in zip(columns, rates, strict=True)
    ]
    calculator = page.table("Calculator", "", header, rows, ["General", _SIX, _SIX, "0.0%"])

    z, u1, u2, u3 = (f"VLOOKUP(Age,Printed_scale,{j},FALSE)" for j in range(2, 6))
    s = "(Year-Base_year)"
    by_hand = f"=VLOOKUP(Age,Base_table,2,FALSE)*EXP({z}*{s}+({s}>0)*Deviations*SQRT({u1}+{u2}*{s}+{u3}*{s}^2))"
    book.check_close("The upper limit, rebuilt from eq. 3.33", f"={calculator.cell(2, 'm')}", by_hand, 1e-12)

    scales = {
        "No improvement": ("0", "central"),
        "Li: best estimate": ("Printed_scale", "central"),
        "Li: lower limit of mortality": ("Printed_scale", "lower"),
        "Li: upper limit of mortality": ("Printed_scale", "upper"),
        "2001 VBT": ('SCALE_TABLE("vbt-2001",Sex)', "central"),
        "CMI 80 series": ('SCALE_TABLE("cmi-80")', "central"),
        "CMI 92 series": ('SCALE_TABLE("cmi-92")', "central"),
        "The population's scale (Population)": ("Population_scale", "central"),
        "Your own scale (Experience)": ("Own_fit", "central"),
    }
    page.heading("What improvement since the base year does to an annuity of 1 a year, and to a single premium")
    header = ["Scale", "Annuity", "Change in annuity", "Term insurance", "Change in insurance"]
    unimproved = Area(page.name, page.row + 1, 0, 1, len(header))
    changes = f"=[@Annuity]/{unimproved.cell(0, 1)}-1", f"=[@Term insurance]/{unimproved.cell(0, 3)}-1"
    book.page("Workings").value("Span", "Years of rates that the youngest life needs", CLOSING_AGE, WHOLE)
    when, rows = 'XLMORT_OPTIONS("year",Year)', []
    for label, (scale, limit) in scales.items():
        # Closed first, because a distant year's upper limit of m passes 1, from where Kannisto's law cannot go on.
        closed = _options(limit, ',"closure","kannisto"')
        improved = f'SCALE_APPLY(Base_table,{scale},Base_year,Year&"-"&(Year+Span),{closed})'
        annuity = f"=ANNUITY_PRICE({improved},Age,Interest,,,{when})"
        insurance = f"=Sum_insured*INSURANCE_PRICE({improved},Insured_age,Interest,Term,,{when})"
        rows.append([label, annuity, changes[0], insurance, changes[1]])
    effects = page.table("Effects", "", header, rows, ["General", "0.000", _SIGNED, "#,##0", _SIGNED])
    page.note("At an age that a scale lacks, its nearest age is used. Your own scale is from simulated data at first.")
    fits = {"Poisson": "Fit_poisson", "Negative binomial": "Fit_negbin", "P-spline": "Spline", "Your own": "Own_fit"}
    fit_warnings(book, fits)
    central, lower, upper = (effects.cell(i, "Annuity") for i in (1, 2, 3))
    book.check(
        "The best estimate of the annuity lies between its limits",
        f"AND({upper}<={central},{central}<={lower})",
    )
    book.check_close(
        "No improvement is the base table", f"={effects.cell(0, 1)}", "=ANNUITY_PRICE(Base_table,Age,Interest)", 1e-9
    )

    case = book.page("Workings").table(
        None,
        "The case of the worked example",
        ["Sex", "Age", "Base year", "Year"],
        [["male", 80, 2001, 2021]],
        ["General", WHOLE],
    )
    sex, age, base_year, year = (case.cell(0, j) for j in range(4))
    tables = f'SCALE_TABLE("li-base",{sex}),SCALE_TABLE("li-scale",{sex}),{base_year},{year}'
    ours = [f'=VLOOKUP({age},SCALE_APPLY({tables},"limit={limit}"),2,FALSE)' for limit in _LIMITS]
    worked = [list(row) for row in zip(columns, (0.042393, 0.029325, 0.061265), ours, strict=True)]
    example = page.compare(
        "Worked_example", "Li's worked example: m for a man of 80 in 2021", [""], worked, _SIX, relative=False
    )
    page.note("His upper limit is a misprint: 0.063156 × 0.970370 is 0.061285.")
    for i, expected in enumerate((0.042393, 0.029325, 0.061285)):
        book.check_close(f"Worked example: {columns[i].lower()}", f"={example.cell(i, 'Ours')}", expected, 5e-7)


def _printed_scale(book: Book) -> Area:
    page = book.results
    base = book.model.block(
        "Base_table", "Li's base table", 'SCALE_TABLE("li-base",Sex)', _PRINTED_ROWS, 2, headed=True
    )
    scale = book.model.block(
        "Printed_scale", "Li's scale", 'SCALE_TABLE("li-scale",Sex)', _PRINTED_ROWS, 5, headed=True
    )
    improved = [
        book.model.block(
            None,
            f"Improved: {limit}",
            f"SCALE_APPLY(Base_table,Printed_scale,Base_year,Year,{_options(limit)})",
            _PRINTED_ROWS,
            2,
            headed=True,
        )
        for limit in _LIMITS
    ]
    sources = [(base, 0), (base, 1), *((scale, j) for j in range(1, 5)), *((area, 1) for area in improved)]
    rows = [[f"={area.cell(i, j)}" for area, j in sources] for i in range(_PRINTED_ROWS - 1)]
    header = ["Age", "Base m", "z", "u1", "u2", "u3", "m in the year", "Lower limit", "Upper limit"]
    title = "The printed base table and scale, and the chosen year's rates"
    formats = [WHOLE, _SIX, _SIX, _SIX, _SIX, "0.00E+00", _SIX]
    table = book.page("Insured").table("Insured_table", title, header, rows, formats)

    def line(name: str, colour: int, dashed: bool = False) -> Series:
        return Series(name, table.column("Age"), table.column(name), "dashed" if dashed else "solid", colour)

    rates = [line("Base m", 1), line("m in the year", 0), line("Lower limit", 0, True), line("Upper limit", 0, True)]
    page.chart(
        "The base table, improved to the chosen year",
        "Age",
        "Central death rate, m",
        rates,
        y_format="0.0000",
        log=True,
        x_limits=(10, 100),
    )
    page.chart("z: the yearly change in ln m", "Age", "z", [line("z", 0)], y_format="0.0%", x_limits=(10, 100))
    return table


def _own_experience(book: Book, printed: Area) -> None:
    page, work, height = book.page("Experience"), book.page("Workings"), population.AGE_ROWS
    fit = 'BRASS_FIT(Insured_deaths,Insured_exposures,Fit_negbin,Population_scale,,,XLMORT_OPTIONS("method",Method))'
    book.model.block("Own_fit", "Insured against population mortality", fit, 2 * height + 20, 6)
    relation = book.model.block(None, "The relation", 'MODEL_GET(Own_fit,"relation")', height, 6, headed=True)
    scale = book.model.block(None, "Your scale", 'MODEL_GET(Own_fit,"scale")', height, 5, headed=True)
    lines = work.follow(
        None, "Your relation, for the charts", relation, {"Age": 0, "h2": 2, "Crude z": 5}, [WHOLE, _SIX]
    )
    smooth = work.follow(None, "Your scale, for the charts", scale, {"Age": 0, "z": 1, "u2": 3}, [WHOLE, _SIX])

    page.heading("A scale from your own experience")
    page.note("The experience that comes on Data is SIMULATED: men whose true z is Li's. Paste your own over it.")
    for label, item in (("Ages", "ages"), ("Years", "years"), ("Ages at which z was put at 0", "ages_floored")):
        page.value(None, label, f'=MODEL_GET(Own_fit,"{item}")', "General")
    series = [
        Series("Graduated", smooth.column("Age"), smooth.column("z")),
        Series("Crude", lines.column("Age"), lines.column("Crude z"), "points", 5),
        Series("Li's printed z", printed.column("Age"), printed.column("z"), "dashed", 1),
    ]
    page.chart("z: the yearly change in ln m", "Age", "z", series, y_format="0.0%", x_limits=(10, 100))
    h2 = [Series("h2", lines.column("Age"), lines.column("h2"), "points")]
    page.chart(
        "h2: above 1, the insured improve faster than the population",
        "Age",
        "h2",
        h2,
        y_format="0.0",
        x_limits=(10, 100),
    )
    u2 = [
        Series("Yours", smooth.column("Age"), smooth.column("u2")),
        Series("Li's printed u2", printed.column("Age"), printed.column("u2"), "dashed", 1),
    ]
    page.chart("u2: the variance that each year adds", "Age", "u2", u2, y_format="0.000", x_limits=(10, 100))
    formats = [WHOLE, _SIX, _SIX, _SIX, "0.00E+00"]
    page.block(
        "Own_scale", "Your z, u1, u2 and u3 (eqs. 3.28 and 3.32)", '=MODEL_GET(Own_fit,"scale")', height, 5, formats
    )


TEMPLATE = Template(
    "Canadian improvement scales",
    "Li's (2007) scales for insured lives, with their intervals, and a scale from your own experience.",
    write,
    store,
    "hmd/CAN/Deaths_1x1.txt and hmd/CAN/Exposures_1x1.txt",
)
