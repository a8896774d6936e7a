"""Reading the Human Mortality Database's largest file, against pandas, and ten times the rows against one."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import SHARED, Result, seconds
from xlmort.data.files import read_file


def _written(path: Path, years: int) -> Path:
    lines = (
        f"  {year}{age:12}{'+' if age == 110 else ' '}{year * 1.01:20.2f}{age * 7.03:16.2f}{year + age:16.2f}\n"
        for year in range(1500, 1500 + years)
        for age in range(111)
    )
    path.write_text("Nowhere, Deaths (period 1x1)\n\n  Year  Age  Female  Male  Total\n" + "".join(lines))
    return path


def run() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = _written(Path(folder, "small.txt"), 140), _written(Path(folder, "large.txt"), 1400)
        real = SHARED / "data/hmd/GBRTENW/cExposures_1x1.txt"
        path = real if real.exists() else _written(Path(folder, "like.txt"), 227)
        ours, theirs = seconds(
            lambda: read_file(path, "Male"),
            lambda: pd.read_csv(path, sep=r"\s+", skiprows=2, na_values="."),
            repeats=15,
        )
        once, tenfold = seconds(lambda: read_file(small, "Male"), lambda: read_file(large, "Male"))
    source = "England and Wales" if path == real else "a made-up file"
    detail = f"{ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms, on {source}"
    return [
        Result(
            "Time to read an HMD file of 25,197 rows, over pandas.read_csv's", ours / theirs, 2, True, detail=detail
        ),
        Result("Time to read ten times the rows", tenfold / once, 13, True, detail="15,540 and 155,400 rows"),
    ]
