"""Random numbers that depend on the seed alone: not on threads, the order of calculation or the horizon."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.kernels import in_parallel
from xlmort.base.options import Options, whole
from xlmort.base.vector_normals import standard_normals

# Paths are simulated this many at a time, which bounds memory and keeps the work in the processor's cache.
# The size is part of every simulated result.
BATCH = 1250

R = TypeVar("R")


class Sampling(Options):
    paths = whole(10_000, "Number of simulated futures.", low=10, high=10_000_000)
    seed = whole(1, "Seed of the random numbers.", low=0, high=2**31 - 1)


@dataclass(frozen=True)
class Draws:
    """The random numbers of one batch: paths `first` to `first + paths - 1`.

    Each source of risk takes a stream of its own, by name. Two models that ask for the same stream move together.
    """

    seed: int
    first: int
    paths: int
    known: int | None = None  # years of news; later shocks are 0, so a path goes on along its central projection
    population: str = ""
    correlation: float = 0.0
    mirror: int | None = None  # shocks after this many years change sign: the antithetic future
    joined: int = 1  # this many batches in one, with the very normals that each would have had alone

    def generator(self, stream: str) -> np.random.Generator:
        """For draws that are not normal. The caller must honour `known` itself."""
        key = (self.first, zlib.crc32(f"{self.population}/{stream}".encode()))
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key)))

    def normal(self, stream: str, *shape: int) -> Floats:
        """Standard normals of shape (*shape, paths). A longer first axis extends a shorter one."""
        return self._fill(np.empty((*shape, self.paths)), stream)

    def _fill(self, out: Floats, stream: str) -> Floats:
        size = BATCH if self.joined > 1 else self.paths
        starts = range(self.first, self.first + self.paths, size)
        generators = [replace(self, first=first).generator(stream) for first in starts]
        standard_normals(generators, size, out.reshape(-1, self.paths))
        if self.correlation:
            out *= math.sqrt(1 - self.correlation**2)
            out += self.correlation * self.of("").normal(stream, *out.shape[:-1])
        return out

    def shocks(self, stream: str, years: int, *shape: int) -> Floats:
        """Yearly innovations of shape (years, *shape, paths), which are 0 after `known` years."""
        shocks, known = np.empty((years, *shape, self.paths)), years if self.known is None else self.known
        self._fill(shocks[:known], stream)
        shocks[known:] = 0
        if self.mirror is not None:
            shocks[self.mirror :] *= -1
        return shocks

    def until(self, years: int) -> Draws:
        """The same paths with no news after this many years."""
        return replace(self, known=years)

    def of(self, population: str, correlation: float = 0.0) -> Draws:
        """Draws for another population, whose normals have this correlation with those of the first."""
        return replace(self, population=population, correlation=correlation)


def each_batch(task: Callable[[Draws], R], sampling: Sampling, size: int = BATCH, joined: int = 1) -> list[R]:
    """`task` of every batch of paths, on all cores, in order."""
    size *= joined
    starts = range(0, sampling.paths, size)
    return in_parallel(task, [Draws(sampling.seed, i, min(size, sampling.paths - i), joined=joined) for i in starts])


def each_path(task: Callable[[Draws], Floats], sampling: Sampling) -> Floats:
    """The results of `task`, whose last axis is the batch's paths, for all paths."""
    return np.concatenate(each_batch(task, sampling), axis=-1)
