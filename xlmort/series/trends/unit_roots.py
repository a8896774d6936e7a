"""Whether shocks to a series last (Njenga 2011, 5.4.1), by the tests in arch."""

from typing import Any

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import whole, word
from xlmort.base.values import read_word
from xlmort.series.trends.columns import SeriesOptions, as_columns, estimating

TRENDS = {"trend": "ct", "constant": "c", "none": "n"}  # as arch and statsmodels name them
_TESTS = ("adf", "pp", "kpss")
_ABOUT = {"trend": "a straight line", "constant": "a level", "none": "zero"}


class UnitRootOptions(SeriesOptions):
    trend = word(*TRENDS, help="What a stationary series returns to: a straight line, a level, or zero.")
    lags = whole(None, "Lags. Default: by AIC for adf, and by the length of the series otherwise.", low=0, high=50)


def unit_root(series: Any, test: str = "all", **options: Any) -> Frame:
    """A row for each series and test: augmented Dickey-Fuller, Phillips-Perron and KPSS."""
    settings, test = UnitRootOptions(**options), read_word(test, "test", ["all", *_TESTS])
    columns, tests = as_columns(series, settings), _TESTS if test == "all" else (test,)
    if "kpss" in tests and settings.trend == "none":
        raise InputError("option trend", "KPSS needs a constant or a trend", 'Choose one, or the test "adf" or "pp"')
    if (settings.lags or 0) > len(columns.years) // 3:
        cause = f"{settings.lags} is too many for {len(columns.years)} years"
        raise InputError("option lags", cause, f"Give {len(columns.years) // 3} at most")
    with estimating():
        rows = [
            (name, each, *_run(each, values, settings))
            for name, values in zip(columns.names, columns.values.T, strict=True)
            for each in tests
        ]
    return Frame.from_rows(
        ["series", "test", "statistic", "p_value", "critical", "lags", "stationary", "meaning"], rows
    )


def _run(test: str, series: Floats, options: UnitRootOptions) -> tuple[float, float, float, int, str, str]:
    from arch import unitroot

    trend: Any = TRENDS[options.trend]
    series = series / series.std()  # no statistic depends on the unit, but arch's checks of rank do
    # Schwert's rules. The long one, arch's default, leaves too little of fifty yearly values.
    short = int(4 * (series.size / 100) ** 0.25)
    if test == "adf":
        result: Any = unitroot.ADF(series, options.lags, trend, max_lags=min(short + 1, series.size // 5))
    else:
        kind = unitroot.KPSS if test == "kpss" else unitroot.PhillipsPerron
        result = kind(series, short if options.lags is None else options.lags, trend)
    rejected, about = result.pvalue < options.significance, _ABOUT[options.trend]
    stationary = rejected != (test == "kpss")
    verdict = f"{'Stationarity' if test == 'kpss' else 'A unit root'} is {'' if rejected else 'not '}rejected"
    effect = f"shocks fade, and it returns to {about}" if stationary else "shocks last, so model its changes"
    meaning = f"{verdict}: {effect}." if rejected else f"{verdict}: it may be that {effect}."
    return result.stat, result.pvalue, result.critical_values["5%"], result.lags, "yes" if stationary else "no", meaning
