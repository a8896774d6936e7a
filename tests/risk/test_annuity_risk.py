import math
from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from support.bases import sult, us_block, us_model
from support.sheet import formula, refusal
from xlmort.base.draws import Sampling, each_batch
from xlmort.data.labelled import Axis
from xlmort.markets.cir import cir_model
from xlmort.risk.annuity_risk import annuity_risk, annuity_var
from xlmort.risk.measures import summarise
from xlmort.risk.views import HORIZON_BATCH
from xlmort.tables.mortality import Mortality, Surface


def measures(*arguments):
    return {row[0]: row[2:] for row in formula("ANNUITY_RISK", *arguments)}


def test_measures_and_their_errors_on_a_known_law():
    law, generator = stats.gamma(4), np.random.default_rng(1)
    runs = [summarise(law.rvs(4000, random_state=generator), [0.99], 4)[1:] for _ in range(300)]
    values, errors = (np.array([[row[i] for row in rows] for rows in runs]) for i in (2, 3))
    quantile = law.ppf(0.99)
    truth = [4, 2, 1, quantile, law.expect(lb=quantile, conditional=True), quantile - 4]
    assert values.mean(axis=0) == approx(truth, rel=0.01)
    assert errors.mean(axis=0) == approx(values.std(axis=0), rel=0.15)


def test_the_var_agrees_with_a_plain_simulation():
    model, generator, paths = us_model(), np.random.default_rng(5), 40_000
    a, b, k = (np.ravel(getattr(each, "values", each)) for each in (model.ax, model.bx, model.kt))
    steps = np.diff(k)
    drift = steps.mean() + steps.std(ddof=1) / math.sqrt(steps.size) * generator.standard_normal((paths, 1))
    index = k[-1] + np.cumsum(drift + steps.std(ddof=1) * generator.standard_normal((paths, 30)), axis=1)
    values = np.exp(-np.cumsum(np.exp(a[20:50] + b[20:50] * index), axis=1)) @ 1.04 ** -np.arange(1.0, 31)
    found = measures(us_block(), 65, 0.04, 0.995, 30, None, f"paths={paths}")
    for name, expected in (("mean", values.mean()), ("value_at_risk", np.quantile(values, 0.995))):
        assert found[name][0] == approx(expected, abs=5 * found[name][1])
    assert found["value_at_risk"][0] == formula("ANNUITY_VAR", us_block(), 65, 0.04, None, 30, None, f"paths={paths}")
    assert found["capital"][0] == found["value_at_risk"][0] - formula("ANNUITY_PRICE", us_block(), 65, 0.04, 30)


def test_results_do_not_depend_on_threads_or_on_other_ages(monkeypatch):
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("XLMORT_THREADS", threads)
        results.append(annuity_var(us_model(), [55, 65], 0.04).tolist())
    assert results[0] == results[1]
    assert annuity_var(us_model(), 65, 0.04) == results[0][1]
    assert annuity_var(us_model(), 65, 0.04, seed=2) != results[0][1]


def test_joined_batches_have_the_normals_of_separate_ones():
    def shocks(draws):
        return draws.of("other", 0.5).until(3).shocks("k", 5, 2)

    apart, joined = (np.concatenate(each_batch(shocks, Sampling(paths=7001), joined=n), axis=-1) for n in (1, 4))
    assert (apart == joined).all()
    assert apart[:3].std() == approx(1, abs=0.02) and not apart[3:].any()


def test_one_lifetime_has_the_textbook_variance():
    variance = (0.15420 - 0.35477**2) / (0.05 / 1.05) ** 2
    for lives in (1, 100):
        found = measures(sult(), 65, 0.05, None, None, None, f"timing=advance; lives={lives}")
        assert found["mean"][0] == approx(13.5498, abs=4 * found["mean"][1])
        assert found["variance"][0] == approx(variance / lives, abs=4 * found["variance"][1])


def test_a_couples_lifetimes_have_the_textbook_variance():
    couple = "status=last-survivor; second_age=70"
    first, second = (formula("INSURANCE_PRICE", sult(), 65, rate, None, None, couple) for rate in (0.05, 0.1025))
    found = measures(sult(), 65, 0.05, None, None, None, f"timing=advance; lives=10; {couple}")
    assert found["variance"][0] == approx((second - first**2) / (0.05 / 1.05) ** 2 / 10, abs=4 * found["variance"][1])


def test_trend_risk_stays_when_lifetimes_are_many():
    alone = measures(us_block(), 65, 0.04)["variance"][0]
    found = measures(us_block(), 65, 0.04, None, None, None, "lives=1000000")
    assert found["variance"][0] == approx(alone, rel=0.01)
    assert found["variance_lifetimes"][0] < alone / 100


@dataclass
class Wild(Mortality):
    """Gompertz with a random walk so wide that expected survival is far from central survival."""

    rated_ages = Axis.span(60, 110)
    start_year = 2020
    volatility = 0.08

    @staticmethod
    def force(ages, index):
        return np.exp(-4.2 + 0.1 * (ages - 65) + index)

    def _surface(self, index):
        return Surface("m", lambda ages, years: self.force(ages[:, None], index[years - 2020]))

    def central(self, options):
        return self._surface(np.zeros((200, 1)))

    def simulator(self, last_year, options):
        return lambda draws: self._surface(self.volatility * np.cumsum(draws.shocks("k", last_year - 2019), axis=0))


def test_the_horizon_value_agrees_with_nested_simulation():
    generator, discounts, ages = np.random.default_rng(2), 1.04 ** -np.arange(1.0, 26), np.arange(65, 90)
    noise = Wild.volatility * np.cumsum(generator.standard_normal((50_000, 25)), axis=1)

    def value(state, future):
        return float(np.mean(np.exp(-np.cumsum(Wild.force(ages, state + future), axis=-1)) @ discounts))

    states = Wild.volatility * np.hstack(
        each_batch(lambda draws: draws.shocks("k", 10), Sampling(), HORIZON_BATCH)
    ).sum(0)
    for level in (0.05, 0.5, 0.95):  # the value falls as the state rises, so its quantiles are the state's
        state = np.quantile(states, 1 - level)
        nested, uncorrected = value(state, np.vstack([noise, -noise])), value(state, 0)
        found = annuity_var(Wild(), 55, 0.04, level, 25, 10, view="horizon")
        assert found == approx(nested, rel=2e-4)
        assert abs(found - nested) < abs(uncorrected - nested) / 5


def test_the_horizon_view_with_interest_alone_follows_the_short_rate():
    cir = cir_model(0.04, 0.11, 0.04, 0.075)
    decay, scale, freedom = cir.transition(40)
    rate = scale * stats.ncx2.ppf(0.05, freedom, 0.04 * decay / scale)
    expected = formula("ANNUITY_PRICE", sult(), 65, formula("CIR_MODEL", rate, 0.11, 0.04, 0.075), 25)
    found = annuity_risk(sult(), 25, cir, 0.95, 25, 40, view="horizon")
    assert found.at("value_at_risk", "value") == approx(expected, abs=4 * found.at("value_at_risk", "standard_error"))
    assert found.at("variance_mortality", "value") == 0


def test_the_variance_splits_into_mortality_and_interest():
    found = annuity_risk(Wild(), 55, cir_model(0.04, 0.11, 0.04, 0.04), 0.95, 25, 10, view="horizon")
    total, *parts = (found.at(f"variance{part}", "value") for part in ("", "_mortality", "_interest"))
    assert min(parts) > total / 5
    assert sum(parts) == approx(total, rel=0.05)


def test_the_one_year_view_holds_one_year_of_news():
    found = annuity_risk(Wild(), 65, 0.04, 0.9, 25, view="one-year", paths=50_000)
    state = -stats.norm.ppf(0.9) * Wild.volatility
    expected = np.exp(-np.cumsum(Wild.force(np.arange(65, 90), state))) @ 1.04 ** -np.arange(1.0, 26)
    assert found.at("value_at_risk", "value") == approx(expected, abs=4 * found.at("value_at_risk", "standard_error"))
    assert (found.at("view", "value"), found.at("method", "value")) == ("one-year", "state update")


def test_the_histogram_holds_every_path():
    _, *rows = formula("ANNUITY_HISTOGRAM", us_block(), 65, 0.04, 50)
    assert sum(row[1] for row in rows) == approx(1)
    assert sum(row[0] * row[1] for row in rows) == approx(measures(us_block(), 65, 0.04)["mean"][0], rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((99.5,), "level"),
        ((0.995, None, None, "paths=100"), "paths"),
        ((0.995, None, None, "view=horizon"), "option horizon"),
        ((0.995, 25, None, "view=horizon; horizon=40"), "deferment"),
        ((0.995, None, None, "horizon=5"), "view=horizon"),
    ],
)
def test_bad_input_is_named(arguments, named):
    assert named in refusal("ANNUITY_VAR", us_block(), 65, 0.04, *arguments)


def test_a_plain_table_has_nothing_to_simulate():
    assert "nothing to simulate" in refusal("ANNUITY_VAR", sult(), 65, 0.04)
