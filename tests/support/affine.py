"""The US cohorts of Sherris (2019), and the affine models in other people's terms."""

from functools import cache

import numpy as np

from support.shared import peer_grid
from xlmort.models.affine.fit import fit_affine
from xlmort.models.affine.variants import VARIANTS

PEER_NAMES = {"bs": "BSi", "bs-dependent": "BSd", "afns": "AFNSi", "afns-dependent": "AFNSd", "cir": "CIR"}


def us_cohorts():
    return peer_grid("affine/us_male_cohort_mu_bar.csv").rename_axis("average force")


@cache
def us_fit(model):
    return fit_affine(us_cohorts(), model=model, keep_data=True)


def peer_system(model, given):
    """AffineMortality's parameters as a system."""
    named = {name: given[name] for name in ("rc", "r1", "r2")}
    for ours, theirs in (("x0", "x0"), ("kappa", "kappa"), ("theta", "theta_P")):
        named |= {f"{ours}_{j + 1}": value for j, value in enumerate(given.get(theirs, ()))}
    deltas = {1: [""], 3: ["_11", "_22", "_33"], 6: ["_11", "_21", "_22", "_31", "_32", "_33"]}[np.size(given["delta"])]
    named |= {f"delta{place}": value for place, value in zip(deltas, np.ravel(given["delta"]), strict=True)}
    covariance = np.diag(np.square(given.get("sigma") or given["sigma_dg"]))
    covariance[[1, 2, 2], [0, 0, 1]] = given.get("Sigma_cov", 0)
    named |= {f"sigma_{i + 1}{j + 1}": value for (i, j), value in np.ndenumerate(np.linalg.cholesky(covariance))}
    return VARIANTS[model].system(VARIANTS[model].named(named))
