"""The guarantee on ARMA(1,3)-EGARCH house prices: 100,000 paths of 240 quarters."""

import numpy as np

from benchmarks.measure import Result, peak_megabytes, seconds
from xlmort.base.arrays import Floats
from xlmort.data.samples import sample
from xlmort.markets.house_fit import house_price_model
from xlmort.markets.house_paths import forget_simulations
from xlmort.markets.house_prices import MEAN_ABSOLUTE
from xlmort.products.equity_release import nneg_detail

PATHS, AGE, YEARS, BLOCK = 100_000, 61, 60, 10_000
HOUSE, LOAN, ROLLUP, INTEREST, RENT = 170_000, 30_000, 0.075, 0.0475, 0.02
# Near xlmort's fit to the Nationwide index up to 2024.
PARAMETERS = {"c": 0.0046, "phi1": 0.744, "theta1": -0.344, "theta2": -0.087, "theta3": 0.235}
PARAMETERS |= {"k": -1.085, "alpha": 0.867, "beta": 0.516, "gamma": 0.071}
MODEL = house_price_model(PARAMETERS, steps_per_year=4)


def detail(loan: float = LOAN) -> tuple[float, float]:
    found = nneg_detail(
        sample("sult"), AGE, HOUSE, loan, ROLLUP, INTEREST, RENT, MODEL, compounding="continuous", paths=PATHS
    )
    return found.at("cost", "value"), found.at("standard_error", "value")


def afresh() -> tuple[float, float]:
    """xlmort simulates 264 quarters here, so that younger borrowers can share the paths, and a control beside them."""
    forget_simulations()
    return detail()


def in_numpy(exits: Floats) -> float:
    """Antithetic paths in blocks that fit the processor's cache, with no control and nothing kept."""
    c, phi, theta1, theta2, theta3, k, alpha, beta, gamma = PARAMETERS.values()
    random, total = np.random.Generator(np.random.SFC64(1)), 0.0
    for _ in range(PATHS // BLOCK):
        y, log_h = np.full(BLOCK, c / (1 - phi)), np.full(BLOCK, k / (1 - alpha))
        a1, a2, a3, log_price = np.zeros((4, BLOCK))
        for step in range(1, 4 * YEARS + 1):
            half, sigma = random.standard_normal(BLOCK // 2), np.exp(0.5 * log_h)
            mean = c + phi * y + theta1 * a1 + theta2 * a2 + theta3 * a3
            y = (INTEREST - RENT) / 4 + sigma * (np.concatenate([half, -half]) - 0.5 * sigma)
            a1, a2, a3 = y - mean, a1, a2
            z = a1 / sigma
            log_h = np.clip(k - beta * MEAN_ABSOLUTE + alpha * log_h + beta * np.abs(z) + gamma * z, -100, 12)
            log_price += y
            if step % 4 == 0:
                shortfall = np.maximum(LOAN * np.exp(ROLLUP * step / 4) - HOUSE * np.exp(log_price), 0)
                total += exits[step // 4 - 1] * np.exp(-INTEREST * step / 4) * shortfall.sum()
    return total / PATHS


def run() -> list[Result]:
    exits = nneg_detail(sample("sult"), AGE, HOUSE, LOAN, ROLLUP, INTEREST, RENT, 0.1, show="years")["exit"]
    (cost, error), plain = afresh(), in_numpy(exits)
    if abs(cost - plain) > 10 * error:
        raise AssertionError(f"xlmort gives {cost:.1f} and NumPy {plain:.1f}")
    theirs, ours, again = seconds(lambda: in_numpy(exits), afresh, lambda: detail(LOAN + 1), warm_up=False)
    megabytes = peak_megabytes("from benchmarks.bench_house_prices import afresh; afresh()")
    times = f"{ours:.3f} s against {theirs:.3f} s; a further loan takes {again:.3f} s"
    return [
        Result("NNEG on EGARCH, 100,000 paths × 240 quarters, against NumPy", theirs / ours, 3, detail=times),
        Result("NNEG on EGARCH, 100,000 paths, peak memory", megabytes, 300, at_most=True, unit="MB"),
    ]
