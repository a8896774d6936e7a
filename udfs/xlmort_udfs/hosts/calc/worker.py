"""The process that answers the Calc add-in. It ends when Calc closes its pipe."""

import contextlib
import sys
from pathlib import Path
from typing import IO, Any

from xlmort_udfs.hosts.calc.extension import wire


class Worker:
    def __init__(self, requests: IO[str], replies: IO[str]) -> None:
        self._requests, self._replies = requests, replies

    def serve(self) -> Any:
        """Answer calls and presses, until a reply comes to a request of our own."""
        while True:
            message = wire.receive(self._requests)
            if "call" in message:
                wire.send(self._replies, _call(message["call"], message["arguments"], message["path"]))
            elif "press" in message:
                from xlmort_udfs.buttons.press import press

                calc = wire.Proxy(self._exchange)
                press(message["press"], calc, calc)
                wire.send(self._replies, {"done": True})
            else:
                return message

    def _exchange(self, request: Any) -> Any:
        wire.send(self._replies, request)
        return self.serve()


def _call(name: str, arguments: list[Any], path: str) -> dict[str, Any]:
    from xlmort_udfs.dispatch import Failure, call
    from xlmort_udfs.registry import Caller

    result = call(name, arguments, Caller(Path(path).parent if path else None, blank_is_zero=True))
    return {"message": result.message} if isinstance(result, Failure) else {"rows": result}


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):
        Worker(sys.stdin, wire.private_stdout()).serve()
