"""Numbers with their ages and years."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from xlmort.base.arrays import Floats, Ints, frozen

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Axis:
    """Ages or years in rising order. Each runs from its start for `width` years; an open age has infinite width."""

    starts: Ints
    widths: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "starts", frozen(self.starts, np.int64))
        object.__setattr__(self, "widths", frozen(self.widths))

    @classmethod
    def single(cls, starts: ArrayLike) -> Axis:
        points = np.asarray(starts, dtype=np.int64)
        return cls(points, np.ones(points.size))

    @classmethod
    def span(cls, first: int, last: int) -> Axis:
        return cls.single(np.arange(first, last + 1))

    def __len__(self) -> int:
        return self.starts.size

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Axis) and self.labels() == other.labels()

    def __getitem__(self, index: slice | ArrayLike) -> Axis:
        chosen = np.arange(len(self))[index if isinstance(index, slice) else np.asarray(index)]
        return Axis(self.starts[chosen], self.widths[chosen])

    @property
    def first(self) -> int:
        return int(self.starts[0])

    @property
    def last(self) -> int:
        """The last single age or year covered; for an open age, its start."""
        return int(self.starts[-1] + (0 if self.is_open else self.widths[-1] - 1))

    @property
    def is_open(self) -> bool:
        return bool(np.isinf(self.widths[-1]))

    @property
    def is_banded(self) -> bool:
        """Whether any entry, an open last one apart, covers several years."""
        return bool((self.widths[np.isfinite(self.widths)] != 1).any())

    @property
    def is_consecutive(self) -> bool:
        """Single years with none missing, an open last age allowed."""
        return not self.is_banded and bool((np.diff(self.starts) == 1).all())

    @property
    def middles(self) -> Floats:
        """The middle single year of each entry: 67 for 65-69, and 65 for 65 or 65+."""
        return self.starts + (np.where(np.isfinite(self.widths), self.widths, 1) - 1) / 2

    def labels(self) -> list[int | str]:
        """65, "65 to 69" or "110+". A spreadsheet would turn "1-4" into a date."""
        return [
            start if width == 1 else f"{start}+" if width == np.inf else f"{start} to {start + int(width) - 1}"
            for start, width in zip(self.starts.tolist(), self.widths.tolist(), strict=True)
        ]

    def __str__(self) -> str:
        return f"{self.first} to {self.last}{'+' if self.is_open else ''}"


@dataclass(frozen=True, eq=False)
class Table:
    """One number for each age.

    `kind` says what they are: q, m, l, e, deaths, exposures, population, improvement, average force, or another
    label; None if the source did not say. NaN marks a missing value.
    """

    ages: Axis
    values: Floats
    kind: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", frozen(self.values))

    def to_pandas(self) -> pd.Series:
        import pandas as pd

        return pd.Series(self.values, index=pd.Index(self.ages.labels(), name="age"), name=self.kind)


@dataclass(frozen=True, eq=False)
class Grid:
    """Ages in rows and years in columns, with `kind` as in Table. With `by_cohort` the years are years of birth."""

    ages: Axis
    years: Axis
    values: Floats
    kind: str | None = None
    by_cohort: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", frozen(self.values))

    @property
    def label(self) -> str:
        """What the corner cell says."""
        return f"{self.kind or 'age'}{' by cohort' if self.by_cohort else ''}"

    def column(self, index: int) -> Table:
        return Table(self.ages, self.values[:, index], self.kind)

    def take(self, rows: slice | Ints = slice(None), columns: slice | Ints = slice(None)) -> Grid:
        return replace(self, ages=self.ages[rows], years=self.years[columns], values=self.values[rows][:, columns])

    def to_pandas(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.values, pd.Index(self.ages.labels(), name=self.label), self.years.labels())


@dataclass(frozen=True, eq=False)
class SelectTable:
    """q by age at selection (rows) and year since selection (columns), then `ultimate` q by attained age.

    On a sheet it is one range with the header `select q | 1 | 2 | ... | ultimate`; the last column is read at the
    attained age in the first.
    """

    ages: Axis
    select: Floats
    ultimate: Table

    def __post_init__(self) -> None:
        object.__setattr__(self, "select", frozen(self.select))
