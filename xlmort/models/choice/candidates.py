"""The models that a backtest can fit, by name, and the data that each may see."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from xlmort.base.errors import InputError, shown
from xlmort.base.options import declarations, table
from xlmort.base.stored import Convergence
from xlmort.base.values import is_blank, plain, read_text, read_word
from xlmort.data.experience import Experience, as_experience
from xlmort.data.intake import as_labelled
from xlmort.data.labelled import Axis, Grid
from xlmort.models.affine.fit import fit_affine
from xlmort.models.affine.variants import VARIANTS
from xlmort.models.apc.fitting import FitOptions
from xlmort.models.cbd import fit_cbd
from xlmort.models.choice.comparison import distinct
from xlmort.models.choice.fitted import Cells
from xlmort.models.diffusion import fit_diffusion
from xlmort.models.fixed import FixedRates
from xlmort.models.gapc import MODELS, GapcOptions, fit_gapc
from xlmort.models.heligman_pollard import fit_heligman_pollard
from xlmort.models.hp_var import fit_hp_var
from xlmort.models.law_fit import fit_law
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.models.li_lee.fit import fit_li_lee
from xlmort.tables.hp_solver import HumpBounds
from xlmort.tables.laws import HELIGMAN_POLLARD, LAWS
from xlmort.tables.mortality import Mortality
from xlmort.tables.psplines import fit_pspline

NAMES = (*MODELS, "li-lee", "hp-var", *VARIANTS, "diffusion", "p-spline", *LAWS, "naive")
MOST_MODELS = 30
_ENTRY = re.compile(r"\s*([^(),;]+?)\s*(?:\(([^()]*)\))?\s*(?:[,;]|$)")
_FROM_DATA = (
    "deaths",
    "exposures",
    "ages",
    "years",
    "cohorts",
    "last_year",
    "model",
    "law",
    "population",
    "parameters",
)


class SharedOptions(Convergence):
    """What reaches several models' fits."""

    weights = replace(
        declarations(FitOptions)["weights"], help="Weights for the fits. A cell of weight 0 is not scored either."
    )
    clip = replace(declarations(FitOptions)["clip"], help="For lc to apci: cohorts to leave out at each end.")
    link = replace(declarations(GapcOptions)["link"], help="For lc to apci: the link.")
    other_deaths = table("For li-lee: the other population's deaths or rates.", "a grid")
    other_exposures = table("For li-lee: its exposures.", "a grid")


@dataclass(frozen=True)
class Candidate:
    label: str
    name: str
    options: Mapping[str, Any]


def read_candidates(source: Any) -> list[Candidate]:
    """Text such as "lc, lc(method=svd; drift_years=20), m7", or cells that each hold such text."""
    cells = [cell for cell in np.ravel(np.array(source, dtype=object)).tolist() if not is_blank(cell)]
    text = ",".join(read_text(cell, "models") for cell in cells)
    if not text or len(text) > 3000 or _ENTRY.sub("", text):
        raise InputError("models", f"{shown(text)} is not a list of models", 'Write "lc, m7, lc(method=svd)"')
    entries = _ENTRY.findall(text)
    if len(entries) > MOST_MODELS:
        raise InputError("models", f"there are {len(entries)}", f"Give {MOST_MODELS} at most")
    labels = distinct([f"{name}({options})" if options else name for name, options in entries])
    return [
        Candidate(label, read_word(name, "models", NAMES), _own_options(options))
        for label, (name, options) in zip(labels, entries, strict=True)
    ]


def _own_options(text: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for part in filter(str.strip, text.split(";")):
        name, _, value = part.partition("=")
        if not value.strip() or "=" in value or plain(name) in (*options, *_FROM_DATA):
            raise InputError("models", f"{shown(part)} is not an option of a fit", 'Write "lc(method=svd; clip=3)"')
        options[plain(name)] = value.strip()
    return options


class Past:
    """The data of a backtest. A fit is handed copies that stop at its origin, so it cannot see ahead."""

    def __init__(self, deaths: Any, exposures: Any, ages: Any, years: Any, options: SharedOptions) -> None:
        self._source, self._years, self._options = (deaths, exposures), years, options
        self.data = as_experience(deaths, exposures, ages, years)
        if not (self.data.dated and self.data.years.is_consecutive):
            raise InputError("deaths", "a backtest needs every single year", "Select a grid with years across")
        if self.data.ages.is_open and not self.data.ages.is_banded and len(self.data.ages) > 1:
            self.data = as_experience(deaths, exposures, (self.data.ages.first, self.data.ages.last - 1), years)
        self.cells = Cells.of(self.data)

    @cached_property
    def _from_birth(self) -> Experience:
        first = as_labelled(self._source[0], "deaths", "deaths").ages.first
        return as_experience(*self._source, (first, self.data.ages.last), self._years)

    @cached_property
    def _other(self) -> Experience:
        options, data = self._options, self.data
        if options.other_deaths is None:
            raise InputError("option other_deaths", "li-lee needs a second population", "Give its deaths or rates")
        spans = [(axis.first, axis.last) for axis in (data.ages, data.years)]
        try:
            return as_experience(options.other_deaths, options.other_exposures, *spans)
        except InputError as error:
            raise InputError("option other_deaths", error.cause, error.cure) from None

    def fit(self, candidate: Candidate, years: slice) -> Mortality:
        name, own = candidate.name, dict(candidate.options)
        deaths, exposures = _grids(self.data, years)
        ages, last = (self.data.ages.first, self.data.ages.last), deaths.years.last
        if name in MODELS:
            shared = {key: value for key, value in self._options.given.items() if key in ("weights", "clip", "link")}
            return _fit_family(name, deaths, exposures, {"ages": ages, **shared, **own})
        if name == "li-lee":
            both = [
                dict(zip(("own", "other"), pair, strict=True))
                for pair in zip((deaths, exposures), _grids(self._other, years), strict=True)
            ]
            return fit_li_lee(*both, **{"weights": self._options.weights, **own})
        if name == "hp-var":
            of_law = {key: own.pop(key) for key in list(own) if key in declarations(HumpBounds)}
            whole = self._from_birth
            laws = fit_heligman_pollard(*_grids(whole, years), (whole.ages.first, ages[1]), None, **of_law)
            return fit_hp_var(laws, **{"allow_unconverged": self._options.allow_unconverged, **own})
        if name in VARIANTS:
            return fit_affine(deaths, exposures, name, ages, None, **own)
        if name == "diffusion":
            return fit_diffusion(deaths, exposures, ages, None, **own)
        if name == "p-spline":
            return fit_pspline(deaths, exposures, None, None, **own)
        if name in LAWS:
            whole = self._from_birth if name == HELIGMAN_POLLARD.name else self.data
            return fit_law(*_grids(whole, years), name, (whole.ages.first, ages[1]), last, **own)
        if own:
            raise InputError("options", "naive has none", "Leave them out")
        return FixedRates(self.data.ages, None, self.cells.m[:, years][:, -1:], "m", argument="deaths")


def takes_weights(name: str) -> bool:
    return name in (*MODELS, "li-lee")


def sees_last_year_alone(name: str) -> bool:
    return name in (*LAWS, "naive")


def _grids(data: Experience, years: slice) -> tuple[Grid, Grid | None]:
    axis: Axis = data.years[years]

    def grid(values: Any, kind: str) -> Grid:
        return Grid(data.ages, axis, np.where(data.usable, values, np.nan)[:, years], kind)

    if data.deaths is None:
        return grid(data.rates, data.kind), None
    return grid(data.deaths, "deaths"), grid(data.exposures, "exposures")


def _fit_family(name: str, deaths: Grid, exposures: Grid | None, options: dict[str, Any]) -> Mortality:
    """LC_FIT and CBD_FIT have methods for rates alone, which GAPC_FIT lacks."""
    link = read_word(options.pop("link", "usual"), "option link", ("usual", "log", "logit"))
    if name == "lc" and link != "logit":
        return fit_lee_carter(deaths, exposures, **options)
    if name == "cbd" and link != "log":
        return fit_cbd(deaths, exposures, **options)
    return fit_gapc(deaths, exposures, name, link=link, **options)
