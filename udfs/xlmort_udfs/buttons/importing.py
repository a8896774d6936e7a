"""Import data: files into a template's Data sheet, or onto new sheets of any other workbook."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xlmort.base.errors import InputError
from xlmort_udfs.buttons.book import Area, Book, Dialogs
from xlmort_udfs.buttons.edit import editing
from xlmort_udfs.buttons.formulas import named
from xlmort_udfs.buttons.sources import Source, Table, rates_from, read_source

_KINDS = ("deaths", "exposures", "rates")


class _CancelledError(Exception):
    pass


@dataclass(frozen=True)
class Slot:
    """A named range on the sheet Data, such as Deaths_Male. Those of one group describe one population."""

    name: str
    area: Area

    @property
    def kind(self) -> str | None:
        return next((word for word in self.name.lower().split("_") if word in _KINDS), None)

    @property
    def group(self) -> str:
        return "_".join(word for word in self.name.lower().split("_") if word not in _KINDS)

    @property
    def sex(self) -> str | None:
        return next((word.title() for word in self.name.lower().split("_") if word in ("male", "female")), None)


class _Questions:
    def __init__(self, dialogs: Dialogs) -> None:
        self._dialogs = dialogs
        self._column: str | None = None

    def choose(self, question: str, choices: list[str]) -> str:
        answer = choices[0] if len(choices) == 1 else self._dialogs.choose(question, choices)
        if answer not in choices:
            raise _CancelledError
        return answer

    def confirm(self, question: str) -> None:
        if not self._dialogs.confirm(question):
            raise _CancelledError

    def table(self, source: Source, sex: str | None = None) -> Table:
        """Deaths and exposures must be of the same people, so the column is asked for once."""
        if sex and sex not in source.tables and "" not in source.tables:
            raise InputError(source.path.name[:60], f"it has no column {sex}", "Pick a file that has")
        if len(source.tables) == 1:
            return next(iter(source.tables.values()))
        if sex is None and self._column not in source.tables:
            self._column = self.choose("Which column?", list(source.tables))
        return source.tables[str(sex or self._column)]


def import_data(book: Book, dialogs: Dialogs) -> None:
    slots = [
        Slot(name, area)
        for name, area in book.names().items()
        if area.sheet == "Data" and area.height > 1 and re.fullmatch(r"[^\W_]\w*", name) and name != "Print_Area"
    ]
    sources = _pick(dialogs, "Deaths and exposures, rates, or a table")
    basis = named(book, "Basis")
    try:
        if sources and slots and (basis or {"Inputs", "Results"} <= set(book.sheets())):
            # Not every file dialog lets the user pick two files.
            if len(lacking := {"deaths", "exposures"} - {source.kind for source in sources}) == 1:
                sources += _pick(dialogs, f"Now the file of {lacking.pop()}")
            _fill(book, _Questions(dialogs), sources, slots, basis)
        elif sources:
            _add_sheets(book, _Questions(dialogs), sources)
    except _CancelledError:
        return


def _pick(dialogs: Dialogs, title: str) -> list[Source]:
    return [read_source(Path(path)) for path in dialogs.files_to_open(title)]


def _add_sheets(book: Book, questions: _Questions, sources: list[Source]) -> None:
    tables = [questions.table(source) for source in sources]
    with editing(book) as edit:
        for source, rows in zip(sources, tables, strict=True):
            sheet = edit.add_sheet(re.sub(r"[^\w -]", "", source.path.stem)[:24].strip() or "Imported")
            edit.replace(Area(sheet, 0, 0, len(rows), len(rows[0])), rows)
    book.select(Area(sheet, 0, 0))


def _fill(book: Book, questions: _Questions, sources: list[Source], slots: list[Slot], basis: Area | None) -> None:
    plan = _fitted(questions, dict(_plan(questions, sources, slots)))
    in_use = [slot for slot in slots if any(cell is not None for row in book.read(slot.area) for cell in row)]
    if replaced := ", ".join(slot.name for slot in in_use if slot in plan):
        kept = ", ".join(slot.name for slot in in_use if slot not in plan)
        questions.confirm(f"Replace what is now in {replaced}?" + (f" {kept} will stay as it is." if kept else ""))
    with editing(book) as edit:
        for slot, rows in plan.items():
            edit.replace(slot.area, rows)
        if basis:
            edit.replace(basis, [["my data"]])


def _plan(questions: _Questions, sources: list[Source], slots: list[Slot]) -> Iterator[tuple[Slot, Table]]:
    """What goes where."""
    populations: dict[str, dict[str, Table]] = {}
    others: dict[Slot, Table] = {}
    for source in sources:
        for slot, kind in _places(questions, source, slots):
            if slot in others or kind in populations.get(slot.group, {}):
                raise InputError("files", f"two of them would go to {slot.name}", "Pick one of each kind")
            if kind:
                populations.setdefault(slot.group, {})[kind] = questions.table(source, slot.sex)
            else:
                others[slot] = questions.table(source)
    yield from others.items()
    for group, given in populations.items():
        yield from _population({slot.kind: slot for slot in slots if slot.kind and slot.group == group}, given)


def _places(questions: _Questions, source: Source, slots: list[Slot]) -> list[tuple[Slot, str | None]]:
    """For a mortality file, a slot of each population that it describes; for any other, its one slot."""
    question = f"Where does {source.path.name} go?"
    groups = {slot.group: slot for slot in reversed(slots) if slot.kind}
    if source.kind is None or not groups:
        by_name = {slot.name: slot for slot in slots}
        slot = by_name[questions.choose(question, list(by_name))]
        return [(slot, slot.kind)]
    by_sex = [slot for slot in groups.values() if slot.sex in source.tables]
    if by_sex and len({slot.sex for slot in groups.values()} - {None}) == len(groups):
        return [(slot, source.kind) for slot in by_sex]
    by_group = {group or "main": slot for group, slot in sorted(groups.items())}
    return [(by_group[questions.choose(question, list(by_group))], source.kind)]


def _population(slots: dict[str, Slot], given: dict[str, Table]) -> list[tuple[Slot, Table]]:
    """Every range of a population is filled or cleared, so that new deaths never meet old exposures."""
    if ("deaths" in given) != ("exposures" in given):
        cause = "deaths and exposures must come together"
        raise InputError("files", cause, "Pick both files, or one file of death rates")
    if "rates" in slots and "rates" not in given:
        given = {**given, "rates": rates_from(given["deaths"], given["exposures"])}
    if "rates" not in slots and "deaths" not in given:
        given = {"deaths": given["rates"]}  # without exposures, a fit reads deaths as rates
    return [(slot, given.get(kind, [])) for kind, slot in slots.items()]


def _fitted(questions: _Questions, plan: dict[Slot, Table]) -> dict[Slot, Table]:
    """A grid that is too wide may lose its first years, if the user agrees. Nothing else is cut."""
    first_year: Any = None
    for slot, rows in plan.items():
        too_wide = bool(rows) and len(rows[0]) > slot.area.width
        if len(rows) > slot.area.height or (too_wide and not (slot.kind and type(rows[0][-1]) is float)):
            room = f"{slot.name} has room for {slot.area.height} by {slot.area.width}"
            cause = f"the data are {len(rows)} rows by {len(rows[0])} columns, and {room}"
            raise InputError("files", cause, "Use a shorter file, or insert rows or columns inside that range")
        if too_wide:
            first_year = max(first_year or 0, rows[0][1 - slot.area.width])
    if first_year is None:
        return plan
    questions.confirm(f"The Data sheet has no room for all the years. Import those from {first_year:.0f} on?")

    def recent(rows: Table) -> Table:
        kept = [j for j, year in enumerate(rows[0]) if type(year) is not float or j == 0 or year >= first_year]
        return [[row[j] for j in kept] for row in rows]

    return {slot: recent(rows) if rows and slot.kind else rows for slot, rows in plan.items()}
