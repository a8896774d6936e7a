"""Finding xlmort's functions in a formula, however a host or another machine has spelt them.

LibreOffice's own Python loads this too, so it uses the standard library only.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

CALC_SERVICE = "org.xlmort.Functions"
CALC_BUTTONS = "org.xlmort.Buttons"

_TEXT = r'"(?:[^"]|"")*"'
_QUOTED = r"'(?:[^']|'')*'"
# Excel binds a function to a file: 'C:\...\xlmort.xlam'!, xlmort.xlam!, or [1]! as stored. Calc shows that as '...'#.
_FILE = rf"(?:{_QUOTED}[!#]|\[\d+\]!|[\w.]+!)"
_CALL = re.compile(rf"{_TEXT}|(?<![\w.]){_FILE}?(?P<name>[\w.]+)(?=\()|{_QUOTED}")
_PREFIX = re.compile(rf"^(_xludf\.|_xll\.|{re.escape(CALC_SERVICE.lower())}\.)+")


def calc_method(name: str) -> str:
    """A function's name inside the Calc add-in."""
    return name.lower().replace("_", "")


class Links:
    def __init__(self, names: Iterable[str]) -> None:
        self._names = {name.lower(): name for name in names}
        self._methods = {calc_method(name): name for name in self._names.values()}

    def _ours(self, match: re.Match[str]) -> str | None:
        spelt = (match["name"] or "").lower()
        known = self._methods if CALC_SERVICE.lower() in spelt else self._names
        return known.get(_PREFIX.sub("", spelt))

    def calls(self, formula: str) -> dict[str, str]:
        """Each call as it is spelt, and the function that it means."""
        return {match[0]: name for match in _CALL.finditer(formula) if (name := self._ours(match))}

    def respelt(self, formula: str, spell: Callable[[str], str] = str) -> str:
        """The formula with bare names, or with `spell` of each."""
        return _CALL.sub(lambda match: spell(name) if (name := self._ours(match)) else match[0], formula)
