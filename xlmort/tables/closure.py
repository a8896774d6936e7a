"""Old-age closure: rates for the ages past the end of a table or a fit (Li 2007, sections 4.3 and 4.4).

A rule refuses a single table that it cannot extend soundly. On simulated paths, where one stray path must not stop
the rest, it holds rates inside its range and never lets them fall with age.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from xlmort.base import vector_math
from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError
from xlmort.base.kernels import kernel
from xlmort.base.options import number, table, whole, word
from xlmort.data.intake import as_span, as_table
from xlmort.tables import threshold_solver as pareto
from xlmort.tables.rates import Conversion, m_from_q, q_from_m

CLOSING_AGE = 120  # q = 1 here in a table that a rule has closed
OLD_ENOUGH = 110  # rates that reach this age are not extended unless a rule is named
YOUNGEST_TAIL = 95  # a Pareto tail fitted to rates that stop before this age ends years too early
_SPARSE = 105  # from here national rates rest on a handful of lives, and their closure moves almost no value

RULES = ("kannisto", "cubic", "heligman-pollard", "coale-kisker", "relational", "threshold", "none")
_OWN_OPTIONS = {"closure_end": "cubic", "closure_m110": "coale-kisker", "closure_standard": "relational"}
_LEAST, _MOST = 1e-12, 0.99  # of a rate whose logit is taken
_FLAT = 1e-9
_OTHER_AGES = 'Set the option closure_ages to sounder ages, as in "closure_ages=85-95", or choose another closure'

Extend = Callable[[Floats, Ints], Floats]


class Closure(Conversion):
    closure = word(*RULES, help="How rates that stop short go on to 120; none puts q = 1 at the next age.")
    closure_ages = table(
        "Ages that the closure is fitted to; it replaces all later ones. Default: the last few.", '"90-99"'
    )
    closure_end = whole(None, "cubic: the age with q = 1. Default: 105, or 6 past the last.", low=2, high=CLOSING_AGE)
    closure_m110 = number(1.0, "coale-kisker: m at 110. Its authors take 1 for men and 0.8 for women.", low=0.3, high=3)
    closure_standard = table("relational: the standard table.")

    def __init__(self, /, **options: Any) -> None:
        super().__init__(**options)
        if any(name.startswith("closure_") for name in self.given):
            self.given.setdefault("closure", RULES[0])  # to tune a rule is to name it


@dataclass(frozen=True)
class Rule:
    """A rule reads the rates at `anchors` and gives m at each age from `first` up.

    `extend(m, targets)` takes m of shape (tables, anchors, paths) and one target age for each table, and returns m
    of shape (tables, paths); infinity means q = 1. It is called for every batch of a simulation.
    """

    anchors: Ints
    first: int
    extend: Extend


def chosen_ages(first_age: int, last_age: int, options: Closure) -> tuple[int, int] | None:
    """The option closure_ages, for rates known at these single ages."""
    span = as_span(options.closure_ages, "option closure_ages")
    if span and (span[0] < first_age or span[1] > last_age):
        cause = f"the rates have single ages from {first_age} to {last_age} only"
        raise InputError("option closure_ages", cause, "Choose ages among them")
    return span


def closure_rule(first_age: int, last_age: int, options: Closure) -> Rule:
    """The rule named in the options, for rates known at these single ages."""
    for name, rule in _OWN_OPTIONS.items():
        if name in options.given and options.closure != rule:
            raise InputError(f"option {name}", f"it belongs to the {rule} closure", f"Set closure={rule} too")
    make, usual, fewest = _RULES[options.closure]
    span = chosen_ages(first_age, last_age, options)
    low, high = span or (max(first_age, last_age - usual + 1), last_age)
    if high - low + 1 < fewest:
        if span:
            raise InputError("option closure_ages", "these ages are too few", f"Give {fewest} or more")
        cause = f"the rates stop at age {last_age} with q below 1, and are too few to extend"
        raise InputError("mortality", cause, "Give more ages, end with q = 1, or set closure=none")
    anchors = np.arange(low, high + 1)
    return Rule(anchors, high + 1, make(anchors, options))


def _is_single(m: Floats) -> bool:
    return m.shape[2] == 1


def _refuse(options: Closure, cause: str) -> NoReturn:
    raise InputError("mortality", f"the {options.closure} closure cannot go on from these rates: {cause}", _OTHER_AGES)


def _require_inside(rates: Floats, anchors: Ints, options: Closure, kind: str = "m", most: float = np.inf) -> None:
    if _is_single(rates) and (wrong := np.argwhere(~((rates > 0) & (rates < most)))).size:
        _refuse(options, f"{kind} is {abs(rates[tuple(wrong[0])]):.3g} at age {anchors[wrong[0, 1]]}")


def _require_rising(slopes: Floats, anchors: Ints, options: Closure) -> None:
    if slopes.shape[1] == 1 and not slopes.min() > _FLAT:
        _refuse(options, f"they do not rise over ages {anchors[0]} to {anchors[-1]}")


def _slope_weights(x: Floats | Ints) -> Floats:
    """The least-squares slope on x is the sum of these times the values."""
    centred = x - x.mean()
    return centred / (centred @ centred)


def _logistic(anchors: Ints, scale: Floats, options: Closure, kind: str = "m") -> Extend:
    """A least-squares line for the rates' logits against `scale`, which is indexed by age."""
    weights, centre = _slope_weights(scale[anchors]), scale[anchors].mean()

    def extend(rates: Floats, targets: Ints) -> Floats:
        _require_inside(rates, anchors, options, kind, _MOST)
        extended, slopes = np.zeros((2, rates.shape[0], rates.shape[2]))
        _extend_logits(rates, weights, scale[targets] - centre, extended, slopes)
        _require_rising(slopes, anchors, options)
        return extended

    return extend


@kernel
def _extend_logits(rates: Floats, weights: Floats, distances: Floats, out: Floats, slopes: Floats) -> None:
    for row in range(rates.shape[0]):
        total, slope = out[row], slopes[row]
        for anchor in range(weights.size):
            known, weight = rates[row, anchor], weights[anchor]
            for path in range(total.size):
                rate = _MOST if known[path] > _MOST else known[path]
                rate = _LEAST if rate < _LEAST else rate
                logit = vector_math.log(rate / (1.0 - rate))
                total[path] += logit
                slope[path] += weight * logit
        distance, share = distances[row], 1.0 / weights.size
        for path in range(total.size):
            rise = slope[path] if slope[path] > 0.0 else 0.0
            total[path] = 1.0 / (1.0 + vector_math.exp(-share * total[path] - rise * distance))


def _all_ages(anchors: Ints) -> Floats:
    return np.arange(max(CLOSING_AGE, anchors[-1]) + 1.0)


def _kannisto(anchors: Ints, options: Closure) -> Extend:
    if anchors[-1] < _SPARSE or options.closure_ages is not None:
        return _logistic(anchors, _all_ages(anchors), options)
    weights, centre = _slope_weights(anchors), anchors.mean()

    def extend(m: Floats, targets: Ints) -> Floats:
        """Rates so old are often 0, above 1 or falling. Each is raised to the highest before it, and not refused."""
        _require_inside(m[:, :1], anchors, options)
        extended, slopes = np.zeros((2, m.shape[0], m.shape[2]))
        _extend_logits(np.maximum.accumulate(m, axis=1), weights, targets - centre, extended, slopes)
        return extended

    return extend


def _heligman_pollard(anchors: Ints, options: Closure) -> Extend:
    """At old ages only the law's third term is left: q/(1 − q) = G H^x."""
    extend, conversion = _logistic(anchors, _all_ages(anchors), options, "q"), options.conversion
    return lambda m, targets: m_from_q(extend(q_from_m(m, conversion), targets), conversion)


def _relational(anchors: Ints, options: Closure) -> Extend:
    """Li's eq. 4.9. A standard that stops short goes on with the slope of its logits from age 80 (eq. 4.8)."""
    argument = "option closure_standard"
    if options.closure_standard is None:
        raise InputError(argument, "the relational closure needs a standard table", "Give it with XLMORT_OPTIONS")
    standard = as_table(options.closure_standard, argument, "q")
    if not standard.ages.is_consecutive or standard.kind not in (None, "q", "m"):
        raise InputError(argument, "this is not a table of rates at single ages", "Give q or m at every age")
    ages, m = standard.ages.starts, standard.values
    if standard.kind != "m":
        m = m_from_q(np.clip(m, 0, 1), options.conversion)
    start = min(anchors[0], max(80, ages[0]))
    # The standard is used as far as it has logits: a closed one ends with m above 1.
    ages, m = ages[ages >= start], m[ages >= start]
    count = min(int(np.append((m > 0) & (m < _MOST), False).argmin()), ages.size - standard.ages.is_open)
    if count < 3 or ages[0] > anchors[0]:
        raise InputError(argument, f"it needs m between 0 and 1 at age {start} and the next two", "Give those ages")
    ages, logits = ages[:count], np.log(m[:count] / (1 - m[:count]))
    old = slice(min(int(np.searchsorted(ages, 80)), count - 3), None)
    slope = _slope_weights(ages[old]) @ logits[old]
    scale = logits[-1] + slope * (_all_ages(np.maximum(anchors[-1:], ages[-1])) - ages[-1])
    scale[ages] = logits
    if not (slope > _FLAT and scale[anchors[-1]] > scale[anchors[0]]):
        raise InputError(argument, "its rates do not rise at old ages", "Give a graduated table")
    return _logistic(anchors, scale, options)


def _coale_kisker(anchors: Ints, options: Closure) -> Extend:
    """The yearly growth of m falls in equal steps, so as to reach a set m at 110 (eqs. 4.5 to 4.7)."""
    last, weights = anchors[-1], _slope_weights(anchors)
    if last >= OLD_ENOUGH:
        _refuse(options, f"it aims at age {OLD_ENOUGH}, which they reach")

    def extend(m: Floats, targets: Ints) -> Floats:
        _require_inside(m, anchors, options, most=options.closure_m110)
        logs, span = np.log(np.clip(m, _LEAST, 1e3)), OLD_ENOUGH - last
        growth = np.maximum(np.einsum("a,tap->tp", weights, logs), 0.0)
        _require_rising(growth, anchors, options)
        fall = (span * growth + logs[:, -1] - np.log(options.closure_m110)) / (span * (span + 1) / 2)
        # Where the parabola turns down, m stays at its peak.
        peak = np.floor(np.divide(growth, fall, out=np.full_like(fall, CLOSING_AGE), where=fall > _FLAT))
        years = np.minimum((targets - last)[:, None], peak)
        return np.exp(np.minimum(logs[:, -1] + years * growth - fall * years * (years + 1) / 2, 700))

    return extend


def _cubic(anchors: Ints, options: Closure) -> Extend:
    """q goes on with its value, slope and curvature, and reaches 1 at a set age (eq. 4.3)."""
    last, conversion = anchors[-1], options.conversion
    span = (options.closure_end or min(max(105, last + 6), CLOSING_AGE)) - last
    if span < 1:
        raise InputError("option closure_end", f"it is not above {last}, the last age kept", "Give a higher age")
    derivatives = np.linalg.pinv(np.vander((anchors - last).astype(float), 3, increasing=True))[1:]

    def extend(m: Floats, targets: Ints) -> Floats:
        _require_inside(m, anchors, options)
        q, years = q_from_m(m, conversion), (targets - last)[:, None]
        slope, curve = np.einsum("da,tap->dtp", derivatives, q)
        _require_rising(slope, anchors, options)
        cube = (1 - q[:, -1] - slope * span - curve * span**2) / span**3
        rise = years * (slope + years * (curve + years * cube))
        if _is_single(m) and (rise[years < span] < 0).any():
            _refuse(options, "their curvature makes it fall")
        extended = np.minimum(q[:, -1] + np.maximum(rise, 0.0), 1.0)
        return np.where((years >= span) | (extended == 1), np.inf, m_from_q(extended, conversion))

    return extend


def _threshold(anchors: Ints, options: Closure) -> Extend:
    """The generalised Pareto tail by likelihood (eq. 4.14), with the first anchor as its threshold."""
    if anchors[-1] < YOUNGEST_TAIL:
        cause = f"a Pareto tail fitted to ages {anchors[0]} to {anchors[-1]} would end years too early"
        raise InputError("option closure", cause, f"Give rates to age {YOUNGEST_TAIL} at least, or use kannisto")

    def extend(m: Floats, targets: Ints) -> Floats:
        _require_inside(m, anchors, options)
        q = np.clip(q_from_m(m, options.conversion), _LEAST, 1 - _LEAST)
        hazards = m_from_q(q).transpose(1, 0, 2).reshape(anchors.size, -1)
        fit = pareto.fit_part(hazards, pareto.survivors(hazards), tail=True).reshape(-1, m.shape[0], m.shape[2])
        if _is_single(m) and not fit[pareto.CONVERGED].all():
            _refuse(options, "the fit of its tail does not converge")
        theta, gamma = fit[pareto.FIRST], fit[pareto.SECOND]
        _require_rising(-gamma, anchors, options)
        start = np.where(gamma < 0, targets[:, None], anchors[-1]) - anchors[0]
        hazard = pareto.pareto_hazard(theta, gamma, start)
        return np.where(np.isinf(hazard), np.inf, m_from_q(q_from_m(hazard), options.conversion))

    return extend


# Each rule with the number of ages that it reads by default, and the fewest that it can.
_RULES: dict[str, tuple[Callable[[Ints, Closure], Extend], int, int]] = {
    "kannisto": (_kannisto, 10, 3),
    "cubic": (_cubic, 5, 3),
    "heligman-pollard": (_heligman_pollard, 10, 3),
    "coale-kisker": (_coale_kisker, 5, 2),
    "relational": (_relational, 10, 3),
    "threshold": (_threshold, 7, 3),  # Li finds thresholds of 92 to 95 on ages up to 99
}
