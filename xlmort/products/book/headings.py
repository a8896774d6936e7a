"""What the heading of a column of policies means, and in what unit."""

import difflib
import re
from dataclasses import dataclass

_SPELLINGS = {
    "id": ("policy", "policy id", "policy number", "policy no", "policy ref"),
    "age": ("current age", "exact age", "attained age"),
    "date_of_birth": ("dob", "birth date", "born"),
    "amount": ("pension amount", "annuity amount", "benefit amount"),
    "sex": ("gender",),
    "deferment": ("deferral", "deferment period", "deferral period", "deferred period"),
    "term": ("remaining term",),
    "frequency": ("freq", "payment frequency"),
    "timing": ("payment timing",),
    "escalation": ("esc", "escalation rate", "indexation", "cola", "pension increase"),
    "guarantee": ("guarantee period", "remaining guarantee"),
    "spouse_share": ("reversion", "spouse proportion"),
    "spouse_age": ("second age",),
    "spouse_date_of_birth": ("spouse dob", "spouse birth date"),
    "spouse_sex": ("spouse gender",),
    "multiplier": ("rating", "mortality rating", "mortality multiplier"),
    "age_rating": (),
}
_MEANING = {re.sub("[ _]", "", each): name for name, others in _SPELLINGS.items() for each in (name, *others)}
# Alone these may be flags or kinds of policy. With a unit they are not.
_WITH_A_UNIT = dict.fromkeys(("pension", "annuity", "benefit", "payment", "income"), "amount")
_WITH_A_UNIT |= {"spouse": "spouse_share", "deferred": "deferment", "guaranteed": "guarantee", "increase": "escalation"}

_UNITS = {
    "yearly": r"(?:per|a) (?:year|annum)|p a|pa|annual|yearly",
    "monthly": r"(?:per|a) month|p m|pm|pcm|monthly",
    "years": r"(?:in )?(?:years|yrs?)|y",
    "months": r"(?:in )?(?:months|mths)",
    "per cent": r"(?:in )?(?:pct|per cent|percent(?:age)?)",
    "thousands": r"000s?|k|thousands",
    "money": r"(?:in )?(?:money|gbp|usd|eur|aud|cad|chf|nzd|try|tl|jpy|zar|sek|nok|dkk)",
}
_TIME, _SHARE = {"years": 1.0, "months": 1 / 12}, {"per cent": 1.0}
_FACTORS = {
    **dict.fromkeys(("age", "spouse_age", "deferment", "term", "guarantee"), _TIME),
    "amount": {"yearly": 1.0, "monthly": 12.0, "thousands": 1000.0, "money": 1.0},
    "frequency": {"yearly": 1.0},
    "escalation": {"yearly": 1.0, **_SHARE},
    "spouse_share": _SHARE,
    "multiplier": _SHARE,
    "age_rating": {"years": 1.0},
}

_BENEFIT = re.compile(
    r"\b(?:guar\w*|gtee|gtd|certain|esc|escal\w*|incr\w*|index(?:ed|ation)|cola|[rcl]pi|inflation|defer\w*|vesting|nra"
    r"|(?:retirement|start|commencement|end) age|freq\w*|spouse\w*|survivor\w*|revers\w*|widow\w*|depend[ae]nt\w*"
    r"|partner|joint|term|expiry|rating|loading|multiplier|timing|death|died|deceased|dod|lives|count)\b"
)
_LABEL = re.compile(r"\b(?:name|surname|id|ref|reference|address|postcode)\b")


@dataclass(frozen=True)
class Heading:
    """`factor` turns the column into years, or into money a year."""

    name: str
    factor: float = 1.0
    per_cent: bool = False
    monthly: bool = False


def spoken(heading: str) -> str:
    """Lower-case words: "Spouse's share (%)" and "SpouseSharePct" are both "spouse share pct"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"['’]s\b", "", heading[:200]))
    text = re.sub("[£$€¥₺]", " money ", text.replace("%", " pct "))
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def read_heading(heading: str) -> Heading | None:
    """None unless every word is understood: "Guarantee (days)" is not a guarantee in years."""
    stem = _MEANING.get(spoken(re.split(r"[(\[]", heading)[0]).replace(" ", ""))
    if stem and stem not in _FACTORS:
        return Heading(stem)  # "Sex (M/F)"
    rest, units = spoken(heading), []
    if name := _MEANING.get(rest.replace(" ", "")):
        return Heading(name)
    for unit, pattern in _UNITS.items():
        rest, count = re.subn(rf"\b(?:{pattern})\b", "", rest)
        units += [unit] * bool(count)
    name = (_WITH_A_UNIT | _MEANING if set(units) - {"money"} else _MEANING).get(rest.replace(" ", ""))
    factors = _FACTORS.get(name or "", {})
    if name is None or not set(units) <= set(factors) or {"years", "months"} <= set(units):
        return None
    factor = 1.0
    for unit in units:
        factor *= factors[unit]
    return Heading(name, factor, "per cent" in units, "monthly" in units)


def resembled(heading: str) -> str | None:
    """The known heading that an unknown one is close to."""
    stem = spoken(re.split(r"[(\[]", heading)[0]).replace(" ", "")
    terms = [spelling for spelling, name in _MEANING.items() if name != "id"]
    close = [] if _LABEL.search(spoken(heading)) else difflib.get_close_matches(stem, terms, n=1, cutoff=0.85)
    return _MEANING[close[0]] if close else None


def may_change_value(heading: str) -> bool:
    """Whether an unknown column seems to hold a term of the policy, which must not be lost without a sign."""
    text = spoken(heading)
    return bool(resembled(heading) or (_BENEFIT.search(text) and not _LABEL.search(text)))
