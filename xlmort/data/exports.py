"""Eurostat's and CDC WONDER's exports, rewritten as ordinary tables."""

import re

import numpy as np

from xlmort.data.cells import Cells

_FLAG = re.compile(r" [a-z@| ]+$", re.IGNORECASE)


def ordinary(cells: Cells) -> Cells:
    for i, row in enumerate(cells.values[:20]):
        header = [str(cell).lower() for cell in row]
        if re.fullmatch(r"[\w,]+,\w+\\time(?:_period)?", header[0][:200]):
            return _eurostat(cells.take(slice(i, None)))
        if "deaths" in header and "notes" in header and any(f"{name} code" in header for name in header[:50]):
            return _wonder(cells.take(slice(i, None)), header)
    return cells


def _eurostat(cells: Cells) -> Cells:
    """The first column packs several keys, and a value may carry a flag: "78.6 p"."""
    names = cells.values[0, 0].partition("\\")[0].split(",")
    keys = [[*str(cell).split(","), *[None] * len(names)][: len(names)] for cell in cells.values[1:, 0]]
    body = cells.values[1:, 1:]
    bare = {cell: _FLAG.sub("", cell) if isinstance(cell, str) else cell for cell in set(body.flat)}
    values = np.empty((len(cells.values), len(names) + body.shape[1]), dtype=object)
    values[0] = [*names, *cells.values[0, 1:]]
    if keys:
        values[1:, : len(names)] = keys
        values[1:, len(names) :] = np.frompyfunc(bare.get, 1, 1)(body)
    # Where single ages go on past 85, the group "85 and over" repeats them.
    listed = set(cells.values[:, 0])
    kept = [not ("Y_GE" in str(key) and key.replace("Y_GE", "Y") in listed) for key in cells.values[:, 0]]
    return Cells(values, cells.rows, ".").take(np.array(kept))


def _wonder(cells: Cells, header: list[str]) -> Cells:
    """Each key comes twice, a total leaves its keys blank, and the rates are rounded and per 100,000."""
    notes = header.index("notes")
    footer = np.flatnonzero(cells.values[:, notes] == "---")
    cells = cells.take(slice(0, footer[0] if footer.size else None))
    keys = [i for i, name in enumerate(header) if f"{name} code" in header]
    values = cells.values[:, keys + [header.index(name) for name in ("deaths", "population") if name in header]]
    labels = values[:, : len(keys)]
    labels[np.equal(labels, np.array(None)) & (cells.values[:, [notes]] == "Total")] = "Total"
    if "population" in header:
        values[0, -1] = "Mid-year population"
    return Cells(values, cells.rows, ".")
