"""The one interface for interest, with flat rates and spot curves."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError, shown
from xlmort.base.options import word
from xlmort.base.stored import Convergence, Stored
from xlmort.base.values import read_number
from xlmort.data.quotes import as_curve


class Discounting(Convergence):
    compounding = word("annual", "continuous", help="How every rate is quoted, apart from a CIR block's rate and mean.")


class Interest(ABC):
    """Discount factors today and, if rates are random, on simulated paths."""

    is_random = False

    @abstractmethod
    def discount(self, times: Floats) -> Floats:
        """Today's value of 1 paid at each time, in years."""

    def discount_on_paths(self, times: Floats, draws: Draws) -> Floats:
        """The discount along each path, of shape (times, paths), or (times, 1) if rates are fixed."""
        return self.discount(times)[:, None]

    def discount_at(self, horizon: float, times: Floats, draws: Draws) -> Floats:
        """The value at `horizon` of 1 paid `times` later, given the rates then. Shaped as `discount_on_paths`."""
        return (self.discount(horizon + times) / self.discount(np.array([horizon])))[:, None]


@dataclass(frozen=True, eq=False)
class Curve(Interest):
    """Forward rates are constant between terms, and the last one goes on for ever."""

    terms: Floats
    log_discounts: Floats

    def discount(self, times: Floats) -> Floats:
        terms, logs = np.append(0.0, self.terms), np.append(0.0, self.log_discounts)
        last_forward = (logs[-2] - logs[-1]) / (terms[-1] - terms[-2])
        return np.exp(np.interp(times, terms, logs) - last_forward * np.maximum(times - terms[-1], 0))


def read_force(rate: object, argument: str, options: Discounting) -> float:
    """A quoted rate as a continuous one."""
    quoted = read_number(rate, argument)
    if not -0.5 <= quoted < 1:
        raise InputError(argument, f"{quoted:g} would be {quoted * 100:g}% a year", "Write 4% as 4% or 0.04")
    return quoted if options.compounding == "continuous" else float(np.log1p(quoted))


def as_interest(source: Any, options: Discounting, argument: str = "interest") -> Interest:
    """A flat rate, terms with spot rates or discount factors, or an interest model."""
    if isinstance(source, Stored):
        source.require_converged(argument, options)
    if isinstance(source, Interest):
        return source
    if isinstance(source, Stored):
        raise InputError(argument, "this block is not a model of interest", "Give a rate, a curve or a CIR block")
    if isinstance(source, Real | str) or source is None:
        return Curve(np.ones(1), np.array([-read_force(source, argument, options)]))
    curve, heading = as_curve(source, argument)
    order = np.argsort(curve["term"])
    terms, quotes = curve["term"][order], curve[curve.names[1]][order]
    if "spot" not in curve:
        logs = np.log(quotes)
    elif "continuous" in heading and options.compounding != "continuous":
        raise InputError(argument, f"the rates are headed {shown(heading)}", "Set the option compounding=continuous")
    else:
        logs = -terms * np.array([read_force(rate, f"{argument} (rates)", options) for rate in quotes.tolist()])
    if (repeated := terms[1:][np.diff(terms) == 0]).size:
        raise InputError(argument, f"the term {repeated[0]:g} appears twice", "Give each term once")
    if terms[-1] == 0:
        raise InputError(argument, "the curve has no term above 0", "Give terms in years, or one flat rate")
    return Curve(terms[terms > 0], logs[terms > 0])
