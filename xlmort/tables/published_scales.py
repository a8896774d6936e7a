"""The tables that Li (2007) prints: his base table and scales, his outliers, and the older scales of section 1.2."""

import csv
from importlib.resources import files
from typing import Any

import numpy as np

from xlmort.base import values
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.data.labelled import Axis, Table

NAMES = ("li-base", "li-scale", "li-outliers-canada", "li-outliers-us", "li-pool", "vbt-2001", "cmi-80", "cmi-92")
_AGES = Axis.span(0, 120)
_FIRST_CANADIAN_YEAR = 1921

# Tables 3.1 and 3.2: year, type, magnitude, t-statistic.
_OUTLIERS = {
    ("canada", "male"): [(1937, "AO", 5.497, 3.69)],
    ("canada", "female"): [
        (1926, "LS", 6.729, 4.05),
        (1929, "TC", 5.271, 3.22),
        (1937, "AO", 6.420, 4.51),
        (1954, "TC", -4.940, -3.02),
    ],
    ("us", "male"): [
        (1918, "AO", 29.444, 11.67),
        (1921, "TC", -12.471, -3.88),
        (1927, "AO", -7.806, -3.09),
        (1936, "TC", 9.815, 3.05),
    ],
    ("us", "female"): [
        (1916, "LS", 10.117, 3.48),
        (1918, "AO", 30.574, 11.87),
        (1921, "TC", -11.795, -4.07),
        (1926, "AO", 7.610, 2.94),
        (1927, "TC", 10.630, 3.62),
        (1936, "TC", 11.531, 4.00),
        (1954, "TC", -8.059, -2.79),
        (1975, "LS", -10.459, -3.61),
    ],
}


def scale_table(name: str, sex: str | None = None) -> Frame | Table:
    """A printed table or formula scale. The CMI's scales are the same for both sexes; the others need `sex`."""
    if values.plain(values.read_text(name, "name")) in ("aa", "scale_aa", "gam_94"):
        cure = "Read it from the Society of Actuaries' table service with MORT_READ, and give that to SCALE_APPLY"
        raise InputError("name", "Li gives the form of Scale AA but not its rates", cure)
    name = values.read_word(name, "name", NAMES)
    if name.startswith("cmi"):
        return _cmi(name)
    if values.is_blank(sex):
        raise InputError("sex", f"{name} differs by sex", 'Give "male" or "female"')
    sex = values.read_word(sex, "sex", ("male", "female"))
    if name == "vbt-2001":
        # Eqs. 1.3 and 1.4. The men's rate is graded from 1% at 80, where the printed divisor would make it 2%.
        rate, last_full_age = (0.01, 80) if sex == "male" else (0.005, 85)
        return Table(_AGES, np.interp(_AGES.starts, [45, 55, last_full_age, 90], [0, rate, rate, 0]), "improvement")
    if name in ("li-base", "li-scale"):
        printed = _appendix(sex)
        if name == "li-base":
            return Table(Axis.single(printed["age"]), printed["m2001"], "m")
        return Frame({column: printed[column] for column in ("age", "z", "u1", "u2", "u3")})
    if name == "li-pool":
        rows = [row for row in _OUTLIERS["us", sex] if row[0] < _FIRST_CANADIAN_YEAR] + _OUTLIERS["canada", sex]
    else:
        rows = _OUTLIERS[name.rpartition("-")[2], sex]
    return Frame.from_rows(["year", "type", "magnitude", "t"], rows)


def _appendix(sex: str) -> dict[str, Any]:
    lines = files("xlmort.tables").joinpath("li_2007_scales.csv").read_text(encoding="utf-8").splitlines()
    rows = [row for row in csv.DictReader(lines) if row.pop("sex") == sex]
    return {column: np.array([float(row[column]) for row in rows]) for column in rows[0]}


def _cmi(name: str) -> Frame:
    """Eqs. 1.6 to 1.8: each parameter is a straight line from age 60 to 110, and level outside."""
    ends = {"alpha": (0.5, 1), "f": (0.6, 0.6)} if name == "cmi-80" else {"alpha": (0.13, 1), "f": (0.55, 0.29)}
    lines = {column: np.interp(_AGES.starts, [60, 110], pair) for column, pair in ends.items()}
    return Frame({"age": _AGES.starts, **lines, "n": np.full(len(_AGES), 20)})
