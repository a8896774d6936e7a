"""Is a flat fall in mortality a 1-in-200 event? Njenga (2011), chapter 7."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from xlmort.data.files import read_file
from xlmort.models.heligman_pollard import fit_heligman_pollard
from xlmort.series.var import METHODS, VarPrior
from xlmort_workbooks.kit import COUNT, PERCENT, RATE, WHOLE, Book, Template
from xlmort_workbooks.templates._apra_results import AGES, FIRST_AGE, write_results
from xlmort_workbooks.templates._apra_thesis import write_thesis

SEXES = {"Men": "Male", "Women": "Female"}
MOST_YEARS = 125  # that Model has room for


def store(folder: Path) -> dict[str, Any]:
    bases = {}
    for name, column in SEXES.items():
        grids = [read_file(folder / f"hmd/AUS/{kind}_1x1.txt", column) for kind in ("Deaths", "Exposures")]
        fit = fit_heligman_pollard(grids[0], grids[1], years="1946-2007", conversion="uniform")
        bases[name] = replace(fit, history=replace(fit.history, observed=None))  # the data may not be shipped
    return bases


def write(book: Book) -> None:
    _about(book)
    _inputs(book)
    _model(book)
    figures = write_results(book)
    write_thesis(book, figures)
    _rebuild_by_hand(book, figures.price.cell(0))


def _about(book: Book) -> None:
    book.about(
        "Purpose",
        """APRA sets the capital for longevity by cutting every death rate by a flat percentage: 25% in its proposal of
        2010, and 20% in LPS 115 today, as in Solvency II. Njenga (2011, PhD thesis, UNSW, chapter 7) asks whether that
        cut is a 1-in-200 event, and finds that 10% to 15% would do. This workbook repeats her work and extends it.""",
    )
    book.about(
        "Method",
        """Heligman-Pollard's law is fitted to each year, and its eight log parameters are projected by a Bayesian
        vector autoregression. The annuity pays 1 a year in arrears. A margin is a stressed value or a VaR, less the
        best estimate. The equivalent shock is the flat cut whose margin equals the VaR's.""",
    )
    book.about(
        "Three views",
        """Period is the thesis's: next year's table is uncertain, and then stays as it is for life. One-year values
        the cohort on the projection as it will stand after one more year of experience. Run-off follows the cohort
        along each whole simulated future. They ask different questions, and their answers differ widely. The thesis's
        prior takes each year's noise as lasting, so its run-off margin is several times that of the prior arima or of a
        Lee-Carter model: try them before concluding that the stress is too weak.""",
    )
    book.about(
        "Differences",
        """The thesis does not state its last age. Its figures are reproduced with the last payment at 99 and the law
        fitted to ages 0 to 85; both were calibrated to Table 7.2. Ours come out up to 1% lower, on a later revision of
        the data. Its VaR takes each age's own quantile of q; ours is the quantile of the annuity's value.""",
        """Table 7.1 is not reproduced. The thesis compares the projection with observed q, and we compare it with the
        law's q for the same year, which leaves out the error of the fit; the printed figure lies between the
        two. Its plain VAR has mortality rising by 31% in
        a year, and ours has no such jump.""",
    )
    book.about(
        "Limits",
        """The law weighs all ages alike and can be too light at the oldest, above all for women, which overstates the
        annuity; Results shows by how much it misses. The data are a population's, so there is no basis risk, and no
        risk from interest or from the chance in a small portfolio.""",
    )
    book.about(
        "Your data",
        """Press Import data, or paste deaths and central exposures on Data (single ages from 0 down the first column,
        years along the first row) and set Basis to my data. Only the sex that is chosen need be filled. The plain VAR
        of Table 7.1 needs 28 years, and Model has room for 125.""",
    )
    book.about(
        "Sources",
        """The stored basis is the parameters that xlmort fitted to Australian men and women, 1946 to 2007. The data are
        from the Human Mortality Database (www.mortality.org, revision of March 2022, CC BY 4.0) and are not included.
        To fit them again: xlmort template store apra-stress FOLDER.""",
    )


def _inputs(book: Book) -> None:
    book.inputs.heading("Mortality")
    book.basis("stored: Australia, 1946 to 2007. my data: fitted to the Data sheet.")
    book.input("Sex", "Sex", "men", note="The thesis values men.", choices=("men", "women"))
    book.input(
        "Fit_ages", "Ages fitted", "0 to 85", note="My data only. Calibrated to Table 7.2. The law gives older ages."
    )
    book.input(
        "Fit_from", "First year fitted", 1946, WHOLE, "My data only; or its first, if later.", low=1700, high=2200
    )
    book.input("Fit_to", "Last year fitted", 2100, WHOLE, "My data only; or its last, if earlier.", low=1700, high=2200)
    book.inputs.heading("Valuation")
    book.input("Interest", "Interest rate", 0.04, PERCENT, "A year, compounded annually.", low=-0.05, high=0.2)
    note = "Calibrated to Table 7.2. Results also shows the table run to its end."
    book.input("Last_age", "Age at the last payment", 99, WHOLE, note, low=AGES[-1] + 1, high=120)
    book.input("Level", "Confidence level", 0.995, PERCENT, "99.5% is 1 in 200.", low=0.6, high=0.9995)
    book.inputs.heading("Stresses")
    book.input("Shock_today", "Today's stress", -0.2, "0%", "LPS 115 and Solvency II.", low=-0.9, high=-0.01)
    book.input("Shock_proposed", "The proposal of 2010", -0.25, "0%", "The thesis tests this.", low=-0.9, high=-0.01)
    book.input("Line_ages", "Ages for the line of shocks", "65 to 84", note="Within 65 to 99.")
    book.inputs.heading("Projection")
    book.input(
        "Prior",
        "Prior",
        "sims-zha",
        note="Only the first two in the list carry parameter risk.",
        choices=tuple(METHODS),
    )
    book.input("Lags", "Lags", 2, WHOLE, choices=(1, 2, 3, 4))
    for name in METHODS["sims-zha"].options:
        option = vars(VarPrior)[name]
        note = f"sims-zha: {option.help.removeprefix('sims-zha: ').capitalize()}"
        book.input(f"Prior_{name}", name, option.default, note=note, low=0)
    book.inputs.heading("Simulation")
    book.input("Paths", "Paths", 10_000, COUNT, low=2000, high=500_000)
    book.input("Seed", "Seed", 1, WHOLE, low=0, high=2**31 - 1)
    book.input("Fan_age", "Age for the fan charts", 65, WHOLE, low=20, high=100)
    book.input("Fan_paths", "Paths for the fan charts", 1250, COUNT, low=200, high=100_000)


def _model(book: Book) -> None:
    workings = book.page("Workings")
    fits, spans = {}, []
    for name, column in SEXES.items():
        deaths = book.data(f"Deaths_{column}", f"Deaths: {name.lower()}")
        book.data(f"Exposures_{column}", f"Central exposures: {name.lower()}")
        book.stored(name, f"Heligman-Pollard: Australian {name.lower()}")
        fits[name] = f'HP_FIT(Deaths_{column},Exposures_{column},Fit_ages,Years_{name},"conversion=uniform")'
        years = deaths.row(-deaths.headed)
        limits = (f"MAX(Fit_from,MIN({years}))", f"MIN(Fit_to,MAX({years}))")
        spans.append([name, *(f'=IF(COUNT({years})>0,{limit},"no data")' for limit in limits)])
    span = workings.table(None, "Years of my data that are fitted", ["Sex", "From", "To"], spans, ["General", WHOLE])
    for i, name in enumerate(SEXES):
        workings.define(f"Years_{name}", replace(span, top=span.top + 1 + i, left=1, height=1, width=2))
    stored, live = 'IF(Sex="men",Stored_Men,Stored_Women)', f'IF(Sex="men",{fits["Men"]},{fits["Women"]})'
    book.model.block("Fit", "Heligman-Pollard, year by year", book.either(stored, live), 2 * MOST_YEARS + 145, 9)

    def options(name: str, title: str, **values: Any) -> None:
        workings.table(
            name, f"Options: {title}", ["Option", "Value"], [list(pair) for pair in values.items()], "General"
        )

    options("Sims_Zha", "the prior", **{name: f"=Prior_{name}" for name in METHODS["sims-zha"].options})
    projection = 'IF(Prior="sims-zha",HP_VAR_FIT(Fit,Prior,Lags,Sims_Zha),HP_VAR_FIT(Fit,Prior,Lags))'
    book.model.block("Model", "The projection", projection, MOST_YEARS + 195, 9)
    book.model.block("Plain_VAR", "A plain VAR, for Table 7.1", 'HP_VAR_FIT(Fit,"none")', MOST_YEARS + 175, 9)
    sampling = {"paths": "=Paths", "seed": "=Seed"}
    options("Period", "next year's table", basis="period", last_age="=Last_age")
    options("Period_paths", "next year's table, simulated", basis="period", last_age="=Last_age", **sampling)
    options("Cohort", "the cohort", basis="cohort", last_age="=Last_age")
    options("Cohort_paths", "the cohort, simulated", basis="cohort", last_age="=Last_age", **sampling)
    options("Sampling", "the simulation", **sampling)
    options("Fan_sampling", "the fan charts", paths="=Fan_paths", seed="=Seed")
    workings.heading("The fit")
    workings.value("Last_year", "Last year fitted", '=MODEL_GET(Fit,"last_year")', WHOLE)

    book.check("Every year's fit converged", '=MODEL_GET(Fit,"converged")&""="yes"')
    book.check("The projection does not explode", '=MODEL_GET(Model,"largest_root")<Greatest_root')
    workings.value("Greatest_root", "Largest root that the checks accept", 1.05, note="At 1, shocks last for ever.")


def _rebuild_by_hand(book: Book, price: str) -> None:
    """Next year's q from the law's formula, and the annuity from q, with no help from the add-in."""
    workings = book.page("Workings")
    forecast = workings.array("Projected parameters", 'MODEL_GET(Model,"forecast")', 51, 9, headed=True)
    row = [[f"={forecast.cell(0, j)}" for j in range(9)]]
    law = workings.table(None, "Next year's parameters", ["Year", *"ABCDEFGH"], row, [WHOLE, "General"])
    a, b, c, d, e, f, g, h = (law.cell(0, name).partition("!")[2] for name in "ABCDEFGH")
    rows = [
        [
            age,
            f"={a}^(([@Age]+{b})^{c})",
            f"={d}*EXP(-{e}*LN([@Age]/{f})^2)",
            f"={g}*{h}^[@Age]/(1+{g}*{h}^[@Age])",
            "=MIN([@Childhood]+[@Hump]+[@Ageing],1)",
            "=1-[@q]" if age == FIRST_AGE else "=[^Survival]*(1-[@q])",
            "=1/(1+Interest)" if age == FIRST_AGE else "=[^Discount]/(1+Interest)",
            "=([@Age]<Last_age)*[@Survival]*[@Discount]",
        ]
        for age in range(FIRST_AGE, 120)
    ]
    header = ["Age", "Childhood", "Hump", "Ageing", "q", "Survival", "Discount", "Value"]
    table = workings.table(None, f"The annuity at {FIRST_AGE} from ordinary formulas", header, rows, [WHOLE, RATE])
    book.check_close("The best estimate, rebuilt on Workings", f"=SUM({table.column('Value')})", f"={price}", 1e-9)


TEMPLATE = Template(
    "APRA stress margin",
    "Whether a flat cut in mortality matches a 1-in-200 event, after Njenga (2011).",
    write,
    store,
    "hmd/AUS/Deaths_1x1.txt and hmd/AUS/Exposures_1x1.txt",
)
