"""The add-in's line to the worker, which holds all of xlmort."""

from __future__ import annotations

import contextlib
import subprocess
import threading
from typing import Any

from xlmort_udfs.hosts.calc.extension import wire

STOPPED = "xlmort's Python process stopped, or could not start. Run `xlmort doctor` in a terminal."


class Link:
    def __init__(self, command: list[str]) -> None:
        self._command = command
        self._worker: Any = None
        self._lock = threading.Lock()

    def __enter__(self) -> Link:
        return self

    def __exit__(self, *error: object) -> None:
        self._stop()

    def exchange(self, message: Any, tries: int = 2) -> Any:
        """The reply, or None. A worker that has died is started again."""
        with self._lock:
            for _ in range(tries):
                try:
                    self._worker = self._worker or self._start()
                    wire.send(self._worker.stdin, message)
                    return wire.receive(self._worker.stdout)
                except (OSError, EOFError, ValueError):
                    self._stop()
        return None

    def _start(self) -> Any:
        return subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=wire.foreign_environment(),
            encoding="ascii",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def _stop(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            with contextlib.suppress(OSError), worker:
                worker.kill()
