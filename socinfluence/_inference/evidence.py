"""The log evidence with its Monte Carlo error, from log weights ``log p(y, theta) - log q(theta)``."""

import numpy as np
from scipy.special import expit

from socinfluence._inference.convergence import mean_variance
from socinfluence._inference.mixture import log_sum


def by_importance(log_weights: np.ndarray) -> tuple[float, float]:
    """From independent draws of the proposal."""
    estimate = float(log_sum(log_weights) - np.log(len(log_weights)))
    return estimate, float(np.exp(log_weights - estimate).std() / np.sqrt(len(log_weights)))


def by_bridge(at_proposals: np.ndarray, at_draws: np.ndarray) -> tuple[float, float]:
    """Meng and Wong's bridge between proposals and (chains, length) posterior draws.

    Unlike importance sampling, it has finite variance even where the proposal's tails are too thin.
    """
    estimate = float(np.median(at_draws))
    for _ in range(200):
        forward, backward = expit(at_proposals - estimate), expit(estimate - at_draws)
        change = float(np.log(forward.mean() / backward.mean()))
        estimate += change
        if abs(change) < 1e-8:
            break
    variance = (
        forward.var() / len(forward) / forward.mean() ** 2 + mean_variance(backward) / backward.mean() ** 2
    )
    return estimate, float(np.sqrt(variance))
