"""Which model suits my data? Nine models ranked by fit and by backtest, and what each does to an annuity."""

from xlmort_workbooks.kit import COUNT, FACTOR, PERCENT, RATE, WHOLE, Area, Book, Series, Template
from xlmort_workbooks.kit.parts import fit_warnings, heat_map
from xlmort_workbooks.templates import _choice_populations as populations
from xlmort_workbooks.templates._choice_populations import MAP_AGES, MAP_YEARS

MODELS = {
    "lc": "Lee-Carter",
    "cbd": "Cairns-Blake-Dowd",
    "apc": "Age-period-cohort",
    "rh": "Renshaw-Haberman",
    "m6": "M6: CBD with a cohort effect",
    "m7": "M7: M6 with a quadratic in age",
    "m8": "M8: a cohort effect that fades with age",
    "plat": "Plat",
    "apci": "Age-period-cohort-improvement",
}
BACKTEST_ONLY = {"hp-var": "Heligman-Pollard with a Bayesian VAR", "naive": "No change from the last year"}
_SHOWN = ("lc", "apc", "plat")
_FITTING = '"link",Link,"clip",Clip,"weights",Weights'
_LONGEST, _YOUNGEST, _OLDEST = 30, 50, 120


def write(book: Book) -> None:
    _about(book)
    _inputs(book)
    book.data("Deaths", "Deaths (simulated, until you paste your own)", '=MORT_SAMPLE("simulated deaths")')
    book.data("Exposures", "Central exposures to risk (simulated, likewise)", '=MORT_SAMPLE("simulated exposures")')
    workings = book.page("Workings")
    workings.heading("What is fitted")
    ages, years = "INDEX(Deaths,0,1)", "INDEX(Deaths,1,0)"
    workings.value("Age_from", "First age", f"=MAX(First_age,MIN({ages}))", WHOLE)
    workings.value("Age_to", "Last age", f"=MIN(Last_age,MAX({ages}))", WHOLE)
    workings.value("Year_from", "First year", f"=MAX(First_year,MIN({years}))", WHOLE)
    workings.value("Year_to", "Last year", f"=MIN(Last_year,MAX({years}))", WHOLE)
    workings.value("Fitted_ages", "Ages", '=Age_from&"-"&Age_to')
    workings.value("Fitted_years", "Years", '=Year_from&"-"&Year_to')
    blocks = {code: book.model.block(f"Fit_{code}", name, _fit(f'"{code}"'), 600, 6) for code, name in MODELS.items()}
    _results(book, blocks)
    _look_closer(book)
    _by_hand(book)
    populations.write(book)


def _fit(model: str) -> str:
    return f"GAPC_FIT(Deaths,Exposures,{model},Fitted_ages,Fitted_years,XLMORT_OPTIONS({_FITTING}))"


def _backtest(models: str, more: str) -> str:
    options = f'XLMORT_OPTIONS({_FITTING},"origins",Origins,"seed",Seed,{more})'
    return f"MODEL_BACKTEST(Deaths,Exposures,{models},Fitted_ages,Fitted_years,Horizon,{options})"


def _about(book: Book) -> None:
    book.about(
        "Purpose",
        """Results fits nine models to one population, ranks them by fit and by backtest, and shows what each does to
        an annuity and its VaR. Maps has their residuals. Populations compares two populations, with the tools that
        Njenga (2011, chapter 5) uses to compare countries, and projects them together by Li and Lee's model.""",
    )
    book.about(
        "Reading it",
        """BIC rewards a close fit and charges for each parameter. It ranks these models only because all have the
        same cells, weights and link. A good fit is no promise of a good projection, so look at the backtest too: each
        model is fitted to earlier years and scored on the later ones. Coverage is the share of observed rates that
        fell inside the interval. Well under its level, it means that the model's VaR was too low in those years.""",
        """A backtest of a few overlapping origins is one episode of history, and a small lead means little. Where
        models that all fit well give different prices, the spread is model risk, which no model's own VaR holds. A
        cohort model can fit well and project badly, when a trend in time is taken for one in the year of birth.
        M6 does so on the sample: it projects rising rates at the older ages, and a far lower price.""",
    )
    book.about(
        "Data",
        """Deaths and Exposures are simulated: Poisson deaths at the rates of US men, 1970 to 2019, in a made-up
        population. The ranges that end in _Male and _Female hold the central death rates of US men and women, from the
        Human Mortality Database (Max Planck Institute for Demographic Research, University of California, Berkeley,
        and French Institute for Demographic Studies; www.mortality.org; CC BY 4.0; as of 5 September 2024).""",
        """For your own data press Import, or clear a range and paste: single ages down, single years across. Results
        needs deaths and exposures. Populations also takes rates alone, and its two populations need not be sexes.""",
    )
    book.about(
        "Conventions",
        """The annuity pays 1 at the end of each year survived, from the year after the last fitted one, with rates
        extended to 120 by Kannisto's law. The VaR is a quantile of its value along whole futures, with the error in
        the trend. Errors are in the central rate m. Heligman-Pollard is fitted from birth, has no likelihood and
        takes no weights, so it appears in the backtest only.""",
    )


def _inputs(book: Book) -> None:
    book.inputs.heading("Fits")
    book.input("First_age", "First age", 55, WHOLE, "CBD and M6 to M8 are for ages from about 50.", low=0, high=110)
    book.input("Last_age", "Last age", 89, WHOLE, "Or the data's last, if that is lower.", low=0, high=120)
    book.input("First_year", "First year", 1970, WHOLE, "Or the data's first, if that is later.", low=1700, high=2200)
    book.input("Last_year", "Last year", 2019, WHOLE, "Or the data's last, if that is earlier.", low=1700, high=2200)
    book.input("Weights", "Weights of years", "2020-2022:0", note='Such as "2020-2021:0, 2022:25%". Others have 1.')
    book.input("Link", "Link", "log", note="log: Poisson deaths. logit: binomial.", choices=("log", "logit"))
    book.input("Clip", "Cohorts left out at each end", 3, WHOLE, "They rest on very few cells.", choices=range(11))
    book.inputs.heading("Backtest")
    book.input("Horizon", "Years projected", 10, WHOLE, choices=range(1, _LONGEST + 1))
    book.input("Origins", "Origins", 3, WHOLE, "Each fit ends a year before the next.", choices=range(1, 21))
    book.input("Interval", "Level of the intervals", 0.95, "0%", low=0.5, high=0.99)
    book.inputs.heading("A closer look")
    for number, code in enumerate(_SHOWN, 1):
        book.input(f"Shown_{number}", f"Model {number} in the charts and maps", code, choices=tuple(MODELS))
    book.inputs.heading("Annuity")
    book.input("Age", "Age", 65, WHOLE, "One of the fitted ages, from 50 up.", choices=range(_YOUNGEST, 101))
    book.input("Interest", "Interest rate", 0.04, PERCENT, "Compounded annually.", low=-0.05, high=0.3)
    book.input("Level", "Confidence level", 0.995, "0.0%", "99.5% is 1 in 200.", low=0.5, high=0.9999)
    book.input("Paths", "Paths", 10_000, COUNT, low=1000, high=1_000_000)
    book.input("Seed", "Seed", 1, WHOLE, low=0, high=1e9)


def _number(cell: str) -> str:
    return f'=IF(ISNUMBER({cell}),{cell},"n/a")'


def _results(book: Book, blocks: dict[str, Area]) -> None:
    results, names = book.results, {**MODELS, **BACKTEST_ONLY}
    options = 'XLMORT_OPTIONS("deaths",Deaths,"exposures",Exposures,"allow_unconverged",TRUE)'
    listed = ",".join(f"Fit_{code}" for code in MODELS)
    fits = results.array("Fits compared", f"MODEL_COMPARE({listed},,{options})", len(MODELS) + 1, 13, headed=True)
    formula = _backtest(f'"{", ".join(names)}"', '"level",Interval')
    tests = results.array("Backtest", formula, len(names) + 1, 9, headed=True)

    results.heading("Main results")
    best = "INDEX({0},MATCH(1,INDEX({0},0,3),0),2)"
    named = "=INDEX({0},MATCH(1,INDEX({0},0,3),0),1)"
    results.value(
        "Best_fit", "Best fit, by BIC", "=" + best.format("By_fit"), "General", named.format("By_fit"), key=True
    )
    results.value(
        "Best_backtest",
        "Best backtest, by MAPE",
        "=" + best.format("By_backtest"),
        "General",
        named.format("By_backtest"),
        key=True,
    )
    spread = "=(MAX(Prices)-MIN(Prices))/MEDIAN(Prices)"
    results.value(
        "Price_spread", "Range of the annuity's price across models", spread, PERCENT, "of the median", key=True
    )
    fit_warnings(book, {name: f"Fit_{code}" for code, name in MODELS.items()})
    results.note('="Ages "&Fitted_ages&" in "&Fitted_years&", with a "&Link&" link."')
    results.note("The deaths and exposures that this workbook opens on are simulated.")

    header = ["Model", "Code", "Rank", "BIC above the best", "Log-likelihood", "Parameters", "AIC", "MAPE", "Converged"]
    rows = [
        [name, code, *(f"={fits.cell(i, j)}" for j in (1, 2, 6, 4, 7, 9)), f'={fits.cell(i, 12)}&""']
        for i, (code, name) in enumerate(MODELS.items())
    ]
    by_fit = results.table("By_fit", "Fit", header, rows, ["General", "General", *[COUNT] * 5, PERCENT, "General"])

    header = ["Model", "Code", "Rank", "MAPE", "RMSE", "Bias", "Coverage", "Width of interval"]
    rows = [
        [name, code, *(_number(tests.cell(i, j)) for j in range(1, 7))] for i, (code, name) in enumerate(names.items())
    ]
    formats = ["General", "General", WHOLE, PERCENT, RATE, "+0.0%;-0.0%", "0%"]
    by_test = results.table("By_backtest", "Backtest", header, rows, formats)
    results.note("A negative bias means that projected rates were too low. A model with no rank has a note on Arrays.")

    header = [
        "Model",
        "Code",
        "Price",
        "Against the median",
        "VaR",
        "Capital",
        "Life expectancy",
        "Has a warning",
    ]
    rows = [
        [name, code, *_values(code, blocks[code], by_fit.cell(i, "Converged"))]
        for i, (code, name) in enumerate(MODELS.items())
    ]
    formats = ["General", "General", FACTOR, "+0.0%;-0.0%;0.0%", FACTOR, PERCENT, "0.0", "General"]
    by_value = results.table("By_value", "An annuity of 1 a year", header, rows, formats)
    results.note("Before you trust a price, read that model's row on the sheet Warnings.")
    results.define("Prices", Area(results.name, by_value.top + 1, header.index("Price"), len(MODELS), 1))
    results.define("Lee_Carter_price", Area(results.name, by_value.top + 1, header.index("Price"), 1, 1))
    for table in (by_fit, by_test):
        first = {"type": "cell", "criteria": "==", "value": 1, "format": results.style.good}
        results.sheet.conditional_format(table.top + 1, 2, table.top + table.height - 1, 2, first)

    errors = [Series("MAPE", by_test.column("Code"), by_test.column("MAPE"))]
    results.chart("Backtest error", "Model", "MAPE", errors, kind="column", y_format="0%")
    values = [
        Series(name, by_value.column("Code"), by_value.column(name)) for name in ("Against the median", "Capital")
    ]
    results.chart(
        "Model risk beside each model's own risk", "Model", "Share of price", values, kind="column", y_format="0%"
    )
    book.check("Every fit converged", f'=COUNTIF({by_fit.column("Converged")},"yes")=ROWS(Prices)')
    book.check("Every fit was backtested", f"=COUNT({by_test.column('Rank', 0, len(MODELS))})=ROWS(Prices)")
    book.check("Every VaR is above its price", f"=MIN({by_value.column('Capital')})>0", when="Level>0.6")
    bic = f"=LN({fits.cell(0, 5)})*{by_fit.cell(0, 'Parameters')}-2*{by_fit.cell(0, 'Log-likelihood')}"
    book.check_close("Ordinary formulas give Lee-Carter's BIC", bic, '=MODEL_GET(Fit_lc,"bic")', 1e-6)


def _values(code: str, block: Area, converged: str) -> list[str]:
    formulas = (
        f"ANNUITY_PRICE(Fit_{code},Age,Interest)",
        "[@Price]/MEDIAN(Prices)-1",
        f'ANNUITY_VAR(Fit_{code},Age,Interest,Level,,,XLMORT_OPTIONS("paths",Paths,"seed",Seed))',
        "[@VaR]/[@Price]-1",
        f"LIFE_EXPECTANCY(Fit_{code},Age)",
    )
    notes = f'=IF(SUMPRODUCT(--({block.column(0)}&""="note_1")),"yes","no")'
    return [*(f'=IF({converged}="yes",{formula},"n/a")' for formula in formulas), notes]


def _look_closer(book: Book) -> None:
    workings, maps, shown = book.page("Workings"), book.page("Maps"), [f"Shown_{i}" for i in range(1, len(_SHOWN) + 1)]
    workings.heading("What the maps show")
    workings.value("Map_height", "Most ages in a map", MAP_AGES, WHOLE)
    workings.value("Map_width", "Most years in a map", MAP_YEARS, WHOLE)
    workings.value("Mapped_ages", "Ages", '=MAX(Age_from,Age_to-Map_height+1)&"-"&Age_to')
    workings.value("Mapped_years", "Years", '=MAX(Year_from,Year_to-Map_width+1)&"-"&Year_to')
    maps.note("Scaled deviance residuals. Red: more deaths than the model expects. Blue: fewer. Full colour at 3.")
    maps.note("A good model leaves noise. Diagonals call for a cohort effect. Choose the models on Inputs.")
    cohorts = []
    for number, code in enumerate(shown, 1):
        residuals = f'MODEL_RESIDUALS({_fit(code)},"{{}}",Deaths,Exposures,Mapped_ages,Mapped_years,"scaled=TRUE")'
        title = f'="Residuals of "&INDEX(By_fit,MATCH({code},INDEX(By_fit,0,2),0),1)'
        heat_map(maps, title, residuals.format("cell"), MAP_AGES, MAP_YEARS, -3, 3)
        name = f"Residuals of model {number} by cohort"
        found = workings.array(name, residuals.format("cohort"), MAP_AGES + MAP_YEARS, 5, headed=True)
        table = workings.follow(None, name, found, {"Born": 0, "Mean": 1}, [WHOLE, FACTOR])
        cohorts.append(_line(book, code, table, "Born", "Mean"))
    formula = _backtest('&","&'.join(shown), '"by","horizon"')
    found = workings.array("Backtest by horizon", formula, _LONGEST + 1, len(shown) + 1, headed=True)
    columns = {"Years ahead": 0, **{f"Model {i}": i for i in range(1, len(shown) + 1)}}
    table = workings.follow(None, "MAPE by horizon", found, columns, [WHOLE, PERCENT])
    errors = [_line(book, code, table, "Years ahead", f"Model {i}") for i, code in enumerate(shown, 1)]
    book.results.chart("Backtest error by horizon", "Years ahead", "MAPE", errors, x_format="0", y_format="0%")
    book.results.chart("Residuals by year of birth", "Year of birth", "Mean scaled residual", cohorts, x_format="0")


def _line(book: Book, name: str, table: Area, x: str, y: str) -> Series:
    """A chart's legend cannot refer to a defined name, so it gets a cell."""
    label = book.page("Workings").value(None, "Label of that line", f"={name}", "General")
    return Series(f"={label}", table.column(x), table.column(y))


def _by_hand(book: Book) -> None:
    book.model.block("Cohort", "The annuitant's life table by Lee-Carter", "LIFE_TABLE(Fit_lc,Age)", _OLDEST + 2, 8)
    q, alive = "=IFERROR(VLOOKUP(Age+[@Year]-1,Cohort,3,FALSE),1)", ["=1-[@q]", "=[^Alive]*(1-[@q])"]
    years = range(1, _OLDEST - _YOUNGEST + 2)
    rows = [[year, q, alive[year > 1], "=[@Alive]/(1+Interest)^[@Year]"] for year in years]
    title = "Lee-Carter's annuity by ordinary formulas"
    flows = book.page("Workings").table(None, title, ["Year", "q", "Alive", "Value"], rows, [WHOLE, RATE])
    book.check_close("Ordinary formulas give that annuity", f"=SUM({flows.column('Value')})", "=Lee_Carter_price", 1e-9)


TEMPLATE = Template("Model choice", "Rank models by fit and backtest, price on each, and compare populations.", write)
