"""Real data and peers' values, which may not be shipped and lie in ../shared."""

import json
import os
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def missing(reason):
    """Skip, except in CI, where every test must run."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(path):
    if not (SHARED / path).exists():
        missing(f"needs ../shared/{path}")
    return SHARED / path


def peer_json(path):
    return json.loads(shared(f"peers/{path}").read_text())


def peer_grid(path):
    return pd.read_csv(shared(f"peers/{path}"), index_col=0).rename(columns=int).rename_axis(None)


def england_and_wales():
    """StMoMo's deaths and central exposures of men, ages 0-100, 1961-2011."""
    return peer_grid("data/ew_male_deaths.csv"), peer_grid("data/ew_male_exposures_central.csv")


@cache
def hmd(country, name, column="Male"):
    """An HMD file as a pandas grid, read without xlmort. The open age is plain 110."""
    frame = pd.read_csv(shared(f"data/hmd/{country}/{name}_1x1.txt"), sep=r"\s+", skiprows=2, na_values=".")
    frame["Age"] = frame["Age"].astype(str).str.rstrip("+").astype(int)
    return frame.pivot(index="Age", columns="Year", values=column).rename_axis(index=None, columns=None)
