"""What the benchmarks share. Each `bench_*.py` has `def run() -> list[Result]`."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"


@dataclass(frozen=True)
class Result:
    """A measured ratio or size against its target: a floor, or a ceiling if `at_most`."""

    name: str
    measured: float
    target: float
    at_most: bool = False
    unit: str = "×"
    detail: str = ""

    @property
    def met(self) -> bool:
        return self.measured <= self.target if self.at_most else self.measured >= self.target


def seconds(*tasks: Callable[[], object], repeats: int = 5, warm_up: bool = True) -> list[float]:
    """The best time of each task. They take turns, so that a busy spell on the machine falls on all alike."""
    best = [float("inf")] * len(tasks)
    for turn in range(-warm_up, repeats):
        for i, task in enumerate(tasks):
            start = time.perf_counter()
            task()
            if turn >= 0:
                best[i] = min(best[i], time.perf_counter() - start)
    return best


def in_new_process(code: str) -> str:
    """Run Python code in a new process and return what it prints."""
    return subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE, text=True).stdout


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a new process that runs this code, interpreter and libraries included (Linux)."""
    report = "\nprint(next(line for line in open('/proc/self/status') if line.startswith('VmHWM')).split()[1])"
    return int(in_new_process(code + report).split()[-1]) * 1024 / 1e6
