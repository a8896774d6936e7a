"""Getting data in: samples, files, checks and age bands."""

from typing import Annotated, Any

from xlmort.data.samples import sample
from xlmort_udfs.arguments import text
from xlmort_udfs.registry import sheet_function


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
