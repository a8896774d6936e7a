"""The process that answers the Calc add-in. It ends when Calc closes its pipe."""

import contextlib
import sys
import threading
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from xlmort_udfs.hosts.calc.extension import wire


class Press:
    """A button at work. It waits in a thread while Calc carries out its requests, which can bring calls and presses."""

    def __init__(self, button: str) -> None:
        self.requests: SimpleQueue[Any] = SimpleQueue()
        self.replies: SimpleQueue[Any] = SimpleQueue()
        threading.Thread(target=self._run, args=(button,), daemon=True).start()

    def _run(self, button: str) -> None:
        try:
            from xlmort_udfs.buttons.press import press

            calc = wire.Proxy(self._exchange)
            press(button, calc, calc)
        finally:
            self.requests.put({"done": True})

    def _exchange(self, request: Any) -> Any:
        self.requests.put(request)
        return self.replies.get()


def serve(messages: IO[str], answers: IO[str]) -> None:
    """One answer to each message, so only one thread works at a time."""
    presses: dict[int, Press] = {}
    while True:
        message = wire.receive(messages)
        if "call" in message:
            wire.send(answers, _call(message["call"], message["arguments"], message["path"]))
            continue
        number = message["number"]
        if "press" in message:
            presses[number] = Press(message["press"])
        elif number in presses:
            presses[number].replies.put(message)
        # A press that is not known began in a worker that has since died.
        request = presses[number].requests.get() if number in presses else None
        if request and "done" in request:
            del presses[number]
        wire.send(answers, request)


def _call(name: str, arguments: list[Any], path: str) -> dict[str, Any]:
    from xlmort_udfs.dispatch import Failure, call
    from xlmort_udfs.registry import Caller

    result = call(name, arguments, Caller(Path(path).parent if path else None, blank_is_zero=True))
    return {"message": result.message} if isinstance(result, Failure) else {"rows": result}


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):
        serve(sys.stdin, wire.private_stdout())
