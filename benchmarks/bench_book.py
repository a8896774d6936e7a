"""A million policies, from a file."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import Result, in_new_process, peak_megabytes, seconds
from xlmort.products.book.sample import simulated_book

SET_UP = """
import xlmort
men, women = (xlmort.fit_lee_carter(xlmort.sample(f"us {sex}"), ages="45-100") for sex in ("male", "female"))

def risk(path):
    return xlmort.portfolio_risk(path, men, 0.04, female_mortality=women, chance=False)
"""


def _seconds(path: Path) -> float:
    timing = f"from benchmarks.measure import seconds; print(*seconds(lambda: risk({str(path)!r}), repeats=2))"
    return float(in_new_process(SET_UP + timing))


def run() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        tenth, whole = Path(folder, "tenth.csv"), Path(folder, "whole.csv")
        simulated_book(100_000).to_pandas().to_csv(tenth)
        simulated_book(1_000_000).to_pandas().to_csv(whole)
        small, large = _seconds(tenth), _seconds(whole)
        (reading,) = seconds(lambda: pd.read_csv(whole), repeats=3)
        memory = peak_megabytes(SET_UP + f"risk({str(whole)!r})")
    name = "PORTFOLIO_RISK, a million policies × 10,000 paths"
    return [
        Result(f"{name}, against pandas.read_csv", large / reading, 20, at_most=True, detail=f"{large:.1f} s"),
        Result(f"{name}: peak memory", memory, 1000, at_most=True, unit="MB"),
        Result(f"{name}, against a tenth of the policies", large / small, 10, at_most=True),
    ]
