"""Messages between LibreOffice's Python and xlmort's: one line of JSON each."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from functools import partial
from typing import IO, Any

from xlmort_udfs.buttons.book import Area, Chart, Formula, Series

_CLASSES = {kind.__name__: kind for kind in (Area, Chart, Formula, Series)}


class RemoteError(Exception):
    """The other side could not do what it was asked."""


def send(stream: IO[str], message: Any) -> None:
    stream.write(json.dumps(message, default=lambda value: {"$": type(value).__name__, **vars(value)}) + "\n")
    stream.flush()


def receive(stream: IO[str]) -> Any:
    line = stream.readline()
    if not line.endswith("\n"):
        raise EOFError("the other process has stopped")
    return json.loads(line, object_hook=lambda found: _CLASSES[found.pop("$")](**found) if "$" in found else found)


def private_stdout() -> IO[str]:
    """Standard output for messages alone, so that a stray print cannot corrupt one."""
    stream = os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(2, 1)
    return stream


def foreign_environment() -> dict[str, str]:
    """This process's environment, less what would mislead a different Python."""
    hidden = ("PYTHONHOME", "PYTHONPATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")
    return {name: value for name, value in os.environ.items() if name not in hidden}


def obey(request: dict[str, Any], *servants: Any) -> dict[str, Any]:
    """Answer a Proxy, by the first servant that has the method."""
    try:
        servant = next(servant for servant in servants if hasattr(servant, request["do"]))
        return {"value": getattr(servant, request["do"])(*request["arguments"])}
    except Exception as error:
        return {"error": getattr(error, "Message", "") or str(error) or type(error).__name__}


class Proxy:
    """Stands for an object on the other side."""

    def __init__(self, exchange: Callable[[Any], Any]) -> None:
        self._exchange = exchange

    def _ask(self, method: str, *arguments: Any) -> Any:
        reply = self._exchange({"do": method, "arguments": arguments})
        if "error" in reply:
            raise RemoteError(reply["error"])
        return reply["value"]

    def __getattr__(self, method: str) -> Any:
        return partial(self._ask, method)
