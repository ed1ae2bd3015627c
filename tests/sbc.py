"""Simulation-based calibration: if the truth comes from the prior, its rank among exact draws is uniform."""

import numpy as np
from dense import full_model
from scipy import stats

import socinfluence as si

PRIOR = si.Prior(g1=1, g2=0.25, g3=0.02, a=12, b=10)
KEPT = 100


def ranks(net, kind, seed, n_egos=None):
    """One replicate: for each parameter, the truth's rank as a number that should be uniform on (0, 1)."""
    rng, model = np.random.default_rng(seed), full_model(kind)
    sigma = np.sqrt(PRIOR.b / rng.chisquare(PRIOR.a))
    widths = [PRIOR.g1] * 4 + [PRIOR.g2] + [PRIOR.g3] * 2 * (kind != "durbin")
    values = sigma * np.sqrt(widths) * rng.standard_normal(len(widths))
    truth = {"covariates": values[:2], "peer_covariates": values[2:4], "covariate_susceptibility": values[4]}
    truth |= {"sigma": sigma} | ({} if kind == "durbin" else {"susceptibility": values[5:]})
    net = net.assign(y=net.simulate(**model, parameters=truth, seed=rng))
    holder = net if n_egos is None else net.sample_egos(n_egos, seed=rng)
    draws = holder.influence_model(
        **model, prior=PRIOR, method="mcmc", draws=KEPT, seed=rng, progress=False
    ).draws
    return ((draws < [*values, sigma]).sum() + rng.random(draws.shape[1])) / (KEPT + 1)


def p_values(table):
    """For each column: Kolmogorov-Smirnov tests of the ranks' location and, folded, of their spread."""
    table = np.asarray(table)
    return np.array([stats.kstest(each, "uniform").pvalue for each in (table, np.abs(2 * table - 1))])
