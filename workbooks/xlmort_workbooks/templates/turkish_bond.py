"""Karabey, Şahin and Arık (2014): a longevity bond, and an annuity's value in 40 years, under three models."""

from itertools import pairwise

from xlmort_workbooks.kit import COUNT, FACTOR, ON_STORED, PERCENT, RATE, WHOLE, Area, Book, Series, Template
from xlmort_workbooks.kit.parts import fan_chart, fit_warnings
from xlmort_workbooks.templates import _turkish_data as data
from xlmort_workbooks.templates._turkish_data import MODELS, PUBLISHED, SINGLE, Reading

# Table 1, for Lee-Carter, Poisson log-bilinear and CBD.
TABLE_1 = {
    "Mean": (2.649, 2.821, 2.840),
    "Standard deviation": (0.209, 0.223, 0.226),
    "Coefficient of variation": (0.079, 0.079, 0.080),
    "Variance": (0.044, 0.050, 0.051),
    "Skewness": (-1.071, -1.386, -1.158),
    "VaR 95%": (2.897, 3.086, 3.111),
    "VaR 99.5%": (2.931, 3.123, 3.157),
    "Expected shortfall 95%": (2.914, 3.105, 3.133),
    "Expected shortfall 99.5%": (2.934, 3.125, 3.167),
}
_LEVEL_ROWS = (0, 5, 6, 7, 8)  # the mean and the four tail measures
_LONGEST_TERM, _BINS, _GROUPED_YEARS, _DATA_ROWS = 25, 40, 80, 125
# By input, its label and the value at which Table 1 is compared.
_SLIDES_CASE = {
    "Horizon": ("Years until the annuity starts", 40),
    "Term": ("Term", 25),
    "Valuation_year": ("Year of the valuation", 2013),
    "Short_rate": ("Today's rate", 0.04),
    "Speed": ("Speed of mean reversion (calibrated)", 0.11),
    "Mean_rate": ("Long-run mean (calibrated)", 0.04),
    "Rate_volatility": ("Volatility (calibrated)", 0.075),
}


def write(book: Book) -> None:
    _about(book)
    _inputs(book)
    deaths, exposures = data.bundled()
    book.data(
        "Deaths", "Deaths (as filled: the UN's death rates times its populations)", deaths, _DATA_ROWS, number=COUNT
    )
    book.data("Exposures", "Exposures to risk (as filled: the UN's populations)", exposures, _DATA_ROWS, number=COUNT)
    _settings(book)
    for reading in (SINGLE, PUBLISHED):
        for model, title in MODELS.items():
            name = f"{reading.key}_{model}"
            book.fit(name, f"{title}, {reading.title}", data.live_fit(reading, model), 380, 5)
            book.check(f"{title}, {reading.title}: the fit converged", f'=MODEL_GET({name},"converged")="yes"')
    fans = _single_ages(book)
    _as_published(book)
    _by_hand(book, fans["LC"])
    _grouping(book)


def _about(book: Book) -> None:
    book.about(
        "Purpose",
        """Prices a longevity bond on Turkish men, and gives the distribution of V(40): the value, 40 years from now,
        of a 25-year annuity to a man who is then 65. It follows Karabey, Şahin and Arık (2014), "Selecting the Best
        Pricing Model to Conform to a Country's Available Data", with three mortality models and CIR interest.""",
    )
    book.about(
        "Two readings",
        """Single years of age: the one to use. The five-year age groups are split into single ages before the fit,
        and the annuity is worth what a 25-year annuity at 65 should be.""",
        """As published: the authors' Table 1 has means of 2.6 to 2.8, a quarter of that value. It comes out if each
        five-year group is taken as one year, so that ages 65-69 pass in the first year and 70-74 in the second.
        That the authors did this is our inference; they do not say so. Do not use these figures for a valuation.""",
        """This reading is only a way of preparing the data, on the sheet Grouping: the groups are numbered as if they
        were single ages, and their exposures are divided by five. 65-69 is numbered 100, an age at which death rates
        this high are plausible.""",
    )
    book.about(
        "Where we differ",
        """We have neither the authors' data nor their interest parameters, so Table 1 can only be approached. On the
        stored basis, Lee-Carter's mean and four tail measures are within 5% of it, and the Poisson model's within
        10%. On the UN's smooth figures the two fits agree closely; on the authors' census data they did not.
        Their standard deviations are 18% and 27% too low, probably because the CIR parameters differ.""",
        """CBD's mean is within 1%, but its far tail is 9% too high and its skewness is only -0.2. Its two indexes
        follow old-age rates alone, which fell unevenly in the UN's series, so mortality makes about half of the
        variance of V(40). Table 1's nearly equal spread and skewness under all three models suggest that interest
        made almost all of it there.""",
        """The CIR parameters are not printed. The speed, mean and volatility on Inputs are calibrated: picked so
        that the shape of V(40) resembles Table 1's, they are no estimate of Turkish interest rates. The slides put
        r(40) at 4%, but then V(40) would hardly vary, so we take 4% as today's rate.""",
        """Lee-Carter is fitted from age 5, since the UN splits the rates of ages 0-4 but not their population. CBD
        is fitted to ages 65 to 90: by the binomial likelihood on single ages, and by least squares on the groups.""",
    )
    book.about(
        "Method",
        """The bond pays the survivor index of men aged 65 at the end of each year, discounted on the CIR curve and
        raised by exp(spread × time) (eq. 5). V(40) is the expected value of the annuity given the mortality indexes
        and the short rate in 40 years (eq. 6). Mortality and interest are independent, and mortality has no price
        of risk. On single ages the simulations include the error in each model's trend; as published they leave it out,
        as eq. 3 does.""",
    )
    book.about(
        "Data",
        """Stored: xlmort's fits to men's death rates and populations for 1950-55 to 1990-95 in the United Nations'
        World Population Prospects 2019. The authors' own census data, for 1938 to 1995, are not published.""",
        """My data: the Data sheet comes filled from World Population Prospects 2024 (United Nations, Population
        Division; CC BY 3.0 IGO), for every tenth year. That revision has much higher old-age mortality, so it gives
        lower values. Your own data need deaths and exposures with the same labels, by single ages or five-year
        groups, up to 100.""",
    )


def _inputs(book: Book) -> None:
    book.inputs.heading("Mortality")
    book.basis()
    book.input(
        "First_age", "First age fitted", data.YOUNGEST, WHOLE, "For my data and Lee-Carter.", choices=range(5, 66, 5)
    )
    book.input("First_year", "First year fitted", 1950, WHOLE, "For my data.", low=1700, high=2200)
    book.input(
        "Last_year", "Last year fitted", 2019, WHOLE, "For my data. 2020 was a pandemic year.", low=1700, high=2200
    )
    book.inputs.heading("Bond and annuity, from age 65")
    book.input("Valuation_year", "Year of the valuation", 2013, WHOLE, low=1995, high=2100)
    book.input("Term", "Term", 25, WHOLE, "Years.", choices=range(1, _LONGEST_TERM + 1))
    book.input("Spread", "The bond's spread", 0.002, PERCENT, "Compounded continuously.", low=-0.05, high=0.05)
    book.input("Horizon", "Years until the annuity starts", 40, WHOLE, choices=range(5, 61, 5))
    book.inputs.heading("CIR short rate")
    book.input("Short_rate", "Today's rate", 0.04, PERCENT, "The slides' 4%, read as today's rate.", low=0, high=1)
    book.input("Speed", "Speed of mean reversion", 0.11, FACTOR, "Calibrated: not printed.", low=0.001, high=5)
    book.input("Mean_rate", "Long-run mean", 0.04, PERCENT, "Calibrated: not printed.", low=0.0001, high=1)
    book.input("Rate_volatility", "Volatility", 0.075, FACTOR, "Calibrated: not printed.", low=0.001, high=1)
    book.inputs.heading("Simulation")
    note = "parameter adds the error in the trend. As published is always process."
    book.input("Uncertainty", "Uncertainty", "parameter", note=note, choices=("parameter", "process"))
    book.input("Paths", "Paths", 10_000, COUNT, low=1000, high=1_000_000)
    book.input("Seed", "Seed", 1, WHOLE, low=0, high=1e9)


def _settings(book: Book) -> None:
    workings = book.page("Workings")
    workings.heading("Settings")
    workings.value("Single_age", "Age at which payments start", SINGLE.start, WHOLE)
    workings.value("Published_age", "The age that stands for it, as published", PUBLISHED.start, WHOLE)
    workings.value("Single_ages", "Ages fitted, for my data", f'=First_age&"-{data.OPEN_AGE - 1}"')
    youngest = "Published_age+(First_age-Single_age)/Group_years"
    workings.value("Published_ages", "The ages that stand for them", f'=({youngest})&"-{data.STAND_INS[-1]}"')
    years = "INDEX(Deaths,1,0)"
    workings.value(
        "Fitted_years", "Years fitted, for my data", f'=MAX(First_year,MIN({years}))&"-"&MIN(Last_year,MAX({years}))'
    )
    workings.heading("Levels of Table 1, and quantiles of the fans")
    for name, low, high in (("Levels", 0.95, 0.995), ("Quantiles", 0.05, 0.95)):
        first = workings.value(None, name, low, "0.0%")
        workings.value(None, "", high, "0.0%")
        workings.define(name, Area(first.sheet, first.top, first.left, 2, 1))
    workings.heading("Sizes of the charts' tables")
    workings.value("Fan_years", "Years in the fans", _LONGEST_TERM, WHOLE)
    workings.value("Bins", "Bars in the histograms", _BINS, WHOLE)
    rows = [[label, value, f"={name}"] for name, (label, value) in _SLIDES_CASE.items()]
    case = workings.table(None, "When Table 1 is checked", ["", "The slides' case", "In use"], rows, "General")
    workings.value("Slides_case", "The two agree", f"=SUMXMY2({case.column(1)},{case.column(2)})=0", "General")
    workings.value("Enough_paths", "Fewest paths", 10_000, COUNT)
    book.model.block("Interest", "CIR short rate", "CIR_MODEL(Short_rate,Speed,Mean_rate,Rate_volatility)", 12, 2)


def _options(reading: Reading, *words: str) -> str:
    uncertainty, more = ('"process"', ["closure=none"]) if reading is PUBLISHED else ("Uncertainty", [])
    fixed = f',"options","{"; ".join([*words, *more])}"' if words or more else ""
    return f'XLMORT_OPTIONS("year",Valuation_year,"uncertainty",{uncertainty},"paths",Paths,"seed",Seed{fixed})'


def _annuity(function: str, reading: Reading, model: str, fourth: object) -> str:
    age, options = f"{reading.key}_age-Horizon", _options(reading, "view=horizon")
    return f"{function}({reading.key}_{model},{age},Interest,{fourth},Term,Horizon,{options})"


def _bond(reading: Reading, model: str, spread: str, survival: str = "mean") -> str:
    options = _options(reading, f"compounding=continuous; survival={survival}")
    return f"LONGEVITY_BOND({reading.key}_{model},{reading.key}_age,Interest,Term,{spread},{options})"


def _measures(book: Book, reading: Reading, model: str) -> dict[str, str]:
    """Formulas for the rows of Table 1, and for two more."""
    formula = _annuity("ANNUITY_RISK", reading, model, "Levels")
    title = f"V(horizon): {MODELS[model]}, {reading.title}"
    risk = book.page("Workings").block(None, title, formula, 20, 4, ["General", "0.0%", "[<1000]0.0000;#,##0"])

    def get(measure: str, column: int = 3) -> str:
        return f'VLOOKUP("{measure}",{risk},{column},FALSE)'

    def tail(measure: str, level: int) -> str:
        return f'SUMIFS({risk.column(2)},{risk.column(0)},"{measure}",{risk.column(1)},INDEX(Levels,{level}))'

    formulas = [
        get("mean"),
        get("standard_deviation"),
        f"{get('standard_deviation')}/{get('mean')}",
        get("variance"),
        get("skewness"),
        *(tail(measure, level) for measure in ("value_at_risk", "expected_shortfall") for level in (1, 2)),
        f"{get('variance_mortality')}/{get('variance')}",
        get("mean", 4),
    ]
    labels = [*TABLE_1, "Share of the variance due to mortality", "Monte Carlo error of the mean"]
    return {label: f"={formula}" for label, formula in zip(labels, formulas, strict=True)}


def _bond_table(book: Book, reading: Reading) -> Area:
    rows = [
        ["Price", *(f"={_bond(reading, model, 'Spread')}" for model in MODELS)],
        ["Price with no spread", *(f"={_bond(reading, model, '')}" for model in MODELS)],
    ]
    title = f"The bond, for coupons of 1 times the survivor index: {reading.title}"
    return book.results.table(f"{reading.key}_bond", title, ["", *MODELS.values()], rows)


def _distribution_chart(book: Book, reading: Reading) -> None:
    series = []
    for model, title in MODELS.items():
        formula = _annuity("ANNUITY_HISTOGRAM", reading, model, "Bins")
        bins = book.page("Workings").block(None, f"Histogram: {title}, {reading.title}", formula, _BINS + 1, 5)
        series.append(Series(title, bins.column(0), bins.column(2)))
    title = f"The annuity's value at the horizon: {reading.title}"
    book.results.chart(title, "Value of 1 a year", "Density", series, x_format="0.0", y_format="0.0")


def _fan(book: Book, reading: Reading, model: str) -> Area:
    formula = f'MORT_FAN({reading.key}_{model},{reading.key}_age,"survival",Fan_years,Quantiles,{_options(reading)})'
    title = f"Survivor index: {MODELS[model]}, {reading.title}"
    return book.page("Workings").block(None, title, formula, _LONGEST_TERM + 2, 5, [WHOLE, WHOLE, FACTOR])


def _single_ages(book: Book) -> dict[str, Area]:
    results = book.results
    measures = [_measures(book, SINGLE, model) for model in MODELS]
    rows = [[label, *(each[label] for each in measures)] for label in measures[0]]
    formats = [FACTOR] * len(TABLE_1) + ["0.0%", FACTOR]
    title = "The annuity's value at the horizon: single years of age (the one to use)"
    table = results.table("Single_values", title, ["", *MODELS.values()], rows, row_formats=formats)
    results.note("These values and the bond's prices depend on the CIR parameters on Inputs, which are calibrated.")
    fit_warnings(book, {title: f"{SINGLE.key}_{model}" for model, title in MODELS.items()})
    bond = _bond_table(book, SINGLE)
    fans = {model: _fan(book, SINGLE, model) for model in MODELS}
    _distribution_chart(book, SINGLE)
    for model, fan in fans.items():
        fan_chart(results, f"Survivor index: {MODELS[model]}", "Age", "Share alive", fan, 1, "0%", (65, 90), (0, 1))
    for j, title in enumerate(MODELS.values(), 1):
        order = [table.cell(row, j) for row in (0, 5, 6, 8)]
        ordered = ",".join(f"{low}<{high}" for low, high in pairwise(order))
        book.check(f"{title}: mean, VaR and shortfall are in order", f"=AND({ordered})")
    options = _options(SINGLE, "compounding=continuous; survival=mean")
    implied = f"=LONGEVITY_SPREAD(Single_LC,Single_age,Interest,Term,{bond.cell(0, 1)},{options})"
    book.check_close("The bond's price gives back its spread", implied, "=Spread", 1e-8)
    return fans


def _as_published(book: Book) -> None:
    results = book.results
    measures = [_measures(book, PUBLISHED, model) for model in MODELS]
    rows = [
        [label, *(cell for figure, each in zip(printed, measures, strict=True) for cell in (figure, each[label]))]
        for label, printed in TABLE_1.items()
    ]
    title = "Table 1, as published: one five-year age group to a year (our inference; not for use)"
    table = results.compare("Table_1", title, ["Lee-Carter", "Poisson", "CBD"], rows)
    results.note(
        "The CIR parameters are calibrated. The printed figures apply to the stored basis and the slides' case."
    )
    _bond_table(book, PUBLISHED)
    _distribution_chart(book, PUBLISHED)
    fans = {title: _fan(book, PUBLISHED, model) for model, title in MODELS.items()}
    series = [Series(title, fan.column(0), fan.column(2)) for title, fan in fans.items()]
    results.chart(
        "Survivor index: as published", "Year", "Share alive", series, x_format="0", y_format="0%", y_limits=(0, 1)
    )
    for group, tolerance in (("Lee-Carter", 0.05), ("Poisson", 0.1)):
        gaps = ",".join(f"ABS({table.cell(row, f'{group} difference')})" for row in _LEVEL_ROWS)
        label = f"{group}: largest gap to Table 1's mean and tail measures"
        book.check_close(label, f"=MAX({gaps})", 0, tolerance, when=f"AND({ON_STORED},Slides_case,Paths>=Enough_paths)")


def _by_hand(book: Book, fan: Area) -> None:
    """Eq. 5 with Cox, Ingersoll and Ross's bond formula written out."""
    workings = book.page("Workings")
    workings.heading("The bond by ordinary formulas, on Lee-Carter's central projection")
    workings.value("Root", "γ = √(speed² + 2 volatility²)", "=SQRT(Speed^2+2*Rate_volatility^2)", RATE)
    formulas = {
        "Denominator": "=(Root+Speed)*(EXP(Root*[@Year])-1)+2*Root",
        "A": "=(2*Root*EXP((Root+Speed)*[@Year]/2)/[@Denominator])^(2*Speed*Mean_rate/Rate_volatility^2)",
        "B": "=2*(EXP(Root*[@Year])-1)/[@Denominator]",
        "Discount": "=[@A]*EXP(-[@B]*Short_rate)",
        "Index": f"=INDEX({fan.column(2)},[@Year]+1)",
        "Value": "=([@Year]<=Term)*[@Discount]*EXP(Spread*[@Year])*[@Index]",
    }
    rows = [[year, *formulas.values()] for year in range(1, _LONGEST_TERM + 1)]
    flows = workings.table(None, "", ["Year", *formulas], rows, [WHOLE, RATE])
    central = f"={_bond(SINGLE, 'LC', 'Spread', 'central')}"
    book.check_close("Ordinary formulas give the bond's price", f"=SUM({flows.column('Value')})", central, 1e-9)


def _grouping(book: Book) -> None:
    """The Data sheet in five-year groups, numbered as if they were single ages. Years run down, to fit the page."""
    page = book.page("Grouping")
    page.heading("My data, as published")
    page.note(
        "Each heading is the age that a group stands in for: 100 is 65-69, 101 is 70-74, and 107 is 100 and over."
    )
    page.value("Years_kept", "Latest years of data that are used", _GROUPED_YEARS, WHOLE)
    page.value("Open_group", "The age that stands for the open group", data.STAND_INS[-1], WHOLE)
    page.value("Group_years", "Years in an age group", data.GROUP_YEARS, WHOLE)
    page.value("Last_column", "Columns of the range Deaths in use", "=COUNT(INDEX(Deaths,1,0))+1", WHOLE)
    page.value("Columns_skipped", "Columns before the first year used", "=MAX(Last_column-Years_kept,1)", WHOLE)
    ages = data.STAND_INS
    tables = []
    for name, divisor in (("Deaths", ""), ("Exposures", "/Group_years")):
        rows = []
        for i in range(1, _GROUPED_YEARS + 1):
            column, used = f"Columns_skipped+{i}", f"Columns_skipped+{i}<=Last_column"
            sums = [f"SUMPRODUCT(--(Row_groups={age}),INDEX({name},0,{column})){divisor}" for age in ages]
            rows.append([f'=IF({used},{value}," ")' for value in (f"INDEX({name},1,{column})", *sums)])
        header = [name.lower(), *map(str, ages)]
        tables.append(page.table(f"Grouped_{name.lower()}", name, header, rows, [WHOLE, COUNT]))
    deaths, exposures = tables
    old = [str(age) for age in ages if age >= PUBLISHED.start]
    rows = [
        [f"={deaths.cell(i)}", *(f'=IFERROR({deaths.cell(i, j)}/{exposures.cell(i, j)}," ")' for j in old)]
        for i in range(_GROUPED_YEARS)
    ]
    page.table("Grouped_rates", "Death rates", ["m", *old], rows, [WHOLE, FACTOR])
    label = 'SUBSTITUTE(SUBSTITUTE(INDEX(Deaths,[@Row],1),"+"," "),"-"," ")&" "'
    start = f'=IFERROR(VALUE(LEFT({label},FIND(" ",{label})-1)),0)'
    group = "=MIN(Published_age+INT(([@First age]-Single_age)/Group_years),Open_group)"
    header = ["Row", "First age", "Stands in for"]
    table = page.table(None, "The group of each row", header, [[i + 1, start, group] for i in range(_DATA_ROWS)], WHOLE)
    page.define("Row_groups", Area(table.sheet, table.top + 1, table.left + 2, _DATA_ROWS, 1))
    ages_differ, years_differ, corner_differs = (
        f"SUMPRODUCT(--(INDEX(Deaths,{at})<>INDEX(Exposures,{at})))" for at in ("0,1", "1,0", "1,1")
    )
    book.check("Deaths and exposures have the same ages and years", f"={ages_differ}+{years_differ}=2*{corner_differs}")


TEMPLATE = Template(
    "Turkish longevity bond",
    "A longevity bond and an annuity's future value under three models (Karabey, Şahin and Arık).",
    write,
    data.store,
    data.SOURCES,
)
