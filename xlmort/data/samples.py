"""Data to try things on. The source and licence of the real rates are in bundled/README.md."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from xlmort.base.values import read_word
from xlmort.data.labelled import Axis, Grid, Table

BUNDLED = Path(__file__).parent / "bundled"
_BIRTHS, _SEED = 300_000, 1970


def sample(name: str) -> Grid | Table:
    """One of the samples, by name: see `NAMES`."""
    return _SAMPLES[read_word(name, "name", NAMES)]()


@cache
def _us_rates(sex: str) -> Grid:
    header, *rows = (BUNDLED / f"us_{sex}.csv").read_text("ascii").splitlines()
    years = Axis.single([int(year) for year in header.split(",")[1:]])
    ages = Axis(np.arange(len(rows)), np.append(np.ones(len(rows) - 1), np.inf))
    return Grid(ages, years, np.array([row.split(",")[1:] for row in rows], dtype=float), "m")


@cache
def _standard_ultimate() -> Table:
    """The Makeham law of Dickson, Hardy and Waters, closed at 120."""
    ages, a, b, c = Axis.span(20, 120), 0.00022, 2.7e-6, 1.124
    q = -np.expm1(-a - b * c**ages.starts * (c - 1) / np.log(c))
    return Table(ages, np.append(q[:-1], 1.0), "q")


@cache
def _simulated() -> tuple[Grid, Grid]:
    """Poisson deaths at the US male rates of 1970 to 2019, in a made-up population with level births."""
    us = _us_rates("male")
    rates = us.take(slice(0, 101), np.flatnonzero((us.years.starts >= 1970) & (us.years.starts <= 2019)))
    m = rates.values
    exposures = np.round(_BIRTHS * np.exp(m / 2 - m.cumsum(axis=0)))
    # NumPy promises never to change this generator's stream, so the sample is the same everywhere.
    deaths = np.random.RandomState(_SEED).poisson(exposures * m)
    return Grid(rates.ages, rates.years, deaths * 1.0, "deaths"), Grid(rates.ages, rates.years, exposures, "exposures")


_SAMPLES: dict[str, Callable[[], Grid | Table]] = {
    "us male": lambda: _us_rates("male"),
    "us female": lambda: _us_rates("female"),
    "sult": _standard_ultimate,
    "simulated deaths": lambda: _simulated()[0],
    "simulated exposures": lambda: _simulated()[1],
}
NAMES = tuple(_SAMPLES)
