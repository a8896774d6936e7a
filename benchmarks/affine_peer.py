"""A Gaussian affine model in statsmodels' state-space form."""

from typing import Any

import numpy as np
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from xlmort.base.arrays import Floats
from xlmort.models.affine.kalman import START_VARIANCE
from xlmort.models.affine.system import System


def state_space(system: System, observed: Floats) -> Any:
    terms = observed.shape[1]
    rows, (mean, phi, noise) = system.measurement(terms), system.step(system.values[:3])
    peer = KalmanSmoother(
        terms, 3, tolerance=0
    )  # its test for a steady state is absolute, and these variances are tiny
    peer.bind(np.array(observed, order="C"))
    peer["obs_intercept"], peer["design"], peer["obs_cov"] = rows[:, 0], rows[:, 1:4], np.diag(rows[:, 4])
    peer["transition"], peer["selection"], peer["state_cov"] = np.diag(phi), np.eye(3), noise
    peer.initialize_known(mean, START_VARIANCE * np.diag(phi**2) + noise)
    return peer
