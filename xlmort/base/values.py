"""Readers of single values, as users type them. Each returns a clean value or raises InputError."""

import difflib
import math
import re
from collections.abc import Iterable, Sequence
from numbers import Real

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError, shown

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def plain(word: str) -> str:
    """A word without its case, and with spaces, hyphens and underscores made alike."""
    return re.sub(r"[\s_-]+", "_", word.strip().lower())


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` most resembles, if any does."""
    spellings = {plain(each): each for each in known}
    close = difflib.get_close_matches(plain(word)[:60], spellings, n=1, cutoff=0.5)
    return spellings[close[0]] if close else None


def read_number(
    value: object,
    argument: str,
    *,
    low: float | None = None,
    high: float | None = None,
    above: float | None = None,
    below: float | None = None,
) -> float:
    """A finite number. `low` and `high` are allowed limits; `above` and `below` are excluded ones."""
    if isinstance(value, str):
        number = _number_in_text(value, argument)
    elif isinstance(value, Real):
        number = float(value)
    else:
        raise InputError(argument, f"{shown(value)} is not a number", "Give one number")
    if not math.isfinite(number):
        raise InputError(argument, f"{number} is not a finite number", "Give an ordinary number")
    too_low = (low is not None and number < low) or (above is not None and number <= above)
    too_high = (high is not None and number > high) or (below is not None and number >= below)
    if too_low or too_high:
        cause = f"{shown(number)} is too {'low' if too_low else 'high'}"
        raise InputError(argument, cause, f"Give a number {limits(low, high, above, below)}")
    return number


def read_array(values: object, argument: str, **bounds: float) -> Floats:
    """One number or an array of them, each read by `read_number`, in its own shape."""
    given = np.asarray(values, dtype=object)
    return np.array([read_number(each, argument, **bounds) for each in given.flat]).reshape(given.shape)


def limits(low: float | None, high: float | None, above: float | None = None, below: float | None = None) -> str:
    """The allowed range of a number, in words."""
    if low is not None and high is not None:
        return f"from {low:.10g} to {high:.10g}"
    named = (("of at least", low), ("above", above), ("of at most", high), ("below", below))
    return " and ".join(f"{words} {limit:.10g}" for words, limit in named if limit is not None)


def _number_in_text(text: str, argument: str) -> float:
    digits = text.strip().replace("−", "-")
    per_cent = digits.endswith("%")
    digits = digits.removesuffix("%").strip()
    if _THOUSANDS_OR_DECIMALS.fullmatch(digits):
        cause = f"the comma in {shown(text)} could mark thousands or decimals"
        raise InputError(argument, cause, "Leave it out, or use a decimal point")
    digits = digits.replace(",", ".")
    if not _NUMBER.fullmatch(digits):
        raise InputError(argument, f"{shown(text)} is not a number", "Give one number")
    return hundredths(float(digits)) if per_cent else float(digits)


def hundredths(number: float) -> float:
    """99.9 gives the number 0.999, as it does when typed in a cell; division alone gives its neighbour."""
    return float(f"{number / 100:.15g}")


def read_whole(value: object, argument: str, *, low: int | None = None, high: int | None = None) -> int:
    number = read_number(value, argument, low=low, high=high)
    if number != round(number):
        raise InputError(argument, f"{shown(number)} is not a whole number", "Give a whole number")
    return round(number)


def read_flag(value: object, argument: str) -> bool:
    word = f"{float(value):g}" if isinstance(value, Real | np.bool_) else value
    if not isinstance(word, str) or plain(word) not in _FLAGS:
        raise InputError(argument, f"{shown(value)} is neither TRUE nor FALSE", "Give TRUE or FALSE")
    return _FLAGS[plain(word)]


def read_text(value: object, argument: str) -> str:
    if not isinstance(value, str):
        raise InputError(argument, f"{shown(value)} is not text", "Give one word or phrase, in quotes")
    return value.strip()


def read_word(value: object, argument: str, choices: Sequence[str]) -> str:
    """One of `choices`, whatever its case."""
    word = f"{float(value):g}" if isinstance(value, Real) else read_text(value, argument)
    for choice in choices:
        if plain(choice) == plain(word):
            return choice
    listed, guess = ", ".join(choices), nearest(word, choices)
    cure = f"Use one of: {listed}"
    if len(listed) > 130:
        cure = f'Did you mean "{guess}"? See XLMORT_HELP' if guess else f"{cure[:130].rpartition(',')[0]} and more"
    raise InputError(argument, f"{shown(value)} is not known", cure)
