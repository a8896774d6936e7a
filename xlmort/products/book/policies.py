"""Policies as checked columns. A bad row is an error that names it; no row is dropped."""

from __future__ import annotations

import difflib
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base.arrays import Bools, Floats, Ints
from xlmort.base.errors import InputError, shown
from xlmort.base.options import table, text, whole, word
from xlmort.base.values import plain
from xlmort.data.dates import read_date, years_between
from xlmort.data.records import RecordOptions, Records, as_records

ARGUMENT = "policies"
SEXES = ("male", "female")
_SEX_WORDS = {"m": 0, "male": 0, "man": 0, "f": 1, "female": 1, "woman": 1, "w": 1}
_TIMINGS = {"arrears": 1, "advance": 0}
_HEADINGS = {
    "id": ("policy", "policy_id", "policy_number", "policy_no"),
    "age": (),
    "date_of_birth": ("dob", "birth_date", "birthdate", "born"),
    "amount": ("annual_amount",),
    "sex": ("gender",),
    "deferment": ("deferral", "deferred"),
    "term": (),
    "frequency": (),
    "timing": (),
    "escalation": ("indexation",),
    "guarantee": ("guarantee_period",),
    "spouse_share": ("spouse", "reversion"),
    "spouse_age": ("second_age",),
    "spouse_date_of_birth": ("spouse_dob", "spouse_birth_date"),
    "spouse_sex": ("spouse_gender",),
    "multiplier": ("rating", "mortality_rating", "mortality_multiplier"),
    "age_rating": (),
}
_MEANING = {spelling: name for name, others in _HEADINGS.items() for spelling in (name, *others)}


class PolicyOptions(RecordOptions):
    timing = word("arrears", "advance", help="For policies that give no timing of their own.")
    frequency = whole(1, "Payments a year, for policies that give none of their own.", low=1, high=52)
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
    """A heading without its case, unit or possessive: "Spouse's share (%)" is spouse_share."""
    return plain(heading.partition("(")[0].replace("'s", "").replace("’s", "").replace("%", ""))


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
        self.records = as_records(
            source, ARGUMENT, "Amount", lambda cell: _MEANING.get(_key(cell)) == "amount", options
        )
        self.columns: dict[str, str] = {}
        ignored = {_key(name) for name in (options.ignore or "").split(",")}
        for heading in self.records.names:
            if (key := _key(heading)) in ignored:
                continue
            if (name := _MEANING.get(key)) is None:
                if key != _key(options.by or ""):
                    _refuse_near_miss(heading, key)
            elif self.columns.setdefault(name, heading) != heading:
                cause = f"{shown(self.columns[name])} and {shown(heading)} both give the {name}"
                raise InputError(ARGUMENT, cause, "Remove one, or name it in the option ignore")

    def require(self, good: Bools, cause: str, cure: str, values: Floats | None = None) -> None:
        _require(self.records, self.columns.get("id"), good, cause, cure, values)

    def numbers(self, name: str, default: float | None, low: float, high: float, unit: str) -> Floats:
        """A column within its limits. A blank takes the default, and is an error if there is none."""
        values = self._read(name)
        blank = np.isnan(values)
        if default is None:
            self.require(~blank, f"the {name} is blank", "Fill it in, or remove the row")
        self.require(blank | ((values >= low) & (values <= high)), f"the {name} is {{}}", f"Give {unit}", values)
        return np.where(blank, default or 0.0, values)

    def _read(self, name: str) -> Floats:
        if name not in self.columns:
            return np.full(len(self.records.rows), np.nan)
        return self.records.numbers(self.columns[name])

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
            today = read_date(self.options.valuation_date, "option valuation_date")
            exact = years_between(self.records.dates(self.columns[born]), today)
            self.require(~(np.abs(ages - exact) >= 1), f"the {name} and the {born} disagree", "Correct one of them")
            ages = np.where(np.isnan(ages), exact, ages)
        self.require(~((ages < 0) | (ages > 150)), f"the {name} is {{}}", "Check it, or the date of birth", ages)
        return ages


def _refuse_near_miss(heading: str, key: str) -> None:
    """A mistyped heading would leave a benefit out of the value, with no sign."""
    close = difflib.get_close_matches(key, _MEANING, n=1, cutoff=0.8)
    terms = [name for name in _HEADINGS if name not in ("id", "age", "amount", "sex") and key.startswith(f"{name}_")]
    if guess := close or terms:
        cure = f'Head it "{_MEANING[guess[0]]}", or name it in the option ignore'
        raise InputError(ARGUMENT, f"the column {shown(heading)} is not known", cure)


def read_policies(source: Any, options: PolicyOptions) -> Policies:
    """From rows of cells, a pandas table or the path of a file."""
    reader = _Reader(source, options)
    if not {"age", "date_of_birth"} & set(reader.columns):
        raise InputError(ARGUMENT, "no column is headed Age or Date of birth", "Add one")
    age, spouse_age = reader.ages("age", "date_of_birth"), reader.ages("spouse_age", "spouse_date_of_birth")
    reader.require(~np.isnan(age), "the age is blank", "Fill it in, or remove the row")
    share = reader.numbers("spouse_share", 0, 0, 1, "a share from 0 to 1, such as 50%")
    reader.require((share == 0) | ~np.isnan(spouse_age), "a spouse has a share but no age", "Give the spouse_age")
    sex = reader.words("sex", _SEX_WORDS, -1, "Give M or F")
    spouse_sex = reader.words("spouse_sex", _SEX_WORDS, -1, "Give M or F")
    frequency = reader.numbers("frequency", options.frequency, 1, 52, "payments a year, such as 1, 4 or 12")
    reader.require(frequency % 1 == 0, "the frequency is {}", "Give a whole number", frequency)
    term = reader.numbers("term", np.inf, 1e-3, 1000, "years above 0, or a blank for life")
    periods = np.where(np.isinf(term), 0, term * frequency)
    reader.require(np.abs(periods - periods.round()) < 1e-6, "the term of {} ends between payments", "Round it", term)
    guarantee = reader.numbers("guarantee", 0, 0, 100, "years from 0 to 100")
    reader.require(guarantee <= term, "the guarantee is longer than the term", "Correct one of them")
    age_rating = reader.numbers("age_rating", 0, -50, 50, "whole years from -50 to 50")
    reader.require(age_rating % 1 == 0, "the age_rating is {}", "Give whole years", age_rating)
    return Policies(
        records=reader.records,
        ids=reader.columns.get("id"),
        age=age,
        amount=reader.numbers("amount", None, 0, 1e15, "a yearly amount of 0 or more"),
        sex=sex,
        deferment=reader.numbers("deferment", 0, 0, 120, "years from 0 to 120"),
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
