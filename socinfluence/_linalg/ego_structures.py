"""The moving average seen from a sample of egos.

``A = [A_e, A_ea]`` has one row an ego. With ``M = [I, 0] + R A``, the paper's Result 3 is ``V = M M'``.
"""

import numpy as np
from scipy import sparse

from socinfluence._linalg.elimination import Factors, inner
from socinfluence._linalg.iterative import Operator, conjugate_gradients
from socinfluence._linalg.logdet import in_batches
from socinfluence._linalg.plan import Budget, Plan, make_plan
from socinfluence._linalg.probes import ProbeEstimate, sign_probes
from socinfluence._linalg.series import series_seconds
from socinfluence._linalg.spectrum import entry_rows, scale_rows
from socinfluence._linalg.structures import Slopes, Stepwise, Structure, gram_slopes, times


def _root(A: sparse.csr_array, r: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array(sparse.eye_array(*A.shape, format="csr") + scale_rows(A, r))


def covariance_operator(A: sparse.csr_array, r: np.ndarray) -> Operator:
    """Multiplication by ``V``, without forming it."""
    M = _root(A, r)
    return lambda x: np.asarray(M @ (M.T @ x))


def sign_is_hidden(A: sparse.csr_array, W: np.ndarray) -> bool:
    """Whether ``V`` has no part that is odd in gamma, as when no ego names another."""
    among = A[:, : A.shape[0]]
    return not any((part + part.T).count_nonzero() for part in (scale_rows(among, term) for term in W.T))


class EgoMovingAverage(Structure):
    """Exact, by eliminating ``V``, whose entries are ``r_i A_ij + r_j A_ji + r_i r_j (A A')_ij``."""

    route, sign_weak = "elimination", True

    def __init__(
        self, C: np.ndarray, A: sparse.csr_array, W: np.ndarray, pattern: sparse.csr_array, plan: Plan
    ):
        self._C, self._W, self._plan, self.q = C, W, plan, W.shape[1]
        self._among, self._shared = A[:, : len(C)], sparse.csr_array(A @ A.T)
        self._rows, self._columns = rows, columns = entry_rows(pattern), pattern.indices

        def on_pattern(matrix: sparse.csr_array, i: np.ndarray, j: np.ndarray) -> np.ndarray:
            return np.asarray(matrix[i, j]).reshape(-1, 1) if len(i) else np.zeros((0, 1))

        self._linear = on_pattern(self._among, rows, columns) * W[rows]
        self._linear += on_pattern(self._among, columns, rows) * W[columns]
        self._overlap = on_pattern(self._shared, rows, columns) * W[rows]
        self._own = self._shared.diagonal()[:, None]
        self.mirrored = sign_is_hidden(A, W)
        self.gram_seconds = self.seconds = plan.seconds + 2e-9 * plan.n_slots * C.shape[1]

    @classmethod
    def within(cls, budget: Budget, C: np.ndarray, A: sparse.csr_array, W: np.ndarray) -> Structure | None:
        """The structure, or None if the egos overlap too much for the budget."""
        if np.sum(np.bincount(A.indices).astype(float) ** 2) > budget.updates:
            return None
        reach = _root(abs(A), np.ones(len(C)))
        pattern = sparse.csr_array(reach @ reach.T)
        pattern.setdiag(0)
        pattern.eliminate_zeros()
        pattern.sort_indices()
        plan = make_plan(len(C), entry_rows(pattern), pattern.indices, budget)
        return None if plan is None else cls(C, A, W, pattern, plan)

    def _factor(self, gammas: np.ndarray) -> tuple[np.ndarray, Factors]:
        r = self._W @ gammas.T
        entries = self._overlap @ gammas.T
        entries *= r[self._columns]
        entries += self._linear @ gammas.T
        return r, Factors(self._plan, 1 + self._own * r**2, entries)

    def evaluate(self, gammas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def work(part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            factors = self._factor(part)[1]
            return factors.inverse_form(self._C), -factors.logdet() / 2

        gram, logdet = in_batches(self._plan, self._C.shape[1], gammas, work)
        return gram, logdet

    def slopes(self, gammas: np.ndarray) -> Slopes:
        def work(part: np.ndarray) -> Slopes:
            r, factors = self._factor(part)
            solved = factors.solve(self._C)
            lagged = times(self._among, solved) + times(self._shared, r[:, None] * solved)
            diagonal, entries = factors.logdet_slopes()
            d_logdet = (diagonal * r * self._own).T @ self._W + entries.T @ self._linear / 2
            d_logdet += (entries * r[self._columns]).T @ self._overlap
            gram = inner(np.broadcast_to(self._C[..., None], solved.shape), solved)
            return Slopes(gram, -factors.logdet() / 2, gram_slopes(self._W, solved, lagged), -d_logdet)

        return Slopes(*in_batches(self._plan, self._C.shape[1], gammas, work))


class _Quadrature(ProbeEstimate):
    """``log|V| / 2``: exact for the diagonal of ``V``, and from probes for the correlations."""

    route = "Lanczos quadrature"

    def __init__(self, A: sparse.csr_array, W: np.ndarray) -> None:
        super().__init__(*W.shape)
        self._A, self._W, self._own = A, W, A.multiply(A).sum(axis=1)
        self.seconds = 3 * series_seconds(A)

    def _estimates(self, gamma: np.ndarray, block: int) -> np.ndarray:
        A, r = self._A, self._W @ gamma
        variance = 1 + self._own * r**2
        scale = 1 / np.sqrt(variance)[:, None]
        M = scale_rows(_root(A, r), scale[:, 0])
        probes = sign_probes(self._n, block).astype(float)
        solved, logs = conjugate_gradients(lambda x: np.asarray(M @ (M.T @ x)), probes, 1e-5)
        # The gradient by r is the diagonal of A M' V^-1. Only what V's own diagonal misses is left to chance.
        missed = scale * probes * (A @ (M.T @ (solved - probes)))
        slopes = (missed + (self._own * r / variance)[:, None]).T @ self._W
        return np.column_stack([(np.log(variance).sum() + logs) / 2, slopes])


class IterativeEgoMovingAverage(Stepwise):
    """For samples whose egos overlap too much to eliminate."""

    sign_weak = True

    def __init__(self, C: np.ndarray, A: sparse.csr_array, W: np.ndarray) -> None:
        super().__init__(C, W, _Quadrature(A, W))
        self._A, self.mirrored = A, sign_is_hidden(A, W)

    def _gram(self, r: np.ndarray, with_slopes: bool) -> np.ndarray:
        solved = conjugate_gradients(covariance_operator(self._A, r), self._C, self._tolerance / 100)[0]
        gram = (self._C.T @ solved + solved.T @ self._C) / 2
        if not with_slopes:
            return np.asarray(gram[None])
        return self._stack(gram, solved, self._A @ (_root(self._A, r).T @ solved))
