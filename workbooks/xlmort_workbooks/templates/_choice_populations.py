"""The model-choice template's comparison of two populations."""

from xlmort_workbooks.kit import FACTOR, PERCENT, RATE, WHOLE, Area, Book, Series
from xlmort_workbooks.kit.parts import heat_map

SEXES = ("Male", "Female")
_NAMES = ["=Name_Male", "=Name_Female"]
_MOST_YEARS, _MOST_AGES, MAP_AGES, MAP_YEARS = 150, 111, 40, 55
_TESTS = ("Augmented Dickey-Fuller", "Phillips-Perron", "KPSS")
_KINDS = {"levels": "Log rates", "period": "Their changes by period", "cohort": "Their changes by cohort"}


def write(book: Book) -> None:
    book.inputs.heading("Two populations")
    for sex, name in zip(SEXES, ("US men", "US women"), strict=True):
        book.input(f"Name_{sex}", f"Name of the population in Deaths_{sex}", name)
        book.data(f"Deaths_{sex}", f"Populations: deaths or rates, {sex.lower()}", f'=MORT_SAMPLE("us {sex.lower()}")')
        book.data(f"Exposures_{sex}", f"Populations: exposures, {sex.lower()} (empty if the range above holds rates)")
    book.input("Trend_first_age", "First age", 40, WHOLE, "At most the annuitant's.", low=0, high=90)
    book.input("Trend_last_age", "Last age", 99, WHOLE, "Whole five-year bands suit the factors.", low=60, high=109)
    book.input("Trend_first_year", "First year", 1950, WHOLE, "Or the data's first, if later.", low=1700, high=2200)
    book.input("Trend_last_year", "Last year", 2019, WHOLE, "Weights reach only the projections.", low=1700, high=2200)
    book.input(
        "Smoothing",
        "Smoothing of the maps of improvements",
        5,
        WHOLE,
        "Ages and years averaged.",
        choices=(1, 3, 5, 7, 9),
    )
    _window(book)
    series = _levels(book)
    _components(book)
    _time_series(book, series)
    _together(book)
    maps = book.page("Maps")
    for sex in SEXES:
        formula = (
            f'MORT_IMPROVEMENT({_data(sex)},Improvement_ages,Improvement_years,XLMORT_OPTIONS("smooth",Smoothing))'
        )
        title = f'="Yearly improvements of "&Name_{sex}&": blue at +4%, red at -4%"'
        heat_map(maps, title, formula, MAP_AGES, MAP_YEARS, 0.04, -0.04)


def _data(sex: str) -> str:
    return f"Deaths_{sex},Exposures_{sex}"


def _window(book: Book) -> None:
    workings = book.page("Workings")
    workings.heading("What the populations share")
    ages, years = ([f"INDEX(Deaths_{sex},{place})" for sex in SEXES] for place in ("0,1", "1,0"))
    first_age = workings.value(None, "First age", "=MAX(Trend_first_age,MIN({}),MIN({}))".format(*ages), WHOLE)
    last_age = workings.value(None, "Last age", "=MIN(Trend_last_age,MAX({}),MAX({}))".format(*ages), WHOLE)
    last = workings.value("Trend_end", "Last year", "=MIN(Trend_last_year,MAX({}),MAX({}))".format(*years), WHOLE)
    room = workings.value(None, "Most years", _MOST_YEARS, WHOLE)
    earliest = f"=MAX(Trend_first_year,{last}-{room}+1,MIN({years[0]}),MIN({years[1]}))"
    first = workings.value(None, "First year", earliest, WHOLE)
    workings.value("Trend_ages", "Ages", f'={first_age}&"-"&{last_age}')
    workings.value("Trend_years", "Years", f'={first}&"-"&{last}')
    workings.value("Improvement_ages", "Ages of the maps", f'=MAX({first_age},{last_age}-Map_height+1)&"-"&{last_age}')
    workings.value("Improvement_years", "Years of the maps", f'=MAX({first},{last}-Map_width)&"-"&{last}')


def _levels(book: Book) -> Area:
    """Charts of the standardised rates and the first component; returns those rates as columns for the tests."""
    page, workings = book.page("Populations"), book.page("Workings")
    page.note('=Name_Male&" and "&Name_Female&" at ages "&Trend_ages&" in "&Trend_years&"."')
    workings.heading("Labels of the lines")
    labels = [workings.value(None, sex, name, "General") for sex, name in zip(SEXES, _NAMES, strict=True)]
    rates, levels, loadings = [], [], []
    for sex, label in zip(SEXES, labels, strict=True):
        title, formula = f"Standardised rate, {sex.lower()}", f"MORT_STANDARDISE({_data(sex)},,Trend_ages,Trend_years)"
        rates.append(workings.array(title, formula, _MOST_YEARS + 1, 2, headed=True))
        table = workings.follow(None, title, rates[-1], {"Year": 0, "Rate": 1}, [WHOLE, RATE])
        levels.append(Series(f"={label}", table.column("Year"), table.column("Rate")))
        title = f"First principal component, {sex.lower()}"
        formula = f'MORT_PCA({_data(sex)},"levels",Trend_ages,Trend_years,"show=loadings; components=1")'
        found = workings.array(title, formula, _MOST_AGES + 1, 2, headed=True)
        table = workings.follow(None, title, found, {"Age": 0, "Loading": 1}, [WHOLE, FACTOR])
        loadings.append(Series(f"={label}", table.column("Age"), table.column("Loading")))
    page.chart("Age-standardised death rate (WHO weights)", "Year", "Rate", levels, x_format="0", y_format="0.0%")
    page.chart("Where rates have moved: the first component", "Age", "Loading", loadings, x_format="0", y_format="0.00")
    cells = [(rates[0].cell(i, 0), rates[0].cell(i, 1), rates[1].cell(i, 1)) for i in range(_MOST_YEARS)]
    rows = [[f'=IF(ISNUMBER({cell}),{cell}," ")' for cell in row] for row in cells]
    return workings.table("Standardised", "Both standardised rates", ["year", *SEXES], rows, [WHOLE, RATE])


def _components(book: Book) -> None:
    page, rows = book.page("Populations"), []
    for of, label in _KINDS.items():
        for sex in SEXES:
            arguments, title = f'{_data(sex)},"{of}",Trend_ages,Trend_years', f"{sex}, {of}"
            components = page.array(f"{title}: components", f'MORT_PCA({arguments},"show=summary")', 4, 2, headed=True)
            factors = page.array(f"{title}: factors", f"MORT_FACTORS({arguments})", 6, 2, headed=True)
            found = [components.cell(1, 1), components.cell(0, 1), factors.cell(0, 1), factors.cell(3, 1)]
            rows.append([f'="{label}: "&Name_{sex}', *(f"={cell}" for cell in found), f'={factors.cell(1, 1)}&""'])
    header = ["", "First component explains", "Components for 90%", "Common factors", "They explain", "Enough by test"]
    page.table("Components", "How many things move the rates", header, rows, ["General", "0%", WHOLE, WHOLE, "0%"])
    page.note("Components are of single ages and factors of five-year bands. Lee-Carter has one component.")


def _time_series(book: Book, series: Area) -> None:
    page, count = book.page("Populations"), len(SEXES) * len(_TESTS)
    levels, changes = (
        page.array(
            f"Unit roots: {what}", f'TS_UNITROOT(Standardised,"all","log=TRUE{more}")', count + 1, 8, headed=True
        )
        for what, more in (("levels", ""), ("changes", "; differences=1"))
    )
    rows = [
        [
            f'="{_TESTS[i % len(_TESTS)]}: "&Name_{SEXES[i // len(_TESTS)]}',
            *(part for found in (levels, changes) for part in (f"={found.cell(i, 3)}", f'={found.cell(i, 6)}&""')),
        ]
        for i in range(count)
    ]
    header = ["Test", "Levels: p-value", "Levels: stationary", "Changes: p-value", "Changes: stationary"]
    page.table("Unit_roots", "Do shocks to the log standardised rate last?", header, rows)
    page.note("Levels that are not stationary, with changes that are, support a random walk.")

    found = page.array("Johansen's tests", 'TS_JOHANSEN(Standardised,2,"log=TRUE")', 3, 9, headed=True)
    rows = [
        [label, *(f"={found.cell(i, j)}" for j in (2, 3, 4))] for i, label in enumerate(("No relation", "At most one"))
    ]
    header = ["Long-run relations", "Trace", "5% value", "p-value"]
    page.table("Cointegration", "Are the two tied together?", header, rows, ["General", "0.00", "0.00", FACTOR])
    for name, formula, height in (
        ("Error correction", 'TS_VECM(Standardised,,2,"log=TRUE")', 9),
        ("VAR of the changes", 'TS_VAR(Standardised,,"log=TRUE; differences=1")', 10),
    ):
        summary = page.array(name, formula, height, 2, headed=True)
        page.note(f'="{name}. "&{summary.cell(height - 2, 1)}')
    book.check("The populations have the same years", f"=COUNT({series.column(1)})=COUNT({series.column(2)})")


def _together(book: Book) -> None:
    page, workings = book.page("Populations"), book.page("Workings")
    window = 'Trend_ages,Trend_years,XLMORT_OPTIONS("weights",Weights)'
    deaths, exposures = (
        f'XLMORT_OPTIONS("male",{kind}_Male,"female",{kind}_Female)' for kind in ("Deaths", "Exposures")
    )
    for sex in SEXES:
        book.model.block(f"Alone_{sex}", f"Lee-Carter, {sex.lower()}", f"LC_FIT({_data(sex)},,{window})", 320, 5)
        formula = f'LILEE_FIT({deaths},{exposures},"{sex}",{window})'
        book.model.block(f"Together_{sex}", f"Li-Lee, {sex.lower()}", formula, 330, 6)
    workings.table("Annuitant", "The annuitant, as a book", ["Age", "Amount"], [["=Age", 1]], WHOLE)
    workings.table(
        "Hedge",
        "A swap on a survivor index",
        ["Kind", "Age", "Term"],
        [["index-swap", "=Age", 50]],
        WHOLE,
        inputs=["Term"],
    )
    rows = []
    for (sex, other), name in zip((SEXES, SEXES[::-1]), _NAMES, strict=True):
        options = f'XLMORT_OPTIONS("reference",Together_{other},"chance",FALSE,"paths",Paths,"seed",Seed)'
        formula = f"HEDGE_EFFECT(Annuitant,Together_{sex},Interest,Hedge,Level,{options})"
        hedge = page.array(f"Hedge of the {sex.lower()} annuity", formula, 7, 4, headed=True)
        prices = [f"=ANNUITY_PRICE({model}_{sex},Age,Interest)" for model in ("Alone", "Together")]
        rows.append([name, *prices, "=[@Li-Lee]/[@Lee-Carter]-1", f"={hedge.cell(1, 3)}"])
    header = ["Annuity of 1 a year", "Lee-Carter", "Li-Lee", "Difference", "Variance hedged by the other"]
    formats = ["General", FACTOR, FACTOR, "+0.0%;-0.0%", PERCENT]
    page.table("Coherent", "Projected alone and together", header, rows, formats)
    page.note("The last column is what a swap on the other population's survivors removes. The rest is basis risk.")

    def ratio(model: str) -> str:
        male, female = (f'(1-LIFE_SURVIVAL({model}_{sex},Age,1,XLMORT_OPTIONS("year",[@Year])))' for sex in SEXES)
        return f"={male}/{female}"

    ahead_rows = [
        [ahead, "=Trend_end+[@Years ahead]", ratio("Alone"), ratio("Together")]
        for ahead in (1, 10, 20, 40, 60, 80, 100)
    ]
    title = "First population's q over the second's, at the annuitant's age"
    ratios = workings.table(
        None, title, ["Years ahead", "Year", "Lee-Carter", "Li-Lee"], ahead_rows, [WHOLE, WHOLE, FACTOR]
    )
    lines = [Series(name, ratios.column("Year"), ratios.column(name)) for name in ("Lee-Carter", "Li-Lee")]
    page.chart(title, "Year", "Ratio", lines, x_format="0", y_format="0.00")
    drifts = [f'=MODEL_GET(Together_{sex},"drift")' for sex in SEXES]
    book.check_close("Both Li-Lee blocks have one trend", drifts[0], drifts[1], 1e-12)
