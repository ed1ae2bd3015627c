"""Eigenvector centrality within each component of the undirected skeleton."""

import numpy as np
from scipy import sparse

from socinfluence._errors import FitError
from socinfluence._graph.data import NetworkData

_DENSE_SIZE = 150
_BATCH_CELLS = 4_000_000
_RESTARTS = 200


def eigenvector(data: NetworkData) -> np.ndarray:
    """The leading eigenvector of each component, scaled to a largest value of 1. Isolates get 0."""
    labels = data.components()
    sizes = np.bincount(labels)[labels]
    order = np.lexsort((labels, sizes))
    matrix, sizes = data.skeleton()[order][:, order], sizes[order]
    result = np.zeros(data.n_nodes)
    start = int(np.searchsorted(sizes, 2))
    while start < data.n_nodes:
        size = int(sizes[start])
        if size <= _DENSE_SIZE:
            stop = min(int(np.searchsorted(sizes, size, "right")), start + _BATCH_CELLS // size**2 * size)
            vectors = _dense(matrix[start:stop, start:stop], size)
        else:
            stop = start + size
            vectors = _sparse(matrix[start:stop, start:stop])[None]
        vectors = np.abs(vectors)
        result[order[start:stop]] = (vectors / vectors.max(axis=1, keepdims=True)).ravel()
        start = stop
    return result


def _dense(blocks: sparse.csr_array, size: int) -> np.ndarray:
    """Solve many components of one size in one call."""
    rows, columns = blocks.nonzero()
    stack = np.zeros((blocks.shape[0] // size, size, size))
    stack[rows // size, rows % size, columns % size] = 1.0
    return np.linalg.eigh(stack)[1][:, :, -1]


def _sparse(matrix: sparse.csr_array) -> np.ndarray:
    from scipy.sparse.linalg import ArpackError, eigsh

    degree = np.diff(matrix.indptr).astype(float)
    if degree.min() == degree.max():
        return degree
    try:
        return eigsh(matrix, k=1, which="LA", v0=degree, maxiter=_RESTARTS)[1][:, 0]
    except ArpackError:
        pass
    # Long chains and lattices have almost no spectral gap, but are cheap to factorize.
    bound = np.sqrt((matrix @ degree).max()) * (1 + 1e-10)
    try:
        return eigsh(matrix.tocsc(), k=1, sigma=bound, v0=degree, maxiter=_RESTARTS)[1][:, 0]
    except ArpackError as error:
        raise FitError(
            f"Eigenvector centrality did not converge on a component of {len(degree):,} nodes. "
            "Use pagerank or degree instead."
        ) from error
