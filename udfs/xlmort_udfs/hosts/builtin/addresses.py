"""Cell addresses. Rows and columns count from 1."""

import re
from collections.abc import Iterator
from functools import cache

Place = tuple[int, int]

_A1 = re.compile(r"\$?([A-Za-z]{1,3})\$?(\d+)")


def place(address: str) -> Place:
    found = _A1.fullmatch(address)
    if found is None:
        raise ValueError(f"{address!r} is not a cell address")
    return int(found[2]), column_number(found[1])


@cache
def column_number(letters: str) -> int:
    column = 0
    for letter in letters.upper():
        column = column * 26 + ord(letter) - 64
    return column


@cache
def column_letters(column: int) -> str:
    letters = ""
    while column:
        column, digit = divmod(column - 1, 26)
        letters = chr(65 + digit) + letters
    return letters


def address(at: Place, *, fixed: bool = False) -> str:
    letters = column_letters(at[1])
    return f"${letters}${at[0]}" if fixed else f"{letters}{at[0]}"


def places(corner: Place, height: int, width: int) -> Iterator[Place]:
    return ((corner[0] + i, corner[1] + j) for i in range(height) for j in range(width))
