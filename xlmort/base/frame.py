"""Named columns of equal length: the form of every result that is a table but not a grid."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xlmort.base.arrays import frozen

if TYPE_CHECKING:
    import pandas as pd


class Frame:
    """A frozen table. Its first column labels the rows. It spares a first formula the import of pandas.

    A column holds floats or, if it has any text or None (an empty cell), objects.
    """

    def __init__(self, columns: Mapping[str, ArrayLike | Sequence[object]]) -> None:
        self._columns = {name: _column(values) for name, values in columns.items()}
        if len({len(values) for values in self._columns.values()}) != 1:
            raise ValueError("a frame needs columns of one length")

    @classmethod
    def from_rows(cls, names: Sequence[str], rows: Iterable[Sequence[object]]) -> Frame:
        listed = list(rows)
        return cls({name: [row[i] for row in listed] for i, name in enumerate(names)})

    @property
    def names(self) -> list[str]:
        return list(self._columns)

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(values.tolist() for values in self._columns.values()), strict=True)

    def at(self, label: object, name: str) -> Any:
        """The cell in column `name` of the first row that has this label."""
        return self[name][self[self.names[0]].tolist().index(label)]

    def to_pandas(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._columns).set_index(self.names[0])

    def __repr__(self) -> str:
        return repr(self.to_pandas())


def _column(values: Any) -> NDArray[Any]:
    return frozen(values, np.float64 if np.asarray(values).dtype.kind in "biuf" else object)
