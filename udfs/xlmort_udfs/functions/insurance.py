"""Insurances."""

from typing import Any

from xlmort.products.insurance import InsuranceOptions, insurance_price
from xlmort_udfs.arguments import Age, Deferment, Interest, Mortality, Term
from xlmort_udfs.registry import sheet_function


@sheet_function(example='=INSURANCE_PRICE(MORT_SAMPLE("sult"), 40, 5%, 20)', options=InsuranceOptions)
def INSURANCE_PRICE(
    mortality: Mortality, age: Age, interest: Interest, term: Term = None, deferment: Deferment = 0, **options: Any
) -> Any:
    """The single premium for 1 paid at the end of the year of death: whole life, term or endowment."""
    return insurance_price(mortality, age, interest, term, deferment, **options)
