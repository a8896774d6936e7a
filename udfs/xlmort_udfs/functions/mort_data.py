"""Getting data in: samples, files, checks and age bands."""

from typing import Annotated, Any

from xlmort.data.check import check_data
from xlmort.data.files import FileOptions, read_file
from xlmort.data.samples import sample
from xlmort.data.ungroup import Ungrouping, ungroup
from xlmort_udfs.arguments import Ages, Exposures, Years, cells, text
from xlmort_udfs.registry import Caller, sheet_function


@sheet_function(example='=MORT_SAMPLE("sult")', spills=True)
def MORT_SAMPLE(
    name: Annotated[str, text('"us male", "us female", "sult", "simulated deaths" or "simulated exposures".')],
) -> Any:
    """Data to try things on: real US death rates, a standard life table, or simulated deaths and exposures.

    "us male" and "us female" are central death rates at ages 0 to 110+ in 1933 to 2022, from the Human Mortality
    Database (CC BY 4.0, as of 5 September 2024). "sult" is q at ages 20 to 120 on the Standard Ultimate Life Table.
    "simulated deaths" and "simulated exposures" cover ages 0 to 100 in 1970 to 2019 and describe no real population.
    """
    return sample(name)


@sheet_function(
    example='=MORT_READ("xlmort:us_male.csv", , "ages=60-64; years=2020-2022")',
    options=FileOptions,
    spills=True,
    pure=False,
)
def MORT_READ(
    path: Annotated[str, text("A file on disk: its full path, or its path from the workbook's folder.")],
    column: Annotated[Any, cells('Which table, if there are several: "Male", "Female, deaths", "Euro".')] = None,
    *,
    caller: Caller,
    **options: Any,
) -> Any:
    """Reads a table, a grid, a yield curve or a house price index from a file.

    It knows HMD's text files, XTbML, CSV and TSV, .xlsx and .xls, ONS and ABS life tables, CDC WONDER and Eurostat
    exports, EIOPA's curves and Nationwide's workbook. From a life table it gives q unless you name another column.
    It never downloads. If the file changes, enter the formula again. "xlmort:us_male.csv" is a file that comes with it.
    """
    return read_file(path, column, folder=caller.folder, **options)


@sheet_function(example='=MORT_CHECK(MORT_SAMPLE("simulated deaths"), MORT_SAMPLE("simulated exposures"))', spills=True)
def MORT_CHECK(
    data: Annotated[Any, cells("Deaths, rates or a life table, with its labels.")],
    exposures: Exposures = None,
    ages: Ages = None,
    years: Years = None,
) -> Any:
    """Reports how data were understood, and what looks wrong in them.

    Each row has a status: ok, warning or error. The first row gives the worst.
    """
    return check_data(data, exposures, ages, years)


@sheet_function(
    example='=MORT_UNGROUP({"age","deaths";"60-64",500;"65-69",760;"70-74",1100;"75+",6000})',
    options=Ungrouping,
    spills=True,
)
def MORT_UNGROUP(
    data: Annotated[Any, cells("A table or a grid by age band: deaths, exposures, m, q or l.")], **options: Any
) -> Any:
    """Turns age bands into single ages along a smooth curve, keeping each band's total.

    An open last age stays open. The single ages are estimates: fit on the bands where a model allows it.
    """
    return ungroup(data, **options)
