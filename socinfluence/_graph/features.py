"""Features of nodes, by name. Only the two strengths look at weights, and none at row normalization."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from socinfluence._errors import InputError, check_count, nearest
from socinfluence._graph.data import NetworkData, frozen, plain_graph
from socinfluence._graph.eigenvector import eigenvector
from socinfluence._graph.paths import path_feature

PATH_FEATURES = ("betweenness", "closeness")
_DAMPING = 0.85


def _degree(data: NetworkData) -> np.ndarray:
    return np.bincount(data.arcs()[0], minlength=data.n_nodes)


def _in_degree(data: NetworkData) -> np.ndarray:
    return np.bincount(data.arcs()[1], minlength=data.n_nodes)


def _strength(data: NetworkData) -> np.ndarray:
    rows, _, values = data.arcs()
    return np.bincount(rows, values, data.n_nodes)


def _reciprocal(values: np.ndarray) -> np.ndarray:
    return np.divide(1.0, values, out=np.zeros(len(values)), where=values != 0)


def _inverse_strength(data: NetworkData) -> np.ndarray:
    data.refuse_negative("inverse_strength")
    return _reciprocal(_strength(data))


def _lcc(data: NetworkData) -> Any:
    upper = sparse.triu(data.skeleton())
    graph = plain_graph(data.n_nodes, upper.row, upper.col, directed=False)
    return graph.transitivity_local_undirected(mode="zero")


def _pagerank(data: NetworkData) -> np.ndarray:
    """Summed as a series, since igraph's solver stops at 1e-10 and so depends on the order of the nodes."""
    rows, columns, _ = data.arcs()
    step = sparse.csr_array((_DAMPING / _degree(data)[rows], (columns, rows)), shape=(data.n_nodes,) * 2)
    term, total = np.ones(data.n_nodes), np.ones(data.n_nodes)
    while term.max() > 1e-15:
        term = step @ term
        total += term
    return total / total.sum()


_COMPUTE: dict[str, Callable[[NetworkData], Any]] = {
    "degree": _degree,
    "in_degree": _in_degree,
    "strength": _strength,
    "inverse_degree": lambda data: _reciprocal(_degree(data)),
    "inverse_strength": _inverse_strength,
    "lcc": _lcc,
    "eigenvector": eigenvector,
    "pagerank": _pagerank,
    "coreness": lambda data: data.igraph().coreness(mode="all"),
    "constraint": lambda data: np.nan_to_num(data.igraph().constraint()),
}
FEATURES = (*_COMPUTE, *PATH_FEATURES)


def feature_names(arguments: Sequence[Any]) -> list[str]:
    """Names given one by one, or in a list."""
    return [name for each in arguments for name in (each if isinstance(each, list | tuple) else [each])]


def check_feature(name: object) -> None:
    """Refuse a name that is not a feature."""
    if not isinstance(name, str) or name not in FEATURES:
        raise InputError(f"{name!r} is not a feature. {nearest(name, FEATURES)}")


def feature(
    data: NetworkData, name: str, *, sample: int | None = None, seed: Any = None, progress: bool | None = None
) -> np.ndarray:
    """One feature as a read-only float array. ``sample`` affects betweenness and closeness alone."""
    check_feature(name)
    if sample is not None:
        sample = check_count("sample", sample, 2)

    def compute() -> np.ndarray:
        if not data.n_nodes:
            return np.zeros(0)
        if name in PATH_FEATURES:
            return path_feature(data, name, sample, seed, progress)
        return _COMPUTE[name](data)

    if sample is not None and name in PATH_FEATURES:
        return frozen(compute(), np.float64)
    return frozen(data.cached(name, lambda: np.asarray(compute(), dtype=np.float64)), np.float64)
