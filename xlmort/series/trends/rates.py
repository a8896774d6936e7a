"""Death rates made comparable: pooled into age bands, standardised for age, or turned into yearly improvements."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import whole, word
from xlmort.base.values import is_blank, read_word
from xlmort.data.experience import Experience, as_experience, place
from xlmort.data.intake import as_table
from xlmort.data.labelled import Axis, Grid, Table
from xlmort.tables.rates import Conversion, m_from_q, q_from_m

# The WHO world standard population in per cent, as printed in Njenga (2011), Table C.1.
_WHO_BELOW_55 = [8.86, 8.69, 8.6, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37]
_WHO_FROM_55 = [4.55, 3.72, 2.96, 2.21, 1.52, 0.91, 0.44, 0.15, 0.04, 0.005]
WHO = Table(Axis(np.arange(0, 101, 5), np.append(np.full(20, 5.0), np.inf)), np.array(_WHO_BELOW_55 + _WHO_FROM_55))
_SPARSE_FROM = 100  # from this age an empty cell means that nobody was alive


def central_rates(deaths: Any, exposures: Any, ages: Any, years: Any, options: Conversion) -> Experience:
    """The data as m, by calendar year."""
    data = as_experience(deaths, exposures, ages, years)
    if data.by_cohort:
        raise InputError("deaths", "these data are by year of birth", "Give them by calendar year")
    if data.kind == "m":
        return data
    m = m_from_q(data.rates, options.conversion)
    return replace(data, rates=np.where(np.isfinite(m), m, np.nan), usable=np.isfinite(m), kind="m")


def pooled(data: Experience, edges: Ints) -> Grid:
    """m in bands, each from one edge (a row of the data) up to the next.

    Rates without exposures are weighted by the years lived in their own life table.
    """
    rows = slice(edges[0], edges[-1])
    ages, usable = data.ages[rows], data.usable[rows]
    m, firsts = np.where(usable, data.rates[rows], 0.0), edges[:-1] - edges[0]
    if (np.diff(ages.starts) != ages.widths[:-1]).any() and len(firsts) < len(ages):
        raise InputError("deaths", "some ages are left out", "Give every age, or every band, in the span")
    lives = (_years_lived(ages, m, firsts) if data.exposures is None else data.exposures[rows]) * usable
    totals = np.add.reduceat(lives, firsts)
    missing = ~usable & (ages.starts < _SPARSE_FROM)[:, None]
    missing[firsts] |= totals == 0
    if missing.any():
        cause = f"there is no rate at {place(Grid(ages, data.years, m), missing)}"
        raise InputError("deaths", cause, "Choose ages and years without gaps")
    bands = Axis(ages.starts[firsts], np.add.reduceat(ages.widths, firsts))
    return Grid(bands, data.years, np.add.reduceat(m * lives, firsts) / totals, "m")


def _years_lived(ages: Axis, m: Floats, firsts: Ints) -> Floats:
    """At each age, by one life that enters its band."""
    widths = np.where(np.isinf(ages.widths), 1.0, ages.widths)[:, None]
    hazard = m * widths
    lived = widths * scipy.special.exprel(-hazard)
    if ages.is_open:
        lived[-1] = 1 / np.where(m[-1] > 0, np.maximum(m[-1], 1e-9), 1.0)
    before = hazard.cumsum(axis=0) - hazard
    return lived * np.exp(np.repeat(before[firsts], np.diff([*firsts, len(m)]), axis=0) - before)


def standardise(
    deaths: Any, exposures: Any = None, standard: Any = None, ages: Any = None, years: Any = None, **options: Any
) -> Frame:
    """Each year's death rate in a standard population, over the ages that the data and the standard share."""
    data, weights = central_rates(deaths, exposures, ages, years, Conversion(**options)), _standard(standard)
    starts, stops = data.ages.starts, data.ages.starts + data.ages.widths
    first, stop = weights.ages.first, weights.ages.starts[-1] + weights.ages.widths[-1]
    inside = np.flatnonzero((stops > first) & (starts < stop))
    nothing = InputError("standard", f"it gives no weight to ages {data.ages}", "Give weights for the data's ages")
    if not inside.size:
        raise nothing
    shared_edges = inside[np.isin(starts[inside], weights.ages.starts)]
    m = pooled(data, np.union1d(shared_edges, [inside[0], inside[-1] + 1]))
    # A band's weight is spread evenly over its ages, and an open band's stands at its first age.
    low, width = weights.ages.starts, np.where(np.isinf(weights.ages.widths), 1.0, weights.ages.widths)
    overlap = np.minimum((m.ages.starts + m.ages.widths)[:, None], low + width) - np.maximum(
        m.ages.starts[:, None], low
    )
    shares = np.maximum(overlap, 0) @ (weights.values / width)
    if not shares.any():
        raise nothing
    return Frame({"year": data.years.labels() if data.dated else ["all"], "rate": shares @ m.values / shares.sum()})


def _standard(standard: Any) -> Table:
    if is_blank(standard) or (isinstance(standard, str) and read_word(standard, "standard", ["who"])):
        return WHO
    table = as_table(standard, "standard")
    if not ((table.values >= 0) & (table.values < 1e15)).all():
        raise InputError("standard", "a weight is blank, negative or too large", "Give a share or a count at every age")
    if (np.diff(table.ages.starts) != table.ages.widths[:-1]).any():
        raise InputError("standard", "some ages are left out", 'Give every age, or bands such as "60 to 64"')
    return table


class ImprovementOptions(Conversion):
    rate = word("q", "m", help="Improvement in q, as scales have it, or in the central rate m.")
    smooth = whole(1, "Average over a square of this many ages and years; an odd number.", low=1, high=21)


def improvement_rates(deaths: Any, exposures: Any = None, ages: Any = None, years: Any = None, **options: Any) -> Grid:
    """1 − q(x, t)/q(x, t − 1), from the second year on. It is NaN where either rate is missing or 0."""
    settings = ImprovementOptions(**options)
    if settings.smooth % 2 == 0:
        raise InputError("option smooth", f"a square of {settings.smooth} has no middle", "Give an odd number")
    data = central_rates(deaths, exposures, ages, years, settings)
    if len(data.years) < 2:
        raise InputError("deaths", "there is only one year", "Give a grid of two years or more")
    m = np.where(data.usable, data.rates, 0.0)
    rates = m if settings.rate == "m" else q_from_m(m, settings.conversion)
    changes = np.diff(np.log(np.where(rates > 0, rates, np.nan)), axis=1) / np.diff(data.years.middles)
    known, square = np.isfinite(changes), np.ones((settings.smooth, settings.smooth))
    if not known.any():
        raise InputError("deaths", "no age has deaths in two years running", "Choose other ages or years")
    total, count = (
        scipy.ndimage.correlate(each, square, mode="constant") for each in (np.where(known, changes, 0.0), known * 1.0)
    )
    mean = np.divide(total, count, out=np.full(total.shape, np.nan), where=known)
    return Grid(data.ages, data.years[1:], -np.expm1(mean), "improvement")
