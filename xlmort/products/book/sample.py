"""A simulated annuity book, for examples and benchmarks."""

import numpy as np

from xlmort.base.frame import Frame
from xlmort.base.values import read_whole


def simulated_book(policies: int = 200, seed: int = 1) -> Frame:
    """Pensioners and deferred members, with every kind of benefit. They are nobody's real policies."""
    count = read_whole(policies, "policies", low=1, high=5_000_000)
    generator = np.random.default_rng(read_whole(seed, "seed", low=0, high=2**31 - 1))
    age = generator.triangular(55, 68, 95, count).round(2)
    sex = generator.choice(["M", "F"], count, p=[0.6, 0.4])
    share = generator.choice([0, 0.5, 0.67], count, p=[0.5, 0.4, 0.1])
    spouse_age = np.clip(age + np.where(sex == "M", -3, 3) + generator.normal(0, 3, count), 50, 99).round(2)
    temporary = generator.random(count) < 0.05
    return Frame(
        {
            "Policy": [f"SIM{number:07}" for number in range(1, count + 1)],
            "Age": age,
            "Sex": sex,
            "Amount": generator.lognormal(8.6, 0.8, count).round(),
            "Deferment": np.maximum(65 - age, 0).round(2),
            "Term": np.where(temporary, 20, np.array(None)),
            "Frequency": generator.choice([12, 4, 1], count, p=[0.8, 0.1, 0.1]),
            "Escalation": generator.choice([0, 0.03], count),
            "Guarantee": np.where(age < 70, generator.choice([0, 5, 10], count), 0),
            "Spouse share": share,
            "Spouse age": np.where(share > 0, spouse_age, np.array(None)),
            "Multiplier": generator.choice([1, 0.85, 1.25, 1.5], count, p=[0.7, 0.15, 0.1, 0.05]),
        }
    )
