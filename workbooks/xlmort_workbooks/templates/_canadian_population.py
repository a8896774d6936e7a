"""The sheet Population of the template canadian-scales: chapter 2 and section 3.3 of Li (2007)."""

from typing import Any

from xlmort.models.improvement import HORIZON
from xlmort.tables.published_scales import scale_table
from xlmort_workbooks.kit import COUNT, ON_STORED, RATE, WHOLE, Area, Book, Series
from xlmort_workbooks.templates._canadian_bases import FAN_AGES, SEXES

AGE_ROWS, _YEAR_ROWS = 112, 140
_MODELS = {"poisson": "Poisson", "negbin": "Negative binomial"}
_WINDOW = 'First_age&"-"&Last_age,First_year&"-"&Last_year'
_BOOTSTRAP = 'XLMORT_OPTIONS("uncertainty","bootstrap","refits",Refits,"seed",Seed)'
_SEARCH = 'XLMORT_OPTIONS("critical",Critical_t,"procedure",Procedure)'
_WHO = {"male": "Men", "female": "Women"}

# Table 2.1: log-likelihood, AIC and SBC. The men's -45,517 is printed so, though its AIC implies -43,517.
_TABLE_2_1 = {
    ("poisson", "male"): (-66021, -66300, -67276),
    ("poisson", "female"): (-52643, -52922, -53898),
    ("negbin", "male"): (-45517, -43896, -45222),
    ("negbin", "female"): (-40748, -41127, -42453),
}


def models(book: Book, quantiles: str) -> dict[str, Area]:
    """The blocks on Model, each of which follows the inputs Basis and Sex."""

    def block(name: str, key: str, title: str, live: str, height: int, width: int, headed: bool = False) -> Area:
        for sex in SEXES:
            book.stored(f"{key}_{sex}", f"{title}: Canadian {_WHO[sex].lower()}")
        stored = f'IF(Sex="male",Stored_{key}_male,Stored_{key}_female)'
        return book.model.block(name, title, book.either(stored, live), height, width, headed=headed)

    areas = {}
    for method, title in _MODELS.items():
        # The data go straight into the bootstrap's own fit, so that the blocks here stay short.
        fit = f'LC_FIT(Deaths,Exposures,"{method}",{_WINDOW},XLMORT_OPTIONS("outliers",Recurring,"keep_data",{{}}))'
        block(f"Fit_{method}", method, f"Lee-Carter, {title}", fit.format("FALSE"), AGE_ROWS + _YEAR_ROWS + 100, 6)
        for name in FAN_AGES:
            live = f'MORT_FAN({fit.format("TRUE")},{name.title()}_age,"q",Horizon,{quantiles},{_BOOTSTRAP})'
            key = f"{method}_{name}"
            areas[key] = block(f"Fan_{key}", key, f"Bootstrap, {title}, {name} age", live, HORIZON + 1, 5, True)
        if method == "negbin":
            live = f"SCALE_DERIVE({fit.format('TRUE')},Horizon,{_BOOTSTRAP})"
            areas["scale"] = block("Population_scale", "scale", "The population's scale", live, AGE_ROWS, 3, True)
    live = f'PSPLINE_FIT(Deaths,Exposures,{_WINDOW},XLMORT_OPTIONS("to_year",Last_year+Horizon))'
    block("Spline", "spline", "P-spline surface", live, 1400, 3)
    return areas


def write(book: Book, areas: dict[str, Area]) -> None:
    page = book.page("Population")
    _printed_tables(book)

    page.heading("The chosen basis")
    window = "".join(f'&"; {item} "&MODEL_GET(Fit_negbin,"{item}")' for item in ("ages", "years"))
    page.note(f'=IF({ON_STORED},"Canada, "&Sex,"My data"){window}')
    items = {"Log-likelihood": "loglik", "Parameters": "parameters", "AIC, lower is better": "aic", "BIC": "bic"}
    items |= {"Drift of k": "drift", "Yearly standard deviation of k": "sigma"}
    rows = [[label, *(f'=MODEL_GET(Fit_{method},"{item}")' for method in _MODELS)] for label, item in items.items()]
    page.table("Fits", "", ["", *_MODELS.values()], rows, row_formats=[COUNT] * 4 + ["0.000"] * 2)
    page.value("Likelihood_ratio", "Likelihood-ratio statistic", '=MODEL_GET(Fit_negbin,"lr_statistic")', COUNT)
    page.value(None, "Its p-value", '=MODEL_GET(Fit_negbin,"lr_p_value")', "0.000000", "Small: Poisson is rejected.")
    _charts(book, areas)
    for method, title in _MODELS.items():
        search = f"=TS_OUTLIERS(Fit_{method},{_SEARCH})"
        page.block(f"Outliers_{method}", f"Outliers in k: {title}", search, 25, 4, [WHOLE, "General", "0.000", "0.00"])

    nested = 'MODEL_GET(Fit_negbin,"loglik")>=MODEL_GET(Fit_poisson,"loglik")'
    book.check("The negative binomial fits at least as well as Poisson", nested)
    scale = areas["scale"]
    product = f'=VLOOKUP({scale.cell(0, 0)},MODEL_GET(Fit_negbin,"bx"),2,FALSE)*MODEL_GET(Fit_negbin,"drift")'
    plain = f'OR({ON_STORED},Recurring="none")'
    book.check_close("w is b times the drift at the first age", f"={scale.cell(0, 1)}", product, 1e-9, when=plain)


def _printed_tables(book: Book) -> None:
    page, rows = book.page("Population"), []
    for method, title in _MODELS.items():
        measures = {"log-likelihood": '"loglik")', "AIC": '"aic")/-2', "SBC": '"bic")/-2'}
        for i, (label, item) in enumerate(measures.items()):
            pairs = [(_TABLE_2_1[method, sex][i], f"=MODEL_GET(Stored_{method}_{sex},{item}") for sex in SEXES]
            rows.append([f"{title}: {label}", *pairs[0], *pairs[1]])
    title = "Table 2.1: Poisson against negative binomial, Canada, ages 0 to 99, 1921 to 2001"
    page.compare("Table_2_1", title, list(_WHO.values()), rows, COUNT, relative=False)
    page.note(
        "AIC and SBC are in Li's form, where higher is better. The ranking reproduces and the levels do not: see About."
    )

    found: list[list[Any]] = []
    for sex in SEXES:
        ours = book.model.block(
            None, f"Outliers: Canadian {_WHO[sex].lower()}", f"TS_OUTLIERS(Stored_poisson_{sex},{_SEARCH})", 41, 4
        )
        printed: Any = scale_table("li-outliers-canada", sex)
        for year, kind, size, t in printed.rows():
            kinds, sizes, ts = (
                f'=IF(ISNA(MATCH([@Year],{ours.column(0)},0)),"not found",VLOOKUP([@Year],{ours},{j},FALSE))'
                for j in (2, 3, 4)
            )
            gap = '=IF(ISNUMBER([@Our size]),[@Our size]-[@Printed size],"n/a")'
            found.append([_WHO[sex], year, kind, kinds, size, sizes, gap, t, ts])
    header = ["", "Year", "Printed type", "Our type", "Printed size", "Our size", "Difference", "Printed t", "Our t"]
    formats = ["General", WHOLE, "General", "General", "0.000", "0.000", "+0.000;-0.000", "0.00"]
    quoted = [heading for heading in header if heading.startswith("Printed")]
    page.table(
        "Table_3_1", "Table 3.1: outliers in the Poisson fit's k, Canada", header, found, formats, printed=quoted
    )
    page.note(
        "AO lasts one year, LS for ever, and TC decays. All those of the chosen basis are listed below the charts."
    )


def _lookup(book: Book, method: str, item: str, label: str, rows: int) -> str:
    column = book.model.block(
        None, f"{item}: {_MODELS[method]}", f'MODEL_GET(Fit_{method},"{item}")', rows, 2, headed=True
    )
    return f"=VLOOKUP([@{label}],{column},2,FALSE)"


def _counted(source: Area, label: str, columns: dict[str, str]) -> tuple[list[str], list[list[str]]]:
    """A header and rows for charts: the source's labels, the last one repeated to fill the room, and formulas."""
    step, labels = f"=MIN([^Row]+1,COUNT({source.column(0)}))", f"=INDEX({source.column(0)},[@Row])"
    return ["Row", label, *columns], [
        [step if i else "=1", labels, *columns.values()] for i in range(source.height - 1)
    ]


def _charts(book: Book, areas: dict[str, Area]) -> None:
    page, work, scale = book.page("Population"), book.page("Workings"), areas["scale"]
    last_year = f"MAX({areas['negbin_older'].column(0)})"
    spline, projected = (
        book.model.block(None, title, f'MORT_PROJECT({name},{years},,"closure=none")', AGE_ROWS + 2, width, headed=True)
        for title, name, years, width in (
            ("q projected by the P-spline", "Spline", f"COUNT({areas['negbin_older'].column(0)})", HORIZON + 1),
            ("q projected by Lee-Carter", "Fit_negbin", last_year, 2),
        )
    )

    def spline_q(age: str, year: str) -> str:
        return f"=INDEX({spline},MATCH({age},{spline.column(0)},0)+1,MATCH({year},{spline.row(-1)},0)+1)"

    columns = {
        f"{item} {method}": _lookup(book, method, item, "Age", AGE_ROWS) for item in ("ax", "bx") for method in _MODELS
    }
    columns |= {
        "alpha": _lookup(book, "negbin", "alpha", "Age", AGE_ROWS),
        "w": f"=VLOOKUP([@Age],{scale},2,FALSE)",
        "v": f"=VLOOKUP([@Age],{scale},3,FALSE)",
        "Scale": "=EXP([@w]*Band_years)",
        "Lower": "=[@Scale]*EXP(-Deviations*SQRT([@v]*Band_years))",
        "Upper": "=[@Scale]*EXP(Deviations*SQRT([@v]*Band_years))",
        "Lee-Carter q": f"=VLOOKUP([@Age],{projected},2,FALSE)",
        "P-spline q": spline_q("[@Age]", last_year),
    }
    ages = work.table("By_age", "The population by age", *_counted(scale, "Age", columns), [WHOLE, WHOLE, RATE])
    index = book.model.block(None, "k: years", 'MODEL_GET(Fit_negbin,"kt")', _YEAR_ROWS, 2, headed=True)
    columns = {
        "kt poisson": _lookup(book, "poisson", "kt", "Year", _YEAR_ROWS),
        "kt negbin": f"=VLOOKUP([@Year],{index},2,FALSE)",
    }
    years = work.table("By_year", "The population by year", *_counted(index, "Year", columns), [WHOLE, WHOLE, "0.00"])

    def line(table: Area, name: str, column: str, style: Any = "solid", colour: int | None = None) -> Series:
        return Series(name, table.column(1), table.column(column), style, colour)

    def both(table: Area, item: str) -> list[Series]:
        return [line(table, _MODELS["negbin"], f"{item} negbin"), line(table, "Poisson", f"{item} poisson", "dashed")]

    page.heading("Parameters")
    page.chart("a: the pattern by age", "Age", "Mean of ln m", both(ages, "ax"), y_format="0")
    page.chart("b: the speed of improvement", "Age", "b", both(ages, "bx"), y_format="0.000")
    page.chart("k: the period index", "Year", "k", both(years, "kt"), x_format=WHOLE, y_format="0")
    page.chart("Dispersion beyond Poisson", "Age", "alpha", [line(ages, "alpha", "alpha")], y_format="0.000")

    page.heading("Interval forecasts by the bootstrap, with the P-spline's forecast beside them")
    page.note(
        '="The younger age is "&'
        + areas["negbin_younger"].cell(0, 1)
        + '&" and the older "&'
        + areas["negbin_older"].cell(0, 1)
        + '&"."'
    )
    fans = {}
    for name in FAN_AGES:
        negbin, poisson = areas[f"negbin_{name}"], areas[f"poisson_{name}"]
        sources = {"Central": (negbin, 3), "Lower": (negbin, 4), "Upper": (negbin, 5)}
        sources |= {"Poisson lower": (poisson, 4), "Poisson upper": (poisson, 5)}
        columns = {heading: f"=VLOOKUP([@Year],{area},{j},FALSE)" for heading, (area, j) in sources.items()}
        columns["P-spline"] = spline_q(negbin.cell(0, 1), "[@Year]")
        fans[name] = work.table(
            f"Forecast_{name}", f"q at the {name} age", *_counted(negbin, "Year", columns), [WHOLE, WHOLE, "0.000000"]
        )
        looks = [("solid", 0), ("dashed", 0), ("dashed", 0), ("dashed", 1), ("dashed", 1), ("solid", 2)]
        series = [line(fans[name], heading, heading, *look) for heading, look in zip(columns, looks, strict=True)]
        page.chart(f"q at the {name} age", "Year", "q", series, x_format=WHOLE, y_format="0.0000")

    page.heading("The scale, and the pattern by age that each method ends in")
    band = [line(ages, "Best estimate", "Scale"), *(line(ages, side, side, "dashed", 0) for side in ("Lower", "Upper"))]
    page.chart("The scale and its band (eq. 3.23)", "Age", "Share of the base year's m", band, y_format="0%")
    ends = [line(ages, "Lee-Carter", "Lee-Carter q"), line(ages, "P-spline", "P-spline q", colour=2)]
    page.chart("q in the last year of the forecast", "Age", "q", ends, y_format="0E+0", log=True)
