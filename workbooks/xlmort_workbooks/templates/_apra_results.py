"""The APRA template's own answers: equivalent shocks, margins, the stress by age, q-durations and fans."""

from dataclasses import dataclass

from xlmort_workbooks.kit import FACTOR, WHOLE, Area, Book, Series
from xlmort_workbooks.kit.parts import fan_chart, fit_warnings

AGES = (65, 70, 75, 80, 85, 90, 95)
DEFERMENTS = (0, 5, 10, 15)
FIRST_AGE, LAST_AGE = 65, 99
STRESSED_AGES = LAST_AGE - FIRST_AGE + 1
SHOCK = "0.0%"
_FAN_YEARS = 40
_TODAY, _PROPOSED = "Today's stress", "Proposal of 2010"


@dataclass(frozen=True)
class Figures:
    """What the comparison with the thesis reads. The first two hold a value for each of AGES."""

    price: Area
    var: Area
    equivalent: Area
    shocks: Area
    line: Area


def by_age(book: Book, title: str, formula: str) -> Area:
    """One call for all ages, and so one simulation."""
    return book.results.array(title, formula, len(AGES))


def adding(options: str, more: str) -> str:
    """A named range of options with more of them."""
    return f'XLMORT_OPTIONS("options",{options},{more})'


def write_results(book: Book) -> Figures:
    workings = book.page("Workings")
    workings.heading("Ages and levels")
    first = workings.value("First_age", "First age valued", FIRST_AGE, WHOLE)
    workings.value(None, "Last age of the stress by age", LAST_AGE, WHOLE)
    workings.define("Stressed_ages", Area(first.sheet, first.top, 1, 2, 1))
    ages = workings.table(None, "Ages valued", ["Age"], [[age] for age in AGES], WHOLE)
    workings.define("Ages", Area(ages.sheet, ages.top + 1, 0, len(AGES), 1))

    price = by_age(book, "Period price", "ANNUITY_PRICE(Model,Ages,Interest,,,Period)")
    var = by_age(book, "Period VaR", "ANNUITY_VAR(Model,Ages,Interest,Level,,,Period_paths)")
    cohort_price = by_age(book, "Cohort price", "ANNUITY_PRICE(Model,Ages,Interest,,,Cohort)")
    run_off = by_age(book, "Run-off VaR", "ANNUITY_VAR(Model,Ages,Interest,Level,,,Cohort_paths)")
    period = adding("Sampling", '"basis","period"')
    stress = f"MORT_STRESS(Model,Stressed_ages,Level,{period})"
    shocks = book.results.array("Shocks by age", stress, STRESSED_AGES + 1, 2, headed=True)
    period = adding("Sampling", '"basis","period","show","line","line_ages",Line_ages')
    stress = f"MORT_STRESS(Model,Stressed_ages,Level,{period})"
    line = book.results.array("Their line", stress, STRESSED_AGES + 1, 2, headed=True)

    _headline(book)
    equivalent = _equivalent_shocks(book, var, run_off)
    margins = _margins(book, "Margins", "Margins on next year's table (the thesis's view)", "Period", price, var, line)
    cohort = _margins(book, "Cohort_margins", "Margins on the cohort, run off in full", "Cohort", cohort_price, run_off)
    for title, table in (("Margins on next year's table", margins), ("Margins on the cohort, run off", cohort)):
        names = [name for name in ("VaR margin", _TODAY, _PROPOSED, "Line of shocks") if name in table.header]
        _chart_by_age(book, title, "Margin for 1 a year", table, names, "0.0")
    _past_the_last_age(book, margins, cohort)
    _durations(book, ages)
    _stress_by_age(book, shocks, line)
    _fans(book)
    return Figures(price, var, equivalent, shocks, line)


def _headline(book: Book) -> None:
    results = book.results
    results.heading(f"The flat cut in mortality that matches the VaR, at age {FIRST_AGE}")
    views = {
        "Period": "The thesis's view: next year's table, kept for life.",
        "One-year": "The cohort, revalued after one more year of experience.",
        "Run-off": "The cohort along each whole future. It depends heavily on the prior.",
    }
    for view, note in views.items():
        formula = f'=VLOOKUP(First_age,Equivalent_shocks,MATCH("{view}",INDEX(Equivalent_shocks,1,0),0),FALSE)'
        results.value(f"Shock_{view.lower().replace('-', '_')}", view, formula, SHOCK, note, key=True)
    results.value(None, _TODAY, "=Shock_today", SHOCK)
    results.value(None, _PROPOSED, "=Shock_proposed", SHOCK)
    results.value("Valuation_year", "Year of the valuation", "=Last_year+1", WHOLE)
    note = "The ten oldest ages of the last year. Above 100%, the law overvalues annuities."
    results.value("Old_age_fit", "Observed q over the law's", '=MODEL_GET(Fit,"old_age_actual_to_fitted")', "0%", note)
    fit_warnings(book, {"Heligman-Pollard": "Fit", "The projection": "Model"})


def _shocks_for(book: Book, values: Area, options: str) -> Area:
    """From values that are already simulated."""
    given = adding(options, f'"value",{values}')
    return by_age(book, "Its shock", f"ANNUITY_SHOCK(Model,Ages,Interest,,,,{given})")


def _equivalent_shocks(book: Book, var: Area, run_off: Area) -> Area:
    def simulated(title: str, more: str) -> Area:
        return by_age(book, title, f"ANNUITY_SHOCK(Model,Ages,Interest,Level,,,{adding('Cohort_paths', more)})")

    views = {
        "Period": _shocks_for(book, var, "Period"),
        "One-year": simulated("One-year", '"view","one-year"'),
        "Run-off, no parameter risk": simulated("Process", '"uncertainty","process"'),
        "Run-off": _shocks_for(book, run_off, "Cohort"),
    }
    header = ["Age", *views, _TODAY, _PROPOSED]
    rows = [
        [age, *(f"={view.cell(i)}" for view in views.values()), "=Shock_today", "=Shock_proposed"]
        for i, age in enumerate(AGES)
    ]
    table = book.results.table("Equivalent_shocks", "The equivalent flat shock by age", header, rows, [WHOLE, SHOCK])
    _chart_by_age(book, "The equivalent flat shock", "Change in q", table, header[1:], "0%")
    stressed = f"=ANNUITY_STRESS(Model,First_age,Interest,{table.cell(0, 'Period')},,,Period)"
    book.check_close("The equivalent shock gives back the VaR", stressed, f"={var.cell(0)}", 1e-8)
    return table


def _chart_by_age(book: Book, title: str, y_title: str, table: Area, names: list[str], number: str) -> None:
    dashed = (_TODAY, _PROPOSED)
    series = [
        Series(name, table.column(0), table.column(name), "dashed", 6 + dashed.index(name))
        if name in dashed
        else Series(name, table.column(0), table.column(name), "points" if name == "Line of shocks" else "solid")
        for name in names
    ]
    book.results.chart(title, "Age", y_title, series, y_format=number, x_limits=(AGES[0], AGES[-1]))


def _margins(book: Book, name: str, title: str, options: str, price: Area, var: Area, line: Area | None = None) -> Area:
    def stressed(title: str, shock: object) -> Area:
        return by_age(book, title, f"ANNUITY_STRESS(Model,Ages,Interest,{shock},,,{options})")

    values = {
        "VaR margin": var,
        _TODAY: stressed(_TODAY, "Shock_today"),
        _PROPOSED: stressed(_PROPOSED, "Shock_proposed"),
        **({"Line of shocks": stressed("On the line", line)} if line else {}),
    }
    rows = [
        {
            "Age": age,
            "Best estimate": f"={price.cell(i)}",
            "VaR": f"={var.cell(i)}",
            **{heading: f"={value.cell(i)}-[@Best estimate]" for heading, value in values.items()},
            "Today's over VaR margin": f"=[@{_TODAY}]/[@VaR margin]",
        }
        for i, age in enumerate(AGES)
    ]
    table = book.results.table(name, title, list(rows[0]), [list(row.values()) for row in rows], [WHOLE, FACTOR])
    lowest = ",".join(table.column(each) for each in ("VaR margin", _TODAY, _PROPOSED))
    book.check(f"{options}: every margin is positive", f"=MIN({lowest})>0")
    return table


def _past_the_last_age(book: Book, margins: Area, cohort: Area) -> None:
    period = adding("Sampling", '"basis","period"')
    var = by_age(book, "Period, 120", f"ANNUITY_VAR(Model,Ages,Interest,Level,,,{period})")
    run_off = by_age(book, "Run-off, 120", "ANNUITY_VAR(Model,Ages,Interest,Level,,,Sampling)")
    price = by_age(book, "Period price", 'ANNUITY_PRICE(Model,Ages,Interest,,,"basis=period")')
    cohort_price = by_age(book, "Cohort price", "ANNUITY_PRICE(Model,Ages,Interest)")
    shocks = _shocks_for(book, var, '"basis=period"')
    rows = [
        {
            "Age": age,
            "Period best estimate": f"={price.cell(i)}",
            "Rise in best estimate": f"=[@Period best estimate]/{margins.cell(i, 'Best estimate')}-1",
            "Period VaR margin": f"={var.cell(i)}-[@Period best estimate]",
            "Rise in margin": f"=[@Period VaR margin]/{margins.cell(i, 'VaR margin')}-1",
            "Period shock": f"={shocks.cell(i)}",
            "Cohort best estimate": f"={cohort_price.cell(i)}",
            "Run-off VaR margin": f"={run_off.cell(i)}-[@Cohort best estimate]",
            "Rise in run-off margin": f"=[@Run-off VaR margin]/{cohort.cell(i, 'VaR margin')}-1",
        }
        for i, age in enumerate(AGES)
    ]
    formats = [WHOLE, FACTOR, SHOCK, FACTOR, SHOCK, SHOCK, FACTOR, FACTOR, SHOCK]
    title = "When payments run past the last age, to the table's end at 120"
    table = book.results.table("To_the_end", title, list(rows[0]), [list(row.values()) for row in rows], formats)
    book.check("A longer table lowers no value", f"=ROUND(MIN({table.column('Rise in best estimate')}),9)>=0")


def _durations(book: Book, ages: Area) -> None:
    workings = book.page("Workings")
    workings.heading("Deferments")
    for i, years in enumerate(DEFERMENTS):
        workings.value(f"Deferment_{i}", f"Product {i + 1}", years, WHOLE)
    names = [f"Deferred {years} years" if years else "Immediate" for years in DEFERMENTS]
    # Each product stops at the last age that is sure of a payment.
    paying = [sum(age + years <= AGES[-1] for age in AGES) for years in DEFERMENTS]
    columns = [
        book.results.array(
            name, f"ANNUITY_QDURATION(Model,{ages.column(0, 0, count)},Interest,,Deferment_{i},Period)", count
        )
        for i, (name, count) in enumerate(zip(names, paying, strict=True))
    ]
    rows = [[age, *(f"={one.cell(i)}" if i < one.height else None for one in columns)] for i, age in enumerate(AGES)]
    table = book.results.table("Durations", "q-duration on next year's table", ["Age", *names], rows, [WHOLE, FACTOR])
    book.results.note("The percentage by which the value rises when every q falls by 1% of itself.")
    series = [
        Series(name, table.column(0, 0, count), table.column(name, 0, count))
        for name, count in zip(names, paying, strict=True)
    ]
    book.results.chart("q-duration", "Age", "q-duration", series, y_format="0.0", x_limits=(AGES[0], AGES[-1]))


def _stress_by_age(book: Book, shocks: Area, line: Area) -> None:
    rows = [
        [f"={shocks.cell(i, 0)}", f"={shocks.cell(i, 1)}", f"={line.cell(i, 1)}", "=Shock_today"]
        for i in range(STRESSED_AGES)
    ]
    title, header = "The stress by age: next year's low quantile of q", ["Age", "Shock", "Fitted line", _TODAY]
    table = book.page("Workings").table("Stress_by_age", title, header, rows, [WHOLE, SHOCK])
    series = [
        Series("Low quantile of q", table.column(0), table.column(1), "points"),
        Series("Fitted line", table.column(0), table.column(2)),
        Series(_TODAY, table.column(0), table.column(3), "dashed", 6),
    ]
    limits = (FIRST_AGE, LAST_AGE + 1)
    book.results.chart("The age-dependent stress", "Age", "Change in q", series, y_format="0%", x_limits=limits)


def _fans(book: Book) -> None:
    workings = book.page("Workings")
    levels = workings.table(None, "Quantiles of the fans", ["Quantile"], [[0.05], [0.25], [0.75], [0.95]], "0%")
    workings.value("Fan_years", "Years in the fans", _FAN_YEARS, WHOLE)
    period = adding("Fan_sampling", '"basis","period"')
    fans = (
        ("q", "Probability of death at the fan's age", "q", "Fan_sampling", "0.000"),
        ("survival", "Survival of the cohort", "Share alive", "Fan_sampling", "0%"),
        ("expectancy", "Period life expectancy at the fan's age", "Years", period, "0"),
    )
    for measure, title, y_title, options, number in fans:
        formula = f'MORT_FAN(Model,Fan_age,"{measure}",Fan_years,{levels.column(0)},{options})'
        height = _FAN_YEARS + 1 + (measure == "survival")
        table = workings.block(f"Fan_{measure}", title, formula, height, 7, [WHOLE, WHOLE, "0.0000"])
        x_title, x = ("Age", 1) if measure == "survival" else ("Year", 0)
        limits = (0, 1) if measure == "survival" else (None, None)
        fan_chart(book.results, title, x_title, y_title, table, x, number, y_limits=limits)
