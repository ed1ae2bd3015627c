"""Algorithm 1 and Result 1: the joint normal approximation when the errors are independent."""

import numpy as np

from socinfluence._inference.modes import Mode
from socinfluence._inference.posterior import Posterior, cholesky


class Joint:
    """The posterior of ``(log sigma^2, beta, gamma_x)``, one point a row.

    Result 1 is normal in ``sigma^2``, which can go negative. The same curvature is used here for its
    logarithm.
    """

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._prior = posterior, posterior.prior
        self._gram = posterior.structure.grams(np.zeros((1, 0)))[0]
        self._nu = posterior.a_star + posterior.p + 2

    def split(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Theta, beta and sigma."""
        p = self._posterior.p
        return points[:, 1 + p :], points[:, 1 : 1 + p], np.exp(points[:, 0] / 2)

    def _squares(self, betas: np.ndarray, thetas: np.ndarray) -> np.ndarray:
        """``b + ||y - X~ beta||^2`` with the prior's terms."""
        posterior = self._posterior
        contrast = np.column_stack([betas, -np.ones(len(betas))])
        columns = contrast @ posterior.maps[0].T
        for k in range(posterior.q1):
            columns += thetas[:, k, None] * (contrast @ posterior.maps[1 + k].T)
        total = ((columns @ self._gram) * columns).sum(axis=1) + (
            (contrast @ posterior.penalty) * contrast
        ).sum(axis=1)
        return np.asarray(self._prior.b + total + self._prior.tied * posterior.prior_form(thetas))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Up to a constant, and with the Jacobian of the logarithm."""
        thetas, betas, sigmas = self.split(points)
        value = -(self._nu - 2) / 2 * points[:, 0] - self._squares(betas, thetas) / (2 * sigmas**2)
        return np.asarray(value - (not self._prior.tied) * self._posterior.prior_form(thetas) / 2)

    def mode(self, start: np.ndarray) -> Mode | None:
        """Algorithm 1. None if it does not settle on a maximum."""
        posterior, theta, grams = self._posterior, start[None], self._gram[None]
        for _ in range(20_000):
            beta = posterior.conditional(theta, grams).mean
            variance = self._squares(beta, theta) / self._nu
            H, h = posterior.gamma_x_system(theta, grams, beta, variance)
            step = np.linalg.solve(H[0], h[0]) - theta[0]
            if not step @ H[0] @ step > 1e-12 * variance[0]:
                break
            theta = theta + step
        else:
            return None
        precision = self._precision(beta[0], theta[0], variance[0])
        if not np.isfinite(cholesky(precision[None])).all():
            return None
        point, covariance = np.concatenate([np.log(variance), beta[0], theta[0]]), np.linalg.inv(precision)
        return Mode(point, (covariance + covariance.T) / 2, self.log_density(point[None])[0])

    def _precision(self, beta: np.ndarray, theta: np.ndarray, variance: float) -> np.ndarray:
        """Result 1, where the residual is the structure's columns times ``-T (beta, -1)``."""
        posterior, G, p = self._posterior, self._gram, self._posterior.p
        contrast, T, Q = np.append(beta, -1), posterior.map(theta[None])[0], self._prior.theta_precision
        J = np.column_stack([T[:, :p], (posterior.maps[1:] @ contrast).T])
        H = J.T @ G @ J
        cross = (G @ T @ contrast) @ posterior.maps[1:, :, :p]
        H[p:, :p] += cross
        H[:p, p:] += cross.T
        H[:p, :p] += self._prior.beta_precision
        H[p:, p:] += Q if self._prior.tied else variance * Q
        precision = np.zeros((len(H) + 1, len(H) + 1))
        precision[0, 0], precision[1:, 1:] = self._nu / 2, H / variance
        if not self._prior.tied:
            precision[0, 1 + p :] = precision[1 + p :, 0] = Q @ theta
        return precision
