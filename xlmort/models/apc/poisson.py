"""Many Poisson draws round each mean. NumPy's sampler redoes its set-up for every draw, which doubles the time."""

import math

import numpy as np

from xlmort.base import vector_math
from xlmort.base.arrays import Floats
from xlmort.base.kernels import kernel
from xlmort.models.apc.likelihood import log_factorial


def draw_poisson(generator: np.random.Generator, means: Floats, count: int) -> Floats:
    """An array of shape (count, *means.shape)."""
    out = np.empty((count, *means.shape))
    _draw(generator, means.flatten(), out.reshape(count, -1))
    return out


@kernel
def _draw(generator: np.random.Generator, means: Floats, out: Floats) -> None:
    """By inversion below a mean of 10, and from there by Hörmann's (1993) transformed rejection."""
    for cell in range(means.size):
        mean = means[cell]
        if mean < 10:
            none = math.exp(-mean)
            for i in range(len(out)):
                left, chance, k = generator.random() - none, none, 0.0
                while left > 0 and chance > 0:
                    k += 1
                    chance *= mean / k
                    left -= chance
                out[i, cell] = k
            continue
        b = 0.931 + 2.53 * math.sqrt(mean)
        a, log_mean = -0.059 + 0.02483 * b, vector_math.log(mean)
        squeeze, height = 0.9277 - 3.6224 / (b - 2), 1.1239 + 1.1328 / (b - 3.4)
        for i in range(len(out)):
            while True:
                u, v = generator.random() - 0.5, 1.0 - generator.random()
                edge = 0.5 - abs(u)
                k = np.floor((2 * a / edge + b) * u + mean + 0.43)
                if edge >= 0.07 and v <= squeeze:
                    break
                if k < 0 or (edge < 0.013 and v > edge):
                    continue
                if vector_math.log(v * height / (a / edge**2 + b)) <= k * log_mean - mean - log_factorial(k):
                    break
            out[i, cell] = k
