"""The chance in a finite number of lifetimes (Li 2007, section 4.5.1)."""

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.draws import Draws


def surviving_shares(
    first: Floats, second: Floats | None, lives: int, draws: Draws
) -> tuple[Floats, Floats | None, Floats | None]:
    """Thin `lives` lives, or couples, binomially along their chances of survival, which are (times, paths).

    Returns the shares in which the first, the second and both are alive.
    """
    generator = draws.generator("lifetimes")
    both = np.full(draws.paths, lives)
    shares = np.empty((1 if second is None else 3, len(first), draws.paths))
    if second is None:
        for step, chance in enumerate(_steps(first)):
            shares[0, step] = both = generator.binomial(both, chance)
        return shares[0] / lives, None, None
    only_first, only_second = np.zeros_like(both), np.zeros_like(both)
    for step, (one, two) in enumerate(zip(_steps(first), _steps(second), strict=True)):
        kept = generator.binomial(both, one)
        only_second = generator.binomial(only_second + both - kept, two)
        both = generator.binomial(kept, two)
        only_first = generator.binomial(only_first, one) + kept - both
        shares[:, step] = both + only_first, both + only_second, both
    return shares[0] / lives, shares[1] / lives, shares[2] / lives


def _steps(survival: Floats) -> Floats:
    before = np.vstack([np.ones_like(survival[:1]), survival[:-1]])
    return np.minimum(np.divide(survival, before, out=np.zeros_like(survival), where=before > 0), 1)
