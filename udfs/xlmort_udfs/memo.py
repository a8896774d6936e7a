"""A cache of bounded size. It buys time only: no result depends on what it holds."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")
_ENTRY = 50  # what an entry itself weighs, in cells


class Memo:
    """Forgets the least recently used entries once those that it holds span more than `capacity` cells."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._held = capacity, 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], T], weigh: Callable[[T], int]) -> T:
        with self._lock:
            if (entry := self._entries.get(key)) is not None:
                self._entries.move_to_end(key)
                return entry[0]
        value = make()
        weight = weigh(value) + _ENTRY
        with self._lock:
            if weight <= self._capacity and key not in self._entries:
                self._entries[key] = value, weight
                self._held += weight
            while self._held > self._capacity:
                self._held -= self._entries.popitem(last=False)[1][1]
        return value

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self._held = 0


def cell_count(value: object) -> int:
    return len(value) * len(value[0]) if isinstance(value, tuple) else 1
