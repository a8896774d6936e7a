"""Standard normals by vector instructions: simulations would otherwise spend most of their time drawing them."""

import math

import numpy as np
from numpy.typing import NDArray

from xlmort.base import vector_math
from xlmort.base.arrays import Floats
from xlmort.base.kernels import kernel


@kernel
def fill_normals(bits: NDArray[np.uint64], out: Floats) -> None:
    """Two normals from each random word, into the start of `out`, by Box and Muller's method.

    The radius has 31 bits, so no normal is beyond ±6.7. The angle is doubled twice from its quarter, where a short
    series for the sine is accurate to 1e-11.
    """
    second = out[bits.size :]
    for i in range(bits.size):
        word = np.int64(bits[i])
        radius = math.sqrt(-2.0 * vector_math.log((np.int32((word >> 33) & 0x7FFFFFFF) + 0.5) * 2.0**-31))
        x = (np.int32(word) + 0.5) * (math.pi * 2.0**-33)
        xx = x * x
        sine = x * (1 + xx * (-1 / 6 + xx * (1 / 120 + xx * (-1 / 5040 + xx * (1 / 362880 - xx * (1 / 39916800))))))
        cosine = 1 + xx * (
            -1 / 2 + xx * (1 / 24 + xx * (-1 / 720 + xx * (1 / 40320 + xx * (-1 / 3628800 + xx * (1 / 479001600)))))
        )
        sine, cosine = 2 * sine * cosine, 1 - 2 * sine * sine
        out[i], second[i] = radius * (1 - 2 * sine * sine), radius * 2 * sine * cosine


@kernel
def _fill_rows(bits: NDArray[np.uint64], out: Floats, start: int, width: int) -> None:
    spare = np.empty(2 * bits.shape[1])
    for row in range(len(out)):
        if width == spare.size:
            fill_normals(bits[row], out[row, start:])
        else:
            fill_normals(bits[row], spare)
            for column in range(width):
                out[row, start + column] = spare[column]


def standard_normals(generators: list[np.random.Generator], size: int, out: Floats) -> None:
    """Each generator fills the next `size` columns of `out`. More rows extend fewer."""
    rows, columns = out.shape
    for start, generator in zip(range(0, columns, size), generators, strict=True):
        width = min(size, columns - start)
        _fill_rows(generator.bit_generator.random_raw((rows, (width + 1) // 2)), out, start, width)
