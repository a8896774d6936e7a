"""A book of annuities, its capital and its hedges."""

from typing import Annotated, Any

from xlmort.base.errors import InputError
from xlmort.base.values import read_whole
from xlmort.data.containers import locate
from xlmort.markets.curves import Discounting
from xlmort.products.book.sample import simulated_book
from xlmort.products.book.valuation import StressedBookOptions, portfolio_cashflows, portfolio_value
from xlmort.risk.book_risk import BookRiskOptions, portfolio_risk
from xlmort.risk.hedges import HedgeOptions, hedge_effect
from xlmort.risk.measures import LEVEL
from xlmort.risk.standards import risk_margin, standard_stress
from xlmort_udfs.arguments import EXAMPLE_MODEL, Interest, Level, Levels, Model, Mortality, cells, number, text
from xlmort_udfs.registry import Caller, sheet_function

Policies = Annotated[Any, cells("Policies under a header with Age (or Date of birth) and Amount, or a file's path.")]


def _located(policies: Any, caller: Caller) -> Any:
    try:
        return locate(policies, caller.folder) if isinstance(policies, str) else policies
    except InputError as error:
        raise InputError("policies", error.cause, error.cure) from None


@sheet_function(example="=PORTFOLIO_SAMPLE(10)", spills=True)
def PORTFOLIO_SAMPLE(
    count: Annotated[Any, number("Number of policies. Default: 200.")] = 200,
    seed: Annotated[Any, number("Seed of the random numbers. Default: 1.")] = 1,
) -> Any:
    """A simulated annuity book, which shows the columns that PORTFOLIO_VALUE reads."""
    return simulated_book(read_whole(count, "count", low=1, high=60_000), seed)


@sheet_function(
    example='=PORTFOLIO_VALUE(PORTFOLIO_SAMPLE(100), MORT_SAMPLE("sult"), 4%)', options=StressedBookOptions, pure=False
)
def PORTFOLIO_VALUE(
    policies: Policies, mortality: Mortality, interest: Interest, *, caller: Caller, **options: Any
) -> Any:
    """The best estimate of a book of annuities: one number, or a table by policy or by group.

    Optional columns, in any order: Policy, Sex, Deferment, Term, Frequency, Timing, Escalation, Guarantee, Spouse
    share, Spouse age (or Spouse date of birth), Spouse sex, Multiplier (or Rating) and Age rating. Amount is yearly,
    and times are in years from the valuation, unless a heading says otherwise: "Monthly amount", "Term (months)".
    A spouse is of the other sex unless the row says otherwise, and does not share the row's rating.
    """
    return portfolio_value(_located(policies, caller), mortality, interest, **options)


@sheet_function(
    example='=PORTFOLIO_CASHFLOWS(PORTFOLIO_SAMPLE(100), MORT_SAMPLE("sult"), 4%, "shock=-20%")',
    options=StressedBookOptions,
    spills=True,
    pure=False,
)
def PORTFOLIO_CASHFLOWS(
    policies: Policies, mortality: Mortality, interest: Interest, *, caller: Caller, **options: Any
) -> Any:
    """A book's expected payments in each year, their present value, and the best estimate at the year's start.

    These are always unstressed. With the option shock, a column capital gives the cost of that stress if it starts
    at the beginning of each year, for those expected to be alive then. RISK_MARGIN takes that column.
    """
    return portfolio_cashflows(_located(policies, caller), mortality, interest, **options)


@sheet_function(
    example=f'=PORTFOLIO_RISK(PORTFOLIO_SAMPLE(50), {EXAMPLE_MODEL}, 4%, 99.5%, "paths=1000")',
    options=BookRiskOptions,
    spills=True,
    pure=False,
)
def PORTFOLIO_RISK(
    policies: Policies, model: Model, interest: Interest, levels: Levels = LEVEL, *, caller: Caller, **options: Any
) -> Any:
    """Risk measures of a book's value: in total, from the trend alone, and from its own chance deaths alone.

    The sexes' models take the same random numbers, so they move together. Interest is not simulated.
    """
    return portfolio_risk(_located(policies, caller), model, interest, levels, **options)


@sheet_function(
    example=f'=HEDGE_EFFECT(PORTFOLIO_SAMPLE(50), {EXAMPLE_MODEL}, 4%, {{"Kind","Age","Term";"index-swap",70,30}}, '
    '99%, "paths=1000")',
    options=HedgeOptions,
    spills=True,
    pure=False,
)
def HEDGE_EFFECT(
    policies: Policies,
    model: Model,
    interest: Interest,
    hedges: Annotated[Any, cells('Rows under the header Kind, Age, Term, Notional; or just "book-swap".')],
    level: Level = LEVEL,
    *,
    caller: Caller,
    **options: Any,
) -> Any:
    """How much of a book's variance and VaR a set of hedges removes.

    A kind is q-forward, s-forward or index-swap, on the reference population, or book-swap, on the book's own
    payments. A blank notional is chosen to leave the least variance; a book-swap's is the share covered. For basis
    risk, give another population's model as the option reference, and a correlation below 1.
    """
    return hedge_effect(_located(policies, caller), model, interest, hedges, level, **options)


@sheet_function(example='=STANDARD_STRESS("solvency-ii")')
def STANDARD_STRESS(
    name: Annotated[
        Any, text('"apra", "apra-proposal" or "solvency-ii". Default: a table of all, with sources.')
    ] = None,
    date: Annotated[Any, cells("The date on which the standard applies. Default: its latest text.")] = None,
) -> Any:
    """A regulator's longevity shock, to use in ANNUITY_STRESS or as a book's option shock."""
    return standard_stress(name, date)


@sheet_function(example="=RISK_MARGIN({100;80;55;30;10}, 3%, 6%)", options=Discounting)
def RISK_MARGIN(
    capital: Annotated[
        Any, cells("Capital now and at the start of each later year, or PORTFOLIO_CASHFLOWS.", takes_number=True)
    ],
    interest: Interest,
    cost_of_capital: Annotated[float, number("The yearly cost of holding capital, such as 6%.")],
    taper: Annotated[float, number("λ: the capital of year t counts λ^t. Default: 1.")] = 1,
    floor: Annotated[float, number("The least that λ^t may be. Default: 0.")] = 0,
    **options: Any,
) -> Any:
    """The risk margin by cost of capital: each year's cost, tapered, and discounted from that year's end."""
    return risk_margin(capital, interest, cost_of_capital, taper, floor, **options)
