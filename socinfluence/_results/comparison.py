"""Ranking fits of the same outcomes by their evidence."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from socinfluence._errors import FitWarning, InputError, some, warn
from socinfluence._results.fit import InfluenceFit


def check_fits(function: str, fits: dict[str, InfluenceFit], least: int) -> None:
    if len(fits) < least or not all(isinstance(fit, InfluenceFit) for fit in fits.values()):
        raise InputError(
            f"Give {function}() {least} or more fits by name, as in si.{function}(a=fit, b=other)."
        )


def compare(**fits: InfluenceFit) -> pd.DataFrame:
    """Rank fits of the same people and outcome, best first.

    Returns
    -------
    DataFrame
        By name: ``log_evidence``, its Monte Carlo ``error``, ``log_bayes_factor`` against the best, the
        posterior ``probability`` if all were equally likely beforehand, and ``kind``, ``parameters`` and
        ``method``.

    Examples
    --------
    >>> import socinfluence as si
    >>> net = si.datasets.simulated_classrooms()
    >>> same = net.influence_model("misb ~ sub", "moving_average", seed=1)
    >>> varying = net.influence_model("misb ~ sub", "moving_average", susceptibility="tlks", seed=1)
    >>> si.compare(same=same, varying=varying).index.tolist()
    ['varying', 'same']
    """
    check_fits("compare", fits, 2)
    (first_name, first), *others = fits.items()
    for name, fit in others:
        _check_same_data(f"{first_name!r} and {name!r}", first, fit)
    if improper := [name for name, fit in fits.items() if np.isnan(fit.log_evidence)]:
        raise InputError(
            f"{some(improper)} used an improper prior, which gives no evidence. Use a > 0 and b > 0."
        )
    if len({type(fit._estimate.prior) for fit in fits.values()}) > 1:
        warn("These fits use different families of prior, so the ranking compares priors too.", FitWarning)
    if unchecked := [name for name, fit in fits.items() if np.isnan(fit.log_evidence_error)]:
        warn(
            f"The evidence of {some(unchecked)} is an unchecked Laplace approximation. Use method='auto'.",
            FitWarning,
        )
    evidence = np.array([fit.log_evidence for fit in fits.values()])
    table = pd.DataFrame(
        {
            "log_evidence": evidence,
            "error": [fit.log_evidence_error for fit in fits.values()],
            "log_bayes_factor": evidence - evidence.max(),
            "probability": softmax(evidence),
            "kind": [fit.kind for fit in fits.values()],
            "parameters": [len(fit._design.index) for fit in fits.values()],
            "method": [fit.method for fit in fits.values()],
        },
        index=pd.Index(list(fits), name="model"),
    )
    return table.sort_values("log_evidence", ascending=False, kind="stable")


def _check_same_data(names: str, first: InfluenceFit, second: InfluenceFit) -> None:
    a, b = first._design, second._design
    place = b.ids.get_indexer(a.ids)
    if len(a.ids) != len(b.ids) or (place < 0).any():
        raise InputError(
            f"{names} were fitted to different data: different people ({len(a.ids):,} and {len(b.ids):,}). "
            "If missing='drop' is the cause, take one subgraph() of the complete nodes and fit every model "
            "to it."
        )
    if not np.allclose(a.y, b.y[place], rtol=0, atol=1e-9 * a.y.std()):
        raise InputError(
            f"{names} were fitted to different data: their outcomes ({a.outcome!r}, {b.outcome!r}) differ in "
            "value. Evidence can be compared only for the same outcome on the same scale."
        )
