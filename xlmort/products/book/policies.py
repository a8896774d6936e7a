"""Policies as checked columns. A bad row is an error that names it; no row is dropped."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base.arrays import Bools, Floats, Ints
from xlmort.base.errors import InputError, shown
from xlmort.base.options import table, text, whole, word
from xlmort.base.values import plain
from xlmort.data.choice import listing
from xlmort.data.dates import read_date, years_between
from xlmort.data.records import RecordOptions, Records, as_records
from xlmort.products.book.headings import Heading, may_change_value, read_heading, resembled, spoken

ARGUMENT = "policies"
SEXES = ("male", "female")
_SEX_WORDS = {"m": 0, "male": 0, "man": 0, "f": 1, "female": 1, "woman": 1, "w": 1}
_TIMINGS = {"arrears": 1, "in_arrears": 1, "arrear": 1, "advance": 0, "in_advance": 0, "due": 0}
_ENDED = {"dead", "deceased", "died", "lapsed", "surrendered", "terminated", "expired", "cancelled", "commuted"}
_WORDS: dict[str, dict[str, float]] = {
    "frequency": {
        **dict.fromkeys(("annual", "annually", "yearly"), 1.0),
        **dict.fromkeys(("half_yearly", "semi_annual", "semi_annually", "semiannual"), 2.0),
        "quarterly": 4.0,
        "monthly": 12.0,
        "fortnightly": 26.0,
        "weekly": 52.0,
    },
    "term": dict.fromkeys(("life", "whole_life", "for_life", "lifetime"), np.inf),
}
# Under a heading with %, numbers above this are per cent, and numbers below the second limit are fractions.
_PER_CENT = {"escalation": (0.25, 0.1), "spouse_share": (1.0, 1.0), "multiplier": (20.0, 10.0)}


class PolicyOptions(RecordOptions):
    timing = word("arrears", "advance", help="For policies that give no timing of their own.")
    frequency = whole(1, "Payments a year where a policy gives none; 12 for a Monthly amount.", low=1, high=52)
    valuation_date = table("The date at which dates of birth become ages.", 'a date, such as "2026-12-31"')
    by = text('"policy", or the heading of a column to group by.')
    ignore = text("Headings, with commas between, of columns that look like xlmort's but are not.")


@dataclass(frozen=True, eq=False)
class Policies:
    """One entry for each policy. Sex is 0 for men, 1 for women and −1 if not given; a term for life is infinite."""

    records: Records
    ids: str | None
    age: Floats
    amount: Floats
    sex: Ints
    deferment: Floats
    term: Floats
    frequency: Floats
    lag: Floats  # periods before the first payment: 1 in arrears, 0 in advance
    escalation: Floats
    guarantee: Floats
    spouse_share: Floats
    spouse_age: Floats
    spouse_sex: Ints
    multiplier: Floats
    age_rating: Floats

    def __len__(self) -> int:
        return self.age.size

    def require(self, good: Bools, cause: str, cure: str, values: Floats | None = None) -> None:
        _require(self.records, self.ids, good, cause, cure, values)

    def groups(self, by: str) -> tuple[str, list[Any], Ints]:
        """A heading, the groups' labels in order of first appearance, and each policy's group."""
        if plain(by) == "policy":
            labels = self.records.cells(self.ids) if self.ids else self.records.rows.tolist()
            return "policy" if self.ids else "row", labels, np.arange(len(self))
        names = [name for name in self.records.names if _key(name) == _key(by)]
        if not names:
            raise InputError("option by", f"no column is headed {shown(by)}", 'Give a heading, or "policy"')
        codes, labels = self.records.categories(names[0])
        return names[0], ["(blank)" if label is None else label for label in labels], codes


def _key(heading: str) -> str:
    return spoken(heading.partition("(")[0]).removesuffix(" pct")


def _require(records: Records, ids: str | None, good: Bools, cause: str, cure: str, values: Floats | None) -> None:
    if good.all():
        return
    first, count = int(np.argmin(good)), int((~good).sum())
    name = f" ({shown(records.cells(ids)[first])})" if ids else ""
    more = f", and {count - 1:,} more rows" if count > 1 else ""
    cause = cause if values is None else cause.format(f"{values[first]:.10g}")
    raise InputError(ARGUMENT, f"in row {records.rows[first]}{name}{more}, {cause}", cure)


class _Reader:
    def __init__(self, source: Any, options: PolicyOptions) -> None:
        self.options = options
        self.records = as_records(source, ARGUMENT, "Amount", _is_amount, options)
        self.columns: dict[str, str] = {}
        self.units: dict[str, Heading] = {}
        ignored, unknown = {spoken(name) for name in (options.ignore or "").split(",")} - {""}, []
        for heading in self.records.names:
            if {spoken(heading), _key(heading)} & ignored:
                continue
            if (read := read_heading(heading)) is None:
                if _key(heading) != _key(options.by or "") and may_change_value(heading):
                    unknown.append(heading)
                self._refuse_unlike_rows(heading)
            elif self.columns.setdefault(read.name, heading) == heading:
                self.units[read.name] = read
            elif read.name != "id":
                cause = f"{shown(self.columns[read.name])} and {shown(heading)} both give the {read.name}"
                raise InputError(ARGUMENT, cause, "Remove one, or name it in the option ignore")
        _refuse_unknown(unknown)

    def _refuse_unlike_rows(self, heading: str) -> None:
        """Columns that xlmort does not use, but which may show that some rows do not belong in the sum."""
        named = set(spoken(heading).split())
        cure = "Leave such rows out, or name the column in the option ignore"
        if {"currency", "ccy"} & named:
            codes, labels = self.records.categories(heading)
            self.require(codes == 0, f"the currency is not {shown(labels[0])}", cure)
        elif "status" in named:
            codes, labels = self.records.categories(heading)
            ended = np.array([plain(str(label)) in _ENDED for label in labels])
            self.require(~ended[codes], f"the status is {shown(labels[ended.argmax()])}", cure)

    def refuse_totals(self, amount: Floats) -> None:
        """A row of totals with an average age would double the book."""
        records, ids = self.records, self.columns.get("id")
        place = records.first_total(records.names[0])
        if place is None and ids and ids != records.names[0]:
            place = records.first_total(ids)
        if place is None and np.count_nonzero(amount) > 5 and abs(amount.sum() / 2 - amount[-1]) < 1e-6 * amount[-1]:
            place = amount.size - 1
        if place is not None:
            self.require(np.arange(amount.size) != place, "the amount looks like a total", "Leave that row out")

    def require(self, good: Bools, cause: str, cure: str, values: Floats | None = None) -> None:
        _require(self.records, self.columns.get("id"), good, cause, cure, values)

    def numbers(self, name: str, default: float | None, low: float, high: float, unit: str) -> Floats:
        """A column within its limits. A blank takes the default, and is an error if there is none."""
        values = self._read(name)
        blank = np.isnan(values)
        if default is None:
            self.require(~blank, f"the {name} is blank", "Fill it in, or remove the row")
        inside = (values >= low) & ((values <= high) | (values == default))
        self.require(blank | inside, f"the {name} is {{}}", f"Give {unit}", values)
        return np.where(blank, default or 0.0, values)

    def _read(self, name: str) -> Floats:
        if name not in self.columns:
            return np.full(len(self.records.rows), np.nan)
        values, unit = self.records.numbers(self.columns[name], _WORDS.get(name)), self.units[name]
        if unit.per_cent and (np.abs(values) > _PER_CENT[name][0]).any():
            fraction = (values != 0) & (np.abs(values) <= _PER_CENT[name][1])
            self.require(~fraction, f"the {name} is {{}} among numbers in per cent", "Write them all alike", values)
            return values / 100
        return values * unit.factor

    def words(self, name: str, meanings: dict[str, int], default: int, cure: str) -> Ints:
        if name not in self.columns:
            return np.full(len(self.records.rows), default)
        codes, labels = self.records.categories(self.columns[name])
        read = np.array([default if label is None else meanings.get(plain(str(label)), -2) for label in labels])[codes]
        self.require(read > -2, f"the {name} is {shown(labels[codes[np.argmin(read)]])}", cure)
        return read

    def ages(self, name: str, born: str) -> Floats:
        """From the column of ages or of dates of birth; NaN where both are blank."""
        ages = self._read(name)
        if born in self.columns and (np.isnan(ages).any() or self.options.valuation_date is not None):
            if self.options.valuation_date is None:
                cure = 'Set the option valuation_date, as in "valuation_date=2026-12-31"'
                raise InputError(ARGUMENT, f"the {born} gives no age without a date", cure)
            today = read_date(self.options.valuation_date, "option valuation_date", self.options.order)
            exact = years_between(self.records.dates(self.columns[born], self.options.order), today)
            self.require(~(np.abs(ages - exact) >= 1), f"the {name} and the {born} disagree", "Correct one of them")
            ages = np.where(np.isnan(exact), ages, exact)
        self.require(~((ages < 0) | (ages > 150)), f"the {name} is {{}}", "Check it, or the date of birth", ages)
        return ages


def _is_amount(heading: str) -> bool:
    read = read_heading(heading)
    return (read.name if read else _key(heading)) == "amount"


def _refuse_unknown(headings: list[str]) -> None:
    """To pass over these would leave a benefit out of the value, with no sign."""
    if not headings:
        return
    cause = f"the column {shown(headings[0])} is not known"
    if len(headings) > 1:
        cause += f" (nor {listing(headings[1:], 60)})"
    guess = resembled(headings[0])
    cure = f'Head it "{guess}" if it is just that' if guess else "Use a heading that XLMORT_HELP lists"
    raise InputError(ARGUMENT, cause, f"{cure}, or name it in the option ignore")


def read_policies(source: Any, options: PolicyOptions) -> Policies:
    """From rows of cells, a pandas table or the path of a file."""
    reader = _Reader(source, options)
    if not {"age", "date_of_birth"} & set(reader.columns):
        raise InputError(ARGUMENT, "no column is headed Age or Date of birth", "Add one")
    if "amount" not in reader.columns:
        raise InputError(ARGUMENT, "the amounts are ignored", "Take their heading out of the option ignore")
    amount = reader.numbers("amount", None, 0, 1e15, "a yearly amount of 0 or more")
    reader.refuse_totals(amount)
    age, spouse_age = reader.ages("age", "date_of_birth"), reader.ages("spouse_age", "spouse_date_of_birth")
    reader.require(~np.isnan(age), "the age is blank", "Fill it in, or remove the row")
    if "spouse_share" not in reader.columns:
        reader.require(np.isnan(spouse_age), "a spouse has an age but no share", 'Add a column "Spouse share"')
    share = reader.numbers("spouse_share", 0, 0, 1, "a share from 0 to 1, such as 50%")
    reader.require((share == 0) | ~np.isnan(spouse_age), "a spouse has a share but no age", "Give the spouse_age")
    sex = reader.words("sex", _SEX_WORDS, -1, "Give M or F")
    spouse_sex = reader.words("spouse_sex", _SEX_WORDS, -1, "Give M or F")
    usual = options.given.get("frequency", 12 if reader.units["amount"].monthly else 1)
    frequency = reader.numbers("frequency", usual, 1, 52, "payments a year, such as 1, 4 or 12")
    reader.require(frequency % 1 == 0, "the frequency is {}", "Give a whole number", frequency)
    term = reader.numbers("term", np.inf, 1e-3, 1000, "years above 0, or a blank for life")
    periods = np.where(np.isinf(term), 0, term * frequency)
    reader.require(np.abs(periods - periods.round()) < 1e-6, "the term of {} ends between payments", "Round it", term)
    guarantee = reader.numbers("guarantee", 0, 0, 100, "years from 0 to 100")
    reader.require(guarantee <= term, "the guarantee is longer than the term", "Correct one of them")
    deferment = reader.numbers("deferment", 0, 0, 120, "years from 0 to 120")
    late = (deferment > 20) & (age + deferment > 110)
    reader.require(~late, "a deferment of {} ends past age 110", "Give years to wait, not an age", deferment)
    age_rating = reader.numbers("age_rating", 0, -50, 50, "whole years from -50 to 50")
    reader.require(age_rating % 1 == 0, "the age_rating is {}", "Give whole years", age_rating)
    return Policies(
        records=reader.records,
        ids=reader.columns.get("id"),
        age=age,
        amount=amount,
        sex=sex,
        deferment=deferment,
        term=term,
        frequency=frequency,
        lag=reader.words("timing", _TIMINGS, _TIMINGS[options.timing], "Give advance or arrears").astype(np.float64),
        escalation=reader.numbers("escalation", 0, -0.5, 0.5, "a yearly rate, such as 3% or 0.03"),
        guarantee=guarantee,
        spouse_share=share,
        spouse_age=np.where(share > 0, spouse_age, 0),
        spouse_sex=np.where((spouse_sex < 0) & (sex >= 0), 1 - sex, spouse_sex),
        multiplier=reader.numbers("multiplier", 1, 0.01, 20, "a multiple of q, such as 120% or 1.2"),
        age_rating=age_rating,
    )
