"""Risk measures of simulated values, each with its Monte Carlo error."""

import math
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.values import read_number, read_whole

LEVEL = 0.995

# A measure, its level, its value and its standard error.
Row = tuple[str, float | None, float | str | None, float | None]
COLUMNS = ("measure", "level", "value", "standard_error")


def read_levels(levels: Any, paths: int, argument: str = "levels") -> list[float]:
    """Confidence levels that this many paths can show."""
    given = np.asarray(LEVEL if levels is None else levels, dtype=object).ravel()
    if not 0 < given.size <= 200:
        raise InputError(argument, f"there are {given.size:,} levels", "Give from 1 to 200")
    read = [read_number(level, argument) for level in given]
    for level in read:
        if not 0 < level < 1:
            raise InputError(argument, f"{level:g} is not between 0 and 1", "Write 99.5% as 99.5% or 0.995")
        if paths * min(level, 1 - level) < 1 - 1e-9:
            cause = f"{paths:,} paths put none beyond the level {level:.10g}"
            raise InputError(argument, cause, "Raise the option paths, or give a less extreme level")
    return read


def value_at_risk(values: Floats, level: float) -> tuple[float, float]:
    """The quantile, and its error from the order statistics two binomial deviations to either side."""
    spread = math.sqrt(level * (1 - level) / values.size)
    below, above = max(level - 2 * spread, 0), min(level + 2 * spread, 1)
    low, middle, high = np.quantile(values, [below, level, above]).tolist()
    return middle, (high - low) / (above - below) * spread


def expected_shortfall(values: Floats, level: float) -> tuple[float, float]:
    """The mean of the highest 1 − level of the values."""
    quantile = float(np.quantile(values, level))
    excess = np.maximum(values - quantile, 0) / (1 - level)
    return quantile + float(excess.mean()), _error(excess)


def _error(influence: Floats) -> float:
    return float(influence.std(ddof=1)) / math.sqrt(influence.size)


def moments(values: Floats) -> list[Row]:
    """Mean, standard deviation and skewness. The errors come from their influence functions."""
    mean, deviation = float(values.mean()), float(values.std(ddof=1))
    if deviation <= 1e-14 * abs(mean):
        return [("mean", None, mean, 0.0), ("standard_deviation", None, 0.0, 0.0), ("skewness", None, None, None)]
    z = (values - mean) / values.std()
    square = z * z
    skewness = float((square * z).mean())
    return [
        ("mean", None, mean, _error(values)),
        ("standard_deviation", None, deviation, deviation * _error(square) / 2),
        ("skewness", None, skewness, _error(z * (square - 3) - 1.5 * skewness * square)),
    ]


def summarise(values: Floats, levels: list[float], best_estimate: float) -> list[Row]:
    """The moments, then VaR, expected shortfall and capital (VaR less the best estimate) at each level."""
    rows: list[Row] = [("best_estimate", None, best_estimate, None), *moments(values)]
    for level in levels:
        quantile, error = value_at_risk(values, level)
        rows += [
            ("value_at_risk", level, quantile, error),
            ("expected_shortfall", level, *expected_shortfall(values, level)),
            ("capital", level, quantile - best_estimate, error),
        ]
    return rows


def variance_row(name: str, values: Floats) -> Row:
    changes = values - values[0]  # exactly 0 where nothing varies
    return name, None, float(changes.var(ddof=1)), _error((changes - changes.mean()) ** 2)


def histogram(values: Floats, bins: Any) -> Frame:
    """Equal bins from the lowest value to the highest."""
    counts, edges = np.histogram(values, read_whole(bins, "bins", low=2, high=1000))
    shares = counts / values.size
    middles = (edges[:-1] + edges[1:]) / 2
    return Frame(
        {"value": middles, "share": shares, "density": shares / np.diff(edges), "from": edges[:-1], "to": edges[1:]}
    )
