"""The figures printed in Njenga (2011), chapter 7, beside the template's."""

from typing import Any

from xlmort_workbooks.kit import Area, Book
from xlmort_workbooks.templates._apra_results import AGES, SHOCK, STRESSED_AGES, Figures, adding, by_age

# The mean change in q at ages 65 to 99 from 2007 to 2008: best estimate, then the 0.5% quantile.
TABLE_7_1 = {
    ("Model", "period"): (-0.0670, -0.1757),
    ("Plain_VAR", "period"): (0.3102, 0.3089),
    ("Model", "cohort"): (-0.2037, -0.5635),
    ("Plain_VAR", "cohort"): (0.3834, 0.3801),
}
# The annuity at each of AGES, by shock.
TABLE_7_2 = {
    -0.25: (13.15, 11.38, 9.54, 7.70, 5.93, 4.23, 2.39),
    -0.20: (12.93, 11.14, 9.30, 7.48, 5.74, 4.09, 2.32),
    -0.15: (12.72, 10.92, 9.08, 7.27, 5.55, 3.95, 2.25),
    -0.10: (12.52, 10.71, 8.87, 7.07, 5.38, 3.82, 2.19),
    -0.05: (12.33, 10.51, 8.67, 6.88, 5.22, 3.69, 2.12),
    0.0: (12.14, 10.32, 8.48, 6.70, 5.06, 3.57, 2.06),
}
TABLE_7_2_VAR = (12.57, 10.78, 8.96, 7.17, 5.49, 3.90, 2.23)
# By deferment, from age 65 in steps of five: the margin for −25%, the VaR's margin, and their ratio.
TABLE_7_3 = {
    0: ((1.01, 0.43, 2.38), (1.05, 0.46, 2.30), (1.05, 0.48, 2.21), (0.99, 0.47, 2.13), (0.87, 0.43, 2.04)),
    5: ((0.97, 0.41, 2.37), (0.98, 0.43, 2.29), (0.94, 0.43, 2.21), (0.83, 0.39, 2.13), (0.62, 0.30, 2.06)),
    10: ((0.85, 0.36, 2.34), (0.81, 0.36, 2.27), (0.69, 0.31, 2.20), (0.49, 0.23, 2.15), (0.23, 0.11, 2.13)),
    15: ((0.68, 0.29, 2.32), (0.56, 0.25, 2.25), (0.38, 0.17, 2.21), (0.17, 0.06, 2.21)),
}
LINE = (0.0163, -0.001662)  # Figure 7.11, as a change in q
SETTINGS: dict[str, Any] = {
    "Basis": "stored",
    "Sex": "men",
    "Interest": 0.04,
    "Last_age": 99,
    "Level": 0.995,
    "Prior": "sims-zha",
    "Lags": 2,
    "Prior_lambda0": 0.9,
    "Prior_lambda1": 0.1,
    "Prior_lambda3": 1,
    "Prior_lambda4": 0.05,
    "Prior_mu5": 5,
    "Prior_mu6": 5,
}


def write_thesis(book: Book, figures: Figures) -> None:
    results, workings = book.results, book.page("Workings")
    rows = [[name, value, f"={name}", "=IF([@Thesis]=[@Now],0,1)"] for name, value in SETTINGS.items()]
    header = ["Input", "Thesis", "Now", "Changed"]
    settings = workings.table(None, "The thesis's settings", header, rows, "General", printed=["Thesis"])
    workings.value("As_printed", "All are as in the thesis", f"=SUM({settings.column('Changed')})=0", "General")
    shocks = workings.table(None, "The thesis's shocks", ["Shock"], [[shock] for shock in TABLE_7_2], "0%")

    results.heading("Njenga (2011): printed figures beside ours")
    results.note(
        '=IF(As_printed,"The inputs are those of the thesis.",'
        '"The printed figures are for Australian men in 2008; ours follow your inputs.")'
    )
    _table_7_1(book)
    _table_7_2(book, figures, shocks)
    _table_7_3(book, figures, shocks.cell(0))
    x, y = figures.line.column(0), figures.line.column(1)
    rows = [["Intercept", LINE[0], f"=INTERCEPT({y},{x})"], ["For each year of age", LINE[1], f"=SLOPE({y},{x})"]]
    results.compare("Line", "Figure 7.11: the line of shocks by age", [""], rows, "0.000%", relative=False)
    middle = f"=AVERAGE({figures.equivalent.column('Period')})"
    book.check_close("The equivalent shock averages 10% to 15%, as printed", middle, -0.125, 0.025, when="As_printed")


def _table_7_1(book: Book) -> None:
    results = book.results

    def q(title: str, model: str, options: str) -> str:
        table = results.array(title, f"LIFE_TABLE({model},First_age,{options})", 57, 8, headed=True)
        return table.column(2, 0, STRESSED_AGES)

    base = q("The law in the last fitted year", "Model", 'XLMORT_OPTIONS("basis","period","year",Last_year)')
    rows = []
    for (model, basis), (central, low) in TABLE_7_1.items():
        label = f"{'Chosen prior' if model == 'Model' else 'Plain VAR'}, {basis}"
        options = adding("Sampling", f'"basis","{basis}"')
        stress = results.array(
            label, f"MORT_STRESS({model},Stressed_ages,Level,{options})", STRESSED_AGES + 1, 2, headed=True
        )
        projected = q(label, model, f'"basis={basis}"')
        change = f"=SUMPRODUCT({projected}{{}}/{base})/ROWS({base})-1"
        rows.append([label, central, change.format(""), low, change.format(f"*(1+{stress.column(1)})")])
    title = "Table 7.1: mean change in q at ages 65 to 99 from the last fitted year"
    results.compare("Table_7_1", title, ["Best estimate", "Low quantile"], rows, SHOCK, relative=False)
    results.note("Not reproduced: the thesis starts from observed q, and we start from the law's. See About.")


def _table_7_2(book: Book, figures: Figures, shocks: Area) -> None:
    columns: dict[str, tuple[tuple[float, ...], list[str]]] = {}
    for i, (shock, printed) in enumerate(TABLE_7_2.items()):
        ours = by_age(book, f"Shock {shock:.0%}", f"ANNUITY_STRESS(Model,Ages,Interest,{shocks.cell(i)},,,Period)")
        columns[f"Shock {shock:.0%}" if shock else "Best estimate"] = printed, [ours.cell(j) for j in range(len(AGES))]
    columns["VaR"] = TABLE_7_2_VAR, [figures.var.cell(j) for j in range(len(AGES))]
    names, gaps = list(columns), []
    for part, groups in enumerate((names[5:], names[:3], names[3:5]), 1):
        rows = [
            [age, *(cell for name in groups for cell in (columns[name][0][j], f"={columns[name][1][j]}"))]
            for j, age in enumerate(AGES)
        ]
        title = "Table 7.2: the annuity's value" if part == 1 else "Table 7.2, continued"
        table = book.results.compare(f"Table_7_2_part_{part}", title, groups, rows, "0.00", label="Age")
        gaps += [table.column(f"{name} difference") for name in groups]
    book.check_close("Table 7.2: the largest relative difference", _largest(gaps), 0, 0.015, when="As_printed")


def _table_7_3(book: Book, figures: Figures, shock: str) -> None:
    groups, gaps = ["Stress margin", "VaR margin", "Ratio"], []
    for i, (years, printed) in enumerate(TABLE_7_3.items()):
        terms = f",,Deferment_{i},Period"
        var, price = figures.var, figures.price
        if years:
            var = by_age(book, f"VaR, {years} years", f"ANNUITY_VAR(Model,Ages,Interest,Level{terms}_paths)")
            price = by_age(book, f"Price, {years} years", f"ANNUITY_PRICE(Model,Ages,Interest{terms})")
        stressed = by_age(book, f"Stress, {years} years", f"ANNUITY_STRESS(Model,Ages,Interest,{shock}{terms})")
        rows = [
            [
                AGES[j],
                *(flat, f"={stressed.cell(j)}-{price.cell(j)}"),
                *(tail, f"={var.cell(j)}-{price.cell(j)}"),
                *(ratio, f"=[@{groups[0]} ours]/[@{groups[1]} ours]"),
            ]
            for j, (flat, tail, ratio) in enumerate(printed)
        ]
        product = f"deferred {years} years" if years else "immediate annuity"
        title = f"Table 7.3: margins for -25% and for the VaR, {product}"
        table = book.results.compare(
            f"Table_7_3_deferred_{years}", title, groups, rows, "0.00", label="Age", relative=False
        )
        gaps += [table.column(f"{name} difference") for name in groups[:2]]
    book.check_close("Table 7.3: the largest difference in a margin", _largest(gaps), 0, 0.04, when="As_printed")


def _largest(columns: list[str]) -> str:
    listed = ",".join(columns)
    return f"=MAX(MAX({listed}),-MIN({listed}))"
