"""Convergence and importance-weight diagnostics, from ArviZ."""

from typing import Any

import numpy as np


def _stats() -> Any:
    # Imported on first use: it is slow to load, and Laplace fits do not need it.
    from arviz_stats.base import array_stats

    return array_stats


def effective_draws(draws: np.ndarray) -> np.ndarray:
    """The smaller of the bulk and tail ESS of each parameter of (chains, length, parameters) draws."""
    bulk = _stats().ess(draws, chain_axis=0, draw_axis=1)
    return np.minimum(bulk, _stats().ess(draws, chain_axis=0, draw_axis=1, method="tail", prob=(0.05, 0.95)))


def r_hat(draws: np.ndarray) -> np.ndarray:
    return np.asarray(_stats().rhat(draws, chain_axis=0, draw_axis=1))


def mean_variance(values: np.ndarray) -> float:
    """The variance of the mean of (chains, length) values."""
    if np.ptp(values) == 0:
        return 0.0
    return float(values.var() / _stats().ess(values, method="mean"))


def pareto_k(log_weights: np.ndarray) -> float:
    """The shape of the weights' upper tail. Above 0.7, importance sampling cannot be trusted."""
    weights = np.exp(log_weights - log_weights.max())
    if np.ptp(weights) < 1e-6:
        return 0.0
    return float(_stats().pareto_khat(weights[None], r_eff=1.0, tail="right"))
