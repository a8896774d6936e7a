"""The affine models' filter and fits against statsmodels' filter, on the US cohorts born 1883 to 1915."""

import pandas as pd

from benchmarks.affine_peer import state_space
from benchmarks.measure import SHARED, Result, seconds
from xlmort.models.affine.fit import fit_affine
from xlmort.models.affine.kalman import log_likelihood

MODELS = ("bs", "bs-dependent", "afns", "afns-dependent", "cir")
CALLS = 50


def run() -> list[Result]:
    cohorts = pd.read_csv(SHARED / "peers/affine/us_male_cohort_mu_bar.csv", index_col=0).rename(columns=int)
    cohorts = cohorts.rename_axis("average force")
    fit, observed = fit_affine(cohorts), cohorts.to_numpy().T.copy()
    peer, univariate = state_space(fit.system, observed), state_space(fit.system, observed)
    univariate.filter_univariate = True
    # Ours starts from the parameters and computes the loadings; statsmodels is handed its matrices.
    ours, theirs, other = seconds(
        lambda: [log_likelihood(fit.variant.system(fit.estimates), observed) for _ in range(CALLS)],
        lambda: [peer.loglike() for _ in range(CALLS)],
        lambda: [univariate.loglike() for _ in range(CALLS)],
    )
    (fits,) = seconds(lambda: [fit_affine(cohorts, model=model) for model in MODELS], repeats=2, warm_up=False)
    each = f"{ours / CALLS * 1e6:.0f} µs against {theirs / CALLS * 1e6:.0f} µs"
    return [
        Result(
            "One affine likelihood against statsmodels' filter",
            theirs / ours,
            10,
            detail=f"{each}; {other / ours:.1f}× against its univariate filter",
        ),
        Result(
            "All five affine fits, in statsmodels' likelihoods",
            fits / (theirs / CALLS),
            20_000,
            at_most=True,
            unit="evaluations",
            detail=f"{fits:.1f} s",
        ),
    ]
