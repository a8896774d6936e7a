"""What the words in a header mean."""

import re

_AGE = {"age", "ages", "agegroup", "agegrp", "agegrpstart", "ageband"}
_AGE |= {"alter", "âge", "edad", "età", "idade", "leeftijd", "ålder", "alder", "wiek", "yaş", "yas"}
_YEAR = {"year", "years", "yr", "period", "time", "jahr", "année", "annee", "año", "yıl", "yil"}
_COHORT = {"cohort", "cohorts", "byear", "birthyear", "yob", "birth", "born"}
_TERM = {"term", "terms", "maturity", "tenor", "duration"}
_SEXES = {
    "male": {"male", "males", "men", "man"},
    "female": {"female", "females", "women", "woman"},
    "total": {"total", "both", "persons", "unisex"},
}
_SEX_CODES = {"m": "male", "f": "female", "w": "female", "t": "total", "b": "total"}

# The first that matches holds. A kind that no function takes is still worth knowing: it is refused, not taken for q.
_KINDS = (
    ("improvement", r"improvements?|projection scale"),
    ("average force", r"average force"),
    ("log rate", r"log|ln|logit"),
    ("residual", r"residuals?"),
    ("ratio", r"ratios?|factors?"),
    ("weight", r"weights?"),
    ("initial exposures", r"initial expos\w+"),
    ("exposures", r"expos\w+|person years|etr|ext|mid year pop\w*"),
    ("p", r"n?px|survival|probability of surviv\w+|probsurv"),
    ("q", r"n?qx|probabilit\w+|probdeath"),
    ("m", r"n?mx|central(?: \w+)? rates?|crude(?: \w+)? rates?|deathrate"),
    ("l", r"lx|survivors"),
    ("e", r"ex|expectancy|expectation|lifexp|mlexpec"),
    ("mu", r"mux?|μx?|force|hazard"),
    (None, r"rates?|per"),
    ("deaths", r"deaths?|dxt|magec"),
    ("population", r"pop|population|pjan"),
    ("d", r"n?dx"),
    ("a", r"n?ax"),
)
_PATTERNS = [(kind, re.compile(rf"\b(?:{pattern})\b")) for kind, pattern in _KINDS]
_BY_CASE = {"L": "L", "Lx": "L", "nLx": "L", "T": "T", "Tx": "T", "D": "deaths", "Dx": "deaths"}
_LETTERS = {"q", "m", "l", "e", "d", "p"}
_PER = re.compile(r"(?:per|[x×*])\s*(10{1,2}[,. ]?000|1[,. ]?000|mille|thousand)(?!\d)|^(1,?000)\s*\*?\s*[qm]|(‰)")
_PER_CENT = re.compile(r"(?<!\d)(?<!\d[ _])(?:%|per[ _]?cent(?!ile)|pct)")
_THOUSANDS = re.compile(r"thousands|['’(]000s?\b")
_HMD_TITLE = re.compile(r"(Deaths|Exposure to risk|Death rates|Life tables|Life expectancy|Population size) ?\(", re.I)
_HMD_KINDS = {
    "deaths": "deaths",
    "exposure to risk": "exposures",
    "death rates": "m",
    "life expectancy": "e",
    "population size": "population",
}
_ASIDE = re.compile(
    r"(?:grand |sub)?totals?\b.*|all(?: ages| years)?|sum|average|mean|not stated|ns|unk(?:nown)?|y_open", re.IGNORECASE
)


def words(cell: object) -> list[str]:
    return re.findall(r"[^\W_]+", cell[:300].lower()) if isinstance(cell, str) else []


def heading_role(cell: object) -> str | None:
    """What a column with this heading labels: "age", "year", "cohort" or "term"."""
    found = words(cell)
    if not found or len(found) > 6:
        return None
    if _AGE.intersection(found) or found in (["x"], ["x", "t"]):
        return "age"
    if kind_of(cell):
        return None
    for role, known in (("cohort", _COHORT), ("term", _TERM), ("year", _YEAR)):
        if known.intersection(found):
            return role
    return None


def is_cohort(cell: object) -> bool:
    return bool(_COHORT.intersection(words(cell)))


def is_sex_heading(cell: object) -> bool:
    return bool({"sex", "gender"}.intersection(words(cell)))


def sex_of(cell: object, *, coded: bool = False) -> str | None:
    """The one sex that is named. With `coded`, M and F count."""
    found = words(cell)
    if coded and len(found) == 1 and found[0] in _SEX_CODES:
        return _SEX_CODES[found[0]]
    named = [sex for sex, spellings in _SEXES.items() if spellings.intersection(found)]
    if len(named) > 1 and "total" in named:  # "Total Population, Females"
        named.remove("total")
    return named[0] if len(named) == 1 else None


def kind_of(cell: object) -> str | None:
    """What values with this heading are. In a life table, case tells L from l."""
    if not isinstance(cell, str) or cell == "M":  # which stands for men
        return None
    text = re.sub(r"(?<=[A-Za-z])[_ ]?[(\[]x(?:, ?t)?[)\]]|(?<=[A-Za-z])_x\b", "x", cell[:300])
    cased = re.findall(r"[^\W\d_]+", text)
    for word in cased:
        if word in _BY_CASE and (len(word) > 1 or len(cased) == 1):
            return _BY_CASE[word]
    lower = [word.lower() for word in cased]
    for kind, pattern in _PATTERNS:
        if kind is None and (letters := [word for word in lower if word in _LETTERS]):
            return letters[0] if len(lower) == 1 or letters[0] in cased or letters[0] == "q" else None
        if pattern.search(" ".join(lower)):
            return kind
    return None


def scale_of(cell: object) -> float:
    """The factor that undoes "per 1,000" or "thousands"."""
    text = cell[:300].lower() if isinstance(cell, str) else ""
    if match := _PER.search(text):
        return 1 / float(re.sub(r"\D", "", match[0]) or 1000)
    return 1000.0 if _THOUSANDS.search(text) else 1.0


def is_per_cent(cell: object) -> bool:
    """A unit, and not a multiple as in "90% of S3PMA"."""
    return isinstance(cell, str) and _PER_CENT.search(cell[:300].lower()) is not None


def title_kind(title: str) -> str | None:
    """A title is free text, so it counts only if it is HMD's, or one word, or has a symbol such as qx."""
    if match := _HMD_TITLE.search(" ".join(title.split())):
        return _HMD_KINDS.get(match[1].lower())
    found = words(title)
    if len(found) == 1:
        return kind_of(title)
    symbols = {word[0] for word in found if word in ("qx", "mx")}
    if re.search(r"central (?:\w+ )?rates?", title, re.IGNORECASE):
        symbols.add("m")
    return symbols.pop() if len(symbols) == 1 else None


def is_cohort_title(title: str) -> bool:
    return re.search(r"\(cohort\b|by (?:birth )?cohort|by year of birth", title, re.IGNORECASE) is not None


def is_aside(cell: object) -> bool:
    """A total, or an age that is not stated: it stands among the labels but is not one."""
    return isinstance(cell, str) and _ASIDE.fullmatch(cell) is not None


def is_note(cell: object) -> bool:
    return isinstance(cell, str) and re.match(r"(?i)(?:sources?|notes?|footnotes?)\b|[*©]|# ", cell) is not None
