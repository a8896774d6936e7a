"""Prices in an affine model: the longevity zero-coupon bond, and prices of risk implied by annuity prices."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import number
from xlmort.base.stored import as_stored
from xlmort.base.values import read_number, read_whole
from xlmort.data.intake import as_frame
from xlmort.markets.curves import Discounting, as_interest
from xlmort.models.affine.cohort_factor import PricesOfRisk
from xlmort.models.affine.model import AffineFit
from xlmort.models.basis import Basis, BasisOptions
from xlmort.products.annuity import Annuity, AnnuityOptions
from xlmort.products.lives import read_ages, survival
from xlmort.tables.survival import Fractional

_MAX_PRICES = 60


class ZeroCouponOptions(BasisOptions, Discounting, Fractional):
    pass


class CalibrationOptions(AnnuityOptions):
    retirement_age = number(0.0, "Younger lives' annuities are deferred to this age: 65 for CoRI.", low=0, high=110)
    shrinkage = number(
        0.01, "A price of risk of 1 costs as much as this relative error in every price.", low=1e-6, high=1
    )


def affine_bond(model: AffineFit, age: float, interest: Any, maturity: Any, **options: Any) -> Any:
    """P(t, T) S(x, t, T), eq. 7 of Sherris (2019): a float for one maturity, or an array in its shape."""
    settings = ZeroCouponOptions(**options)
    basis = Basis(as_stored(model, AffineFit, "model", "AFFINE_FIT", settings), settings, "model")
    age, times = read_number(age, "age"), read_ages(maturity, "maturity")
    basis.check_age(age)
    alive = survival(basis.central(), age, times.ravel(), settings.fractional)[:, 0]
    prices = (as_interest(interest, settings).discount(times.ravel()) * alive).reshape(times.shape)
    return prices if times.ndim else float(prices)


def calibrate_affine(model: AffineFit, prices: Any, interest: Any, **options: Any) -> AffineFit:
    """The multi-cohort model under the pricing measure (eqs. 45 and 46) that comes closest to these annuity prices.

    The prices of risk move annuities almost alike, so of those that fit, `shrinkage` picks the smallest.
    """
    settings = CalibrationOptions(**options)
    fit = replace(as_stored(model, AffineFit, "model", "AFFINE_FIT", settings), prices_of_risk=None)
    if (factor := fit.cohort_factor) is None:
        cause = f"prices of risk belong to the multi-cohort model, and this is {fit.variant.name}"
        raise InputError("model", cause, 'Fit with the model "multi-cohort"')
    ages, quoted = _read_prices(prices)
    year = settings.year or fit.start_year
    starts = factor.starts[np.unique(factor.group_of(year - ages.astype(np.int64)))]

    def values(priced: AffineFit) -> Floats:
        deferments = np.maximum(settings.retirement_age - ages, 0)
        contracts = {wait: Annuity(priced, interest, None, wait, settings, "model") for wait in set(deferments)}
        return np.array([contracts[wait].price(age) for age, wait in zip(ages, deferments, strict=True)])

    def under(lambdas: Floats, **columns: Floats) -> AffineFit:
        quotes = Frame({"age": ages, "price": quoted, **columns})
        return replace(fit, prices_of_risk=PricesOfRisk(year, lambdas[:2], starts, lambdas[2:], quotes))

    best_estimate = values(fit)
    if (far := np.flatnonzero((quoted > 2 * best_estimate) | (quoted < best_estimate / 2))).size:
        cause = f"{quoted[far[0]]:g} at age {ages[far[0]]:g} is far from the best estimate, {best_estimate[far[0]]:.4g}"
        raise InputError("prices", cause, "Give prices of 1 a year, and check the interest and the options")

    def misfit(lambdas: Floats) -> Floats:
        return np.append((values(under(lambdas)) / quoted - 1) / np.sqrt(ages.size), settings.shrinkage * lambdas)

    found = scipy.optimize.least_squares(
        misfit, np.zeros(2 + starts.size), bounds=(-50, 50), method="dogbox", ftol=1e-10, gtol=1e-12, max_nfev=60
    )
    fitted = values(under(found.x))
    priced = under(found.x, best_estimate=best_estimate, risk_neutral=fitted, difference=fitted - quoted)
    return replace(priced, converged=fit.converged and bool(found.success))


def _read_prices(source: Any) -> tuple[Floats, Floats]:
    frame = as_frame(source, "prices")
    if len(frame.names) != 2 or not 0 < len(frame) <= _MAX_PRICES:
        cause = f"there are {len(frame.names)} columns and {len(frame)} rows"
        raise InputError("prices", cause, f"Select two columns, ages and annuity prices, of up to {_MAX_PRICES} rows")
    rows = [
        (read_whole(age, "prices (ages)", low=0, high=120), read_number(price, "prices", above=0))
        for age, price in frame.rows()
    ]
    ages, quoted = np.array(rows).T
    return ages, quoted
