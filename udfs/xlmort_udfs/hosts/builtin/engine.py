"""formualizer, with xlmort's functions registered in it.

Its own spills stop at 10,000 cells, and it calculates their dependants before it knows their size. So each table is
kept here, and every cell that it covers gets a formula that fetches one value. A workbook is calculated again until
no spill changes its size; xlmort's results are remembered, so the later passes are cheap.
"""

import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import formualizer
import xlsxwriter

from xlmort.base.errors import InputError
from xlmort_udfs import dispatch
from xlmort_udfs.cells import CellError
from xlmort_udfs.hosts.builtin.addresses import Place, address, place, places
from xlmort_udfs.hosts.builtin.formulas import prepared
from xlmort_udfs.hosts.builtin.lifting import EACH, each, lifted
from xlmort_udfs.hosts.builtin.package import MAX_ARRAY_CELLS, Block, Formula, Package
from xlmort_udfs.hosts.builtin.references import is_one_cell, with_ranges, written_out
from xlmort_udfs.registry import Caller

_CODES = {
    "Null": "#NULL!",
    "Div": "#DIV/0!",
    "Ref": "#REF!",
    "Name": "#NAME?",
    "Num": "#NUM!",
    "Na": "#N/A",
    "Spill": "#SPILL!",
    "Calc": "#CALC!",
    "Circ": "#CIRC!",
}
_KINDS = {code: kind for kind, code in _CODES.items()}
_KEEP, _FETCH = "XLMORT_KEEP", "XLMORT_FETCH"
_ALONE = (1, 1)
_LAST_CELL = (1_048_576, 16_384)
_MAX_PASSES = 50
_BLOCKED = "Its result needs {:,} rows and {:,} columns of empty cells. Clear them, or move the formula."
_INTERSECTION = "This plain formula gives a range. Pick one cell with INDEX, or try --engine calc."


@dataclass(frozen=True)
class FailedCell:
    """A formula whose result is an error value, or holds one."""

    cell: str
    code: str
    message: str = ""

    def __str__(self) -> str:
        return f"{self.cell}  {self.code}  {self.message}".rstrip()


@dataclass(frozen=True)
class Calculated:
    """A workbook's file with every result stored, and the formulas that failed."""

    data: bytes
    failures: tuple[FailedCell, ...]


def recalculate(data: bytes, folder: Path | None = None) -> Calculated:
    """Calculate an .xlsx file. Paths in its formulas are relative to `folder`."""
    package = Package(data)
    run = _Run(package, folder)
    return stored(package, run.results(), run.messages())


def stored(package: Package, results: Mapping[str, Mapping[Place, Block]], messages: Mapping[str, str]) -> Calculated:
    """Put any engine's results into the file. Failures that are causes come before those that follow from them."""
    failures = []
    for name, blocks in results.items():
        for at, block in blocks.items():
            errors = [value for row in block for value in row if isinstance(value, CellError)]
            # The spare cells of an array formula show #N/A, which is no failure.
            if errors and (isinstance(block[0][0], CellError) or any(error.code != "#N/A" for error in errors)):
                cell = f"{name}!{address(at)}"
                failures.append(FailedCell(cell, errors[0].code, messages.get(cell, "")))
    failures.sort(key=lambda failure: not failure.message or " the error #" in failure.message)
    return Calculated(package.with_values(results), tuple(failures))


def evaluate(formula: str, cells: Mapping[str, Any] | None = None, folder: Path | None = None) -> Block:
    """The rows that one formula gives. An error value is a CellError; its message is in `dispatch.FAILURES`.

    `cells` maps addresses to what they hold: a value, a formula, or rows of values from there on.
    """
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True, "strings_to_urls": False}) as book:
        sheet = book.add_worksheet()
        # Out of the way of `cells`, with room to spill. Each column to its left takes time to load.
        corner = (1, 10_000 if cells else 100)
        for name, contents in {**(cells or {}), address(corner): f"={formula.removeprefix('=')}"}.items():
            if isinstance(contents, str) and contents.startswith("="):
                sheet.write_dynamic_array_formula(name, contents)
                continue
            row, column = place(name)
            for i, line in enumerate(contents if isinstance(contents, list | tuple) else [[contents]]):
                values = [f"={value.code}" if isinstance(value, CellError) else value for value in line]
                sheet.write_row(row - 1 + i, column - 1, values)
    return _Run(Package(output.getvalue()), folder, unread=corner).results()[sheet.name][corner]


@dataclass
class _Cell:
    """A formula in the course of a calculation."""

    sheet: str
    at: Place
    text: str
    size: tuple[int, int]
    spills: bool
    intersects: bool
    blocked: bool = False
    rows: Block | None = None

    @property
    def where(self) -> str:
        return f"{self.sheet}!{address(self.at)}"


class _Run:
    """One workbook's calculation. No formula refers to the cell `unread`, so its spill is not laid out."""

    def __init__(self, package: Package, folder: Path | None, unread: Place | None = None) -> None:
        self._package, self._folder, self._unread = package, folder, unread
        self._called: set[str] = set()
        self._failed: dict[str, dict[float, str]] = defaultdict(dict)
        self._cells = [
            self._cell(name, at, formula)
            for name, sheet in package.sheets.items()
            for at, formula in sheet.formulas.items()
        ]
        self._by_place = {(cell.sheet.lower(), cell.at): cell for cell in self._cells}

    def results(self) -> dict[str, dict[Place, Block]]:
        log = list(dispatch.FAILURES)
        for _ in range(_MAX_PASSES):
            # A failure on a spill of the wrong size is none of the user's.
            dispatch.FAILURES.clear()
            dispatch.FAILURES.extend(log)
            self._calculate()
            if not self._resize():
                break
        else:
            raise InputError("workbook", "its spills keep changing size", "Look for one that depends on its own cells")
        results: dict[str, dict[Place, Block]] = {name: {} for name in self._package.sheets}
        for cell in self._cells:
            results[cell.sheet][cell.at] = tuple(map(tuple, _inward(self._shown(cell))))
        return results

    def messages(self) -> dict[str, str]:
        """For each cell, its first failure, which is the innermost."""
        return {where: next(iter(failed.values())) for where, failed in self._failed.items() if failed}

    def _cell(self, sheet: str, at: Place, formula: Formula) -> _Cell:
        text, called = prepared(written_out(formula.text, self._package, sheet, at), f"{sheet}!{address(at)}")
        self._called |= called
        return _Cell(sheet, at, text, (formula.height, formula.width), formula.dynamic, not (formula.array or called))

    def _spill_size(self, sheet: str, at: Place) -> tuple[int, int] | None:
        cell = self._by_place.get((sheet.lower(), at))
        if cell is None or cell.blocked:
            return None
        # A program that knows nothing of spills writes a plain formula, and B2# shows that a spill was meant.
        cell.spills |= not self._package.sheets[cell.sheet].formulas[at].array
        return cell.size

    def _calculate(self) -> None:
        self._failed.clear()
        texts: dict[str, dict[Place, str]] = {name: {} for name in self._package.sheets}
        for index, cell in enumerate(self._cells):
            corner, own = address(cell.at), texts[cell.sheet]
            if cell.size != _ALONE and cell.at != self._unread:
                own.update({at: f"{_FETCH}({index},{n},{corner})" for n, at in enumerate(places(cell.at, *cell.size))})
            text = with_ranges(cell.text, cell.sheet, self._spill_size)
            text = lifted(text, partial(is_one_cell, package=self._package, sheet=cell.sheet))
            own[cell.at] = f"{_KEEP}({index},{text})"
            cell.rows = None
        settings = formualizer.EvaluationConfig()
        settings.enable_parallel = False  # xlmort spreads its own work over the cores
        config = formualizer.WorkbookConfig(eval_config=settings, enable_changelog=False)
        try:
            book = formualizer.Workbook.from_bytes(self._package.with_formulas(texts), config=config)
            book.set_temporal_egress("serial")
            book.register_function(_KEEP, self._keep)
            book.register_function(_FETCH, self._fetch)
            book.register_function(EACH, each)
            for name in self._called:
                book.register_function(name, partial(self._call, name))
            book.evaluate_all()
        except Exception as error:  # formualizer's exceptions have no common base
            cause = f"the built-in engine cannot calculate it ({' '.join(str(error).split())[:140]})"
            raise InputError("workbook", cause, "Try --engine calc") from error
        for cell in self._cells:
            if cell.rows is None:  # never reached: a circular reference, or a formula that does not parse
                found = book.get_value(cell.sheet, *cell.at)
                cell.rows = [[found if isinstance(found, dict) else _error("#VALUE!")]]
            if isinstance(first := cell.rows[0][0], dict) and first.get("message"):
                self._failed[cell.where].setdefault(-1, first["message"])

    def _resize(self) -> bool:
        """Give each spill the cells that it asked for, and say whether another pass is needed."""
        changed, taken = False, {}
        for cell in self._cells:
            if not cell.spills or cell.rows is None:
                continue
            if cell.sheet not in taken:
                taken[cell.sheet] = self._package.sheets[cell.sheet].occupied()
            size = height, width = len(cell.rows), len(cell.rows[0])
            outside = cell.at[0] + height - 1 > _LAST_CELL[0] or cell.at[1] + width - 1 > _LAST_CELL[1]
            blocked = outside or height * width > MAX_ARRAY_CELLS
            wanted = set() if blocked else set(places(cell.at, *size)) - {cell.at}
            if blocked or not wanted.isdisjoint(taken[cell.sheet]):
                blocked, size = True, _ALONE
                self._failed[cell.where].setdefault(-1, _BLOCKED.format(height, width))
            else:
                taken[cell.sheet] |= wanted
            changed |= (size, blocked) != (cell.size, cell.blocked) and cell.at != self._unread
            cell.size, cell.blocked = size, blocked
        return changed

    def _shown(self, cell: _Cell) -> list[list[Any]]:
        height, width = cell.size
        if cell.rows and not cell.blocked and (len(cell.rows), len(cell.rows[0])) == cell.size:
            return [[0.0 if value is None else value for value in row] for row in cell.rows]
        return [[_pick(cell, i, j) for j in range(width)] for i in range(height)]

    def _keep(self, index: float, value: Any) -> Any:
        cell = self._cells[int(index)]
        cell.rows = rows = value if isinstance(value, list) else [[value]]
        # Excel would take a range's cell in the formula's own row, and the range's place is not known here.
        if cell.intersects and not cell.spills and (len(rows), len(rows[0])) != _ALONE:
            self._failed[cell.where][0] = _INTERSECTION
            cell.rows = [[_error("#VALUE!")]]
        return _pick(cell, 0, 0)

    def _fetch(self, index: float, position: float, _corner: Any) -> Any:
        cell = self._cells[int(index)]
        return _pick(cell, *divmod(int(position), cell.size[1]))

    def _call(self, name: str, where: str, position: float, *arguments: Any) -> Any:
        result = dispatch.call(name, [_inward(argument) for argument in arguments], Caller(self._folder, where))
        if isinstance(result, dispatch.Failure):
            self._failed[where][position] = result.message
            return [[_error("#VALUE!"), result.message]] if result.spills else _error("#VALUE!")
        return result[0][0] if (len(result), len(result[0])) == _ALONE else [list(row) for row in result]


def _pick(cell: _Cell, i: int, j: int) -> Any:
    """As an array formula does: a single row or column is repeated, and other spare cells are #N/A."""
    rows: Sequence[Sequence[Any]] | None = cell.rows
    if cell.blocked or rows is None:
        return _error("#SPILL!" if cell.blocked else "#CIRC!")
    i, j = i if len(rows) > 1 else 0, j if len(rows[0]) > 1 else 0
    if i >= len(rows) or j >= len(rows[0]):
        return _error("#N/A")
    return 0.0 if rows[i][j] is None else rows[i][j]


def _inward(value: Any) -> Any:
    if isinstance(value, list):
        return [list(map(_inward, row)) if dict in set(map(type, row)) else row for row in value]
    return CellError(_CODES.get(value["kind"], "#VALUE!")) if isinstance(value, dict) else value


def _error(code: str) -> dict[str, str]:
    return {"type": "Error", "kind": _KINDS.get(code, "Value")}
