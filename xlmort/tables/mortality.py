"""The one interface for mortality. A model that implements it works with every product."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import Draws, Sampling
from xlmort.base.errors import InputError
from xlmort.base.options import whole, word
from xlmort.base.stored import Convergence
from xlmort.data.labelled import Axis
from xlmort.tables.closure import Closure


class Projection(Closure, Convergence):
    """How a model's rates are projected and closed."""

    jump_off = word("fitted", "observed", help="A model projects from its last year's fitted or observed rates.")


class Simulation(Projection, Sampling):
    """How they are simulated."""

    uncertainty = word(
        "parameter",
        "process",
        "bootstrap",
        help="process: the path's noise alone. parameter: the trend's error too. bootstrap: refits too.",
    )
    bootstrap = word("parametric", "residual", help="How uncertainty=bootstrap makes new deaths.")
    refits = whole(1000, "Number of bootstrap refits, which the paths share.", low=10, high=100_000)

    def __init__(self, /, **options: Any) -> None:
        super().__init__(**options)
        for name in ("bootstrap", "refits"):
            if name in self.given and self.uncertainty != "bootstrap":
                raise InputError("options", f"{name} applies only to the bootstrap", "Add uncertainty=bootstrap")


@dataclass(frozen=True)
class Surface:
    """Rates on a batch of paths; a central projection is one path.

    `rates(ages, years)` takes two integer arrays of one length, a pair for each cell, and returns a new array of
    shape (cells, paths). Ages lie within the model's own. Past years give fitted rates, and a year that the model
    cannot reach raises InputError. `failed` counts the paths' refits that did not converge.
    """

    kind: Literal["m", "q"]
    rates: Callable[[Ints, Ints], Floats]
    failed: int = 0


Simulator = Callable[[Draws], Surface]


class Mortality(ABC):
    """Anything that gives death rates by age and year: a table, a grid or a model."""

    @property
    @abstractmethod
    def rated_ages(self) -> Axis:
        """The ages at which it has rates of its own."""

    @property
    @abstractmethod
    def start_year(self) -> int | None:
        """The default year of a valuation: the one after the last fitted. None if rates do not change with time."""

    @property
    def is_law(self) -> bool:
        """Whether `rates` also answers for every age past `rated_ages` up to 120, so that no closure is needed."""
        return False

    @property
    def is_random(self) -> bool:
        """Whether it has futures to simulate. A table, a law and a graduation have none."""
        return type(self).simulator is not Mortality.simulator

    @property
    def draws_only_normals(self) -> bool:
        """Whether `simulator` never uses `Draws.generator`, so that batches can be joined without changing a path."""
        return False

    @abstractmethod
    def central(self, options: Projection) -> Surface: ...

    def simulator(self, last_year: int, options: Simulation) -> Simulator:
        """Prepare, once, to simulate up to `last_year`. The result is called for each batch, on several threads.

        Yearly news must come from `draws.shocks`, or otherwise stop at `draws.known`: the horizon view rests on it.
        """
        raise InputError("model", "these rates are fixed, so there is nothing to simulate", "Give a block from LC_FIT")

    @property
    def one_year_method(self) -> str:
        """How `one_year_simulator` takes in a year's news."""
        return "state update"

    def one_year_simulator(self, last_year: int, options: Simulation) -> Simulator:
        """For each path, the central projection as it will stand after one more year of experience."""
        if options.given.get("uncertainty", "process") != "process":
            cause = f"this model's one-year view holds its parameters, so it has no {options.uncertainty} risk"
            raise InputError("option uncertainty", cause, "Use process, or view=run-off")
        simulate = self.simulator(last_year, options.replace(uncertainty="process"))
        return lambda draws: simulate(draws.until(1))
