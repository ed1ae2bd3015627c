"""The trace series ``log |I - B| = -sum tr(B^k) / k`` for ``B = Diag(W gamma) A``.

The first trace is 0 and the second is exact. The rest come from probes ``z``: the diagonal of
``A B^(k-1)``, estimated by ``z * (A B^(k-1) z)``, gives both a term and its gradient. The sum of
``|eigenvalue|^k`` is at most the squared Frobenius norm of ``B^(k/2)``, which the probes also estimate;
that bound sets the length of the series. Probes are single precision, as their noise dwarfs the rounding.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from socinfluence._linalg.probes import TRUNCATION, ProbeEstimate, probe_width, sign_probes
from socinfluence._linalg.spectrum import scale_rows

MOST_TERMS = 800


def series_seconds(A: sparse.csr_array) -> float:
    """The predicted cost of one evaluation."""
    return float(3e-7 * A.nnz + 1e-6 * A.shape[0])


def single(A: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((A.data.astype(np.float32), A.indices, A.indptr), shape=A.shape)


def walk(A: sparse.csr_array, r: np.ndarray, start: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """``A B^(k-1) start`` for k = 1, 2, ..., each with the root mean square norm of ``B^k start``."""
    scale = np.repeat(r.astype(np.float32), start.shape[1]).reshape(start.shape)
    power = start
    while True:
        lagged = A @ power
        power = lagged * scale
        yield lagged, float(np.sqrt(np.vdot(power, power) / start.shape[1]))


def converged(norms: list[float], size: float, n: int) -> bool | None:
    """Whether the terms so far are enough, or None if no affordable number will be.

    ``norms[k - 1]`` is the Frobenius norm of ``B^k``. ``size`` is the length of gamma, in coordinates where
    the data carry about ``n`` units of information on it.
    """
    k = len(norms)
    if norms[-1] <= 1e-15:
        return True
    if not norms[-1] < 1e15 or k >= MOST_TERMS:
        return None
    if k < 4:
        return False
    rate = np.sqrt(norms[-1] / norms[-3])
    if rate >= 1:
        return None if k >= 20 and norms[-1] > norms[k // 2] else False
    tail = norms[k // 2 - 1] * norms[(k + 1) // 2 - 1] * rate / (1 - rate) / (size * np.sqrt(n))
    if tail <= TRUNCATION:
        return True
    return None if k >= 40 and tail * rate ** (MOST_TERMS - k) > 10 * TRUNCATION else False


class TraceSeries(ProbeEstimate):
    """The series for any number of terms."""

    route = "trace series"

    def __init__(self, cyclic: sparse.csr_array, W: np.ndarray) -> None:
        super().__init__(*W.shape)
        self._A, self._W, self._W_single = single(cyclic), W, W.astype(np.float32)
        self._second = W.T @ (cyclic.multiply(cyclic.T) @ W)
        self.seconds = series_seconds(cyclic)

    def _estimates(self, gamma: np.ndarray, block: int) -> np.ndarray:
        slope = self._second @ gamma
        return -np.asarray(np.append(gamma @ slope / 2, slope) + self._remainder(gamma, block))

    def _remainder(self, gamma: np.ndarray, block: int) -> np.ndarray:
        probes = sign_probes(self._n, block)
        for_value, for_slope = np.zeros_like(probes), np.zeros_like(probes)
        norms: list[float] = []
        for k, (lagged, norm) in enumerate(walk(self._A, self._W @ gamma, probes), start=1):
            norms.append(norm)
            if k > 2:
                for_slope += lagged
                lagged /= k
                for_value += lagged
            done = converged(norms, float(np.linalg.norm(gamma)), self._n)
            if done is None:
                return np.full((probes.shape[1], 1 + len(gamma)), np.nan)
            if done:
                break
        for_value *= probes
        for_slope *= probes
        return np.column_stack([(for_value.T @ self._W_single) @ gamma, for_slope.T @ self._W_single])


class StoredTraces(TraceSeries):
    """With one term, one set of traces serves every gamma."""

    def __init__(self, cyclic: sparse.csr_array, W: np.ndarray) -> None:
        super().__init__(cyclic, W)
        self._A = single(scale_rows(cyclic, W[:, 0]))
        self._stored: dict[int, tuple[float, np.ndarray]] = {}

    def _remainder(self, gamma: np.ndarray, block: int) -> np.ndarray:
        size = abs(float(gamma[0]))
        if size == 0:
            return np.zeros((probe_width(self._n), 2))
        if size > self._stored.get(block, (0.0,))[0]:
            # A margin lets the same traces serve the neighbouring values that will be asked for next.
            reached = any(self._store(size * margin, block) for margin in (1.05, 1.005, 1.0))
            if not reached:
                return np.full((probe_width(self._n), 2), np.nan)
        reach, traces = self._stored[block]
        k = np.arange(3, 3 + len(traces))
        powers = (gamma[0] / reach) ** k
        return np.column_stack([(powers / k) @ traces, (powers / gamma[0]) @ traces])

    def _store(self, reach: float, block: int) -> bool:
        probes = sign_probes(self._n, block)
        norms, traces = [], []
        for lagged, norm in walk(self._A, np.full(self._n, reach), probes):
            norms.append(norm)
            lagged *= probes
            traces.append(reach * (np.ones(self._n, dtype=np.float32) @ lagged).astype(float))
            done = converged(norms, reach, self._n)
            if done is None:
                return False
            if done:
                break
        self._stored[block] = reach, np.array(traces)[2:]
        return True
