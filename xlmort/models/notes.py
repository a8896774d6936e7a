"""Warnings that a block carries in its summary."""

import re

from xlmort.base.stored import Record

_LONGEST = 255  # characters in a cell that a function returns
_PANDEMIC = range(2020, 2023)


def pandemic_notes(last_year: int) -> list[str]:
    if last_year not in _PANDEMIC:
        return []
    return [f"The projection starts from {last_year}, a pandemic year: compare a fit that ends in 2019."]


def note_rows(notes: str) -> dict[str, str]:
    """Whole sentences in the rows notes, notes_2 and so on, so that none is cut off."""
    rows: list[str] = []
    for sentence in filter(None, re.split(r"(?<=\.) ", notes)):
        if rows and len(rows[-1]) + len(sentence) < _LONGEST:
            rows[-1] += f" {sentence}"
        else:
            rows.append(sentence)
    return {f"notes_{number}" if number > 1 else "notes": row for number, row in enumerate(rows, 1)}


def read_notes(record: Record) -> str:
    return " ".join(record.text(name) for name in record.summary if name.startswith("notes"))
