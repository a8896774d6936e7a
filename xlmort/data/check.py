"""An account of some data: what was understood, and what looks wrong."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xlmort.base.arrays import Bools
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.values import is_blank
from xlmort.data.assembly import Reading
from xlmort.data.experience import Experience, as_experience, places
from xlmort.data.intake import as_reading
from xlmort.data.labelled import Axis, Grid, SelectTable

_FITTED = (None, "deaths", "m", "q")
Finding = tuple[str, str, str | float]


def check_data(data: Any, exposures: Any = None, ages: Any = None, years: Any = None) -> Frame:
    """Rows of status, item and finding. The first has the worst status: "ok", "warning" or "error"."""
    findings: list[Finding] = []
    try:
        for finding in _findings(data, exposures, ages, years):
            findings.append(finding)  # one by one, to keep those that come before an error
    except InputError as error:
        findings.append(("error", error.argument, f"{error.cause}. {error.cure}."))
    statuses = [status for status, _, _ in findings]
    worst = next((status for status in ("error", "warning") if status in statuses), "ok")
    verdict = f"Errors: {statuses.count('error')}. Warnings: {statuses.count('warning')}."
    return Frame.from_rows(("status", "item", "finding"), [(worst, "verdict", verdict), *findings])


def _findings(data: Any, exposures: Any, ages: Any, years: Any) -> Iterator[Finding]:
    reading = as_reading(data, "data", "deaths")
    found = reading.found
    yield from _understood(reading, "data")
    if not is_blank(exposures):
        yield from _understood(as_reading(exposures, "exposures", "exposures"), "exposures")
    if isinstance(found, SelectTable):
        experience = as_experience(found.ultimate, exposures, ages, years)
        if (wrong := np.flatnonzero(((found.select < 0) | (found.select > 1)).any(axis=1))).size:
            raise InputError("data", f"a select q at age {found.ages.starts[wrong[0]]} is outside 0 to 1", "Correct it")
    elif found.kind in _FITTED or not is_blank(exposures):
        experience = as_experience(data, exposures, ages, years)
    else:
        yield from (("warning", "note", note) for note in reading.notes)
        yield "ok", "missing cells", float(np.isnan(found.values).sum())
        if found.kind != "improvement" and (found.values < 0).any():
            yield "warning", "negative values", float((found.values < 0).sum())
        if found.kind == "l" and (rises := np.argwhere(np.diff(found.values, axis=0) > 0)).size:
            raise InputError("data", f"l rises after age {found.ages.labels()[rises[0, 0]]}", "Check that cell")
        return
    yield from _totals(experience)
    yield from (("warning", "note", note) for note in experience.notes)
    yield from _gaps(experience)
    yield from _levels(experience)
    yield from _oddities(experience)


def _spanned(axis: Axis) -> str:
    shape = "bands" if axis.is_banded else "single" if axis.is_consecutive else "single, with gaps"
    return f"{axis} ({len(axis)}, {shape})"


def _understood(reading: Reading, name: str) -> Iterator[Finding]:
    found = reading.found
    if isinstance(found, SelectTable):
        holds = f"q, select for {found.select.shape[1]} years, then ultimate at ages {found.ultimate.ages}"
    else:
        holds = found.kind or "not labelled: rates are q to a valuation and m to a fit"
    yield "ok", f"{name}: layout", reading.form
    yield "ok", f"{name}: holds", holds
    yield "ok", f"{name}: ages", _spanned(found.ages)
    if isinstance(found, Grid):
        yield "ok", f"{name}: {'years of birth' if found.by_cohort else 'years'}", _spanned(found.years)


def _totals(data: Experience) -> Iterator[Finding]:
    yield "ok", "cells used", float(data.usable.sum())
    yield "ok", "cells with weight 0", float((~data.usable).sum())
    yield "ok", "cells with no deaths", float((data.rates == 0).sum())
    if data.deaths is not None and data.exposures is not None:
        yield "ok", "total deaths", float(data.deaths.sum())
        yield "ok", "total exposure", float(data.exposures.sum())


def _gaps(data: Experience) -> Iterator[Finding]:
    for name, axis in (("age", data.ages), ("year", data.years)):
        if (gaps := np.flatnonzero(np.diff(axis.starts) > axis.widths[:-1])).size:
            labels = axis.labels()
            yield "warning", f"missing {name}s", f"Nothing between {labels[gaps[0]]} and {labels[gaps[0] + 1]}"
    if data.ages.is_banded:
        yield "warning", "age bands", "Lee-Carter fits bands; a valuation needs single ages from MORT_UNGROUP"
    dead = (data.rates > 0).any(axis=1)
    if data.dated and not dead.all():
        age = data.ages.labels()[int(np.argmin(dead))]
        yield "warning", "no deaths", f"Age {age} has no deaths in any year, so a fit must leave it out"
    if not data.dated and data.deaths is None:
        known = np.flatnonzero(data.usable)
        if (inside := np.flatnonzero(~data.usable[known[0] : known[-1]])).size:
            age = data.ages.labels()[known[0] + inside[0]]
            yield "error", "gap", f"There is no rate at age {age}, inside the table. A blank is never taken as 0"


def _levels(data: Experience) -> Iterator[Finding]:
    """Signs of another unit, or of padding, in rates that are possible one by one."""
    young = data.rates[(data.ages.starts >= 15) & (data.ages.starts < 50)]
    wide = data.kind == "q" and data.ages.is_banded
    if len(young) >= 5 and not wide and 2 * np.count_nonzero(young > 0.02) > np.isfinite(young).sum():
        yield "warning", "level", "Most rates at ages 15 to 49 are above 0.02. Are they per cent, or per 1,000?"
    if data.deaths is None and data.ages.last >= 100 and (data.rates[-2:] == 0).all():
        yield "warning", "zeros", "The rates at the oldest ages are 0. Make them blank if the table has ended"


def _oddities(data: Experience) -> Iterator[Finding]:
    """Signs of slips in typing or pasting. Each leaves room for Poisson noise, which is unknown for rates alone."""
    rates, adult = data.rates, ((data.ages.starts >= 30) & (data.ages.starts < 95))[:, None]
    with np.errstate(all="ignore"):
        if len(data.ages) > 2:
            logs = np.log(np.where(rates > 0, rates, np.nan))
            below, above = logs[1:-1] - logs[:-2], logs[1:-1] - logs[2:]
            spike = np.pad(np.where(below * above > 0, np.minimum(abs(below), abs(above)), 0), ((1, 1), (0, 0)))
            limit = np.log(2.5) + (0.5 if data.deaths is None else 4 / np.sqrt(data.deaths))
            yield from _flag(
                data, (spike > limit) & adult, "spike", "The rate is far from those of both neighbouring ages"
            )
        if len(data.years) > 2:
            both = data.usable[:, 1:] & data.usable[:, :-1] & (data.ages.starts < 95)[:, None]
            now, before = np.where(both, rates[:, 1:], np.nan), np.where(both, rates[:, :-1], np.nan)
            copied = ((now == before) | ~both).all(axis=0) & ((now > 0).sum(axis=0) >= 3)
            if copied.any():
                yield (
                    "warning",
                    "repeated year",
                    f"{data.years.labels()[int(copied.argmax()) + 1]} has the same rates as the year before",
                )
            weights = 1.0 if data.exposures is None else data.exposures[:, 1:]
            recent, earlier = np.nansum(weights * now, axis=0), np.nansum(weights * before, axis=0)
            noise = 0.0 if data.exposures is None else 4 * np.sqrt(1 / recent + 1 / earlier)
            if (
                jumps := np.flatnonzero(abs(np.log(recent / earlier)) > 0.15 + noise)
            ).size and not data.years.is_banded:
                listed = ", ".join(str(data.years.starts[j + 1]) for j in jumps[:12])
                yield (
                    "warning",
                    "jump",
                    f"Mortality moves by over 15% in {listed}: a war, an epidemic or a change in the data?",
                )


def _flag(data: Experience, cells: Bools, item: str, finding: str) -> Iterator[Finding]:
    if cells.any():
        yield "warning", item, f"{finding} at {places(data, cells)}"
