"""Mixtures of normals with a share of heavy tails, as proposals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from socinfluence._inference.modes import Mode

_DEGREES = 3.0
_WIDER = 1.3


def log_sum(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """``log(sum(exp(values)))``, quicker than scipy's on small arrays."""
    top = np.nan_to_num(values.max(axis=axis, keepdims=True), neginf=0.0)
    return np.asarray(np.log(np.exp(values - top).sum(axis=axis)) + top.squeeze(axis))


def normalized(log_weights: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(log_weights - log_sum(log_weights)))


def effective_size(log_weights: np.ndarray) -> float:
    return float(1 / np.sum(normalized(log_weights) ** 2))


def largest_power(log_weights: np.ndarray, size: float, most: float = 1.0) -> float:
    """The largest power of the weights, up to ``most``, that leaves this effective sample size."""
    finite = log_weights[np.isfinite(log_weights)]
    size = min(size, 0.9 * len(finite))
    if effective_size(most * finite) >= size:
        return most
    low, high = -30.0, 0.0
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if effective_size(most * np.exp(middle) * finite) >= size else (low, middle)
        )
    return float(most * np.exp(low))


def resample(log_weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling."""
    edges = np.cumsum(normalized(log_weights))
    return np.searchsorted(edges / edges[-1], (rng.random() + np.arange(count)) / count)


@dataclass(frozen=True)
class Mixture:
    """Each component is a normal, or with probability ``heavy`` a wider Student t."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    heavy: float = 0.12

    @classmethod
    def of_modes(cls, modes: list[Mode], weights: np.ndarray, heavy: float) -> "Mixture":
        means, covariances = np.array([m.theta for m in modes]), np.array([m.covariance for m in modes])
        return cls(weights / weights.sum(), means, covariances, heavy)

    @cached_property
    def roots(self) -> np.ndarray:
        return np.linalg.cholesky(self.covariances)

    @cached_property
    def _whiten(self) -> np.ndarray:
        return np.ascontiguousarray(np.linalg.inv(self.roots).swapaxes(1, 2))

    def _parts(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Squared distances, one row a component, and each one's log weight over its volume."""
        white = (x - self.means[:, None]) @ self._whiten
        offset = np.log(self.weights) - np.log(np.einsum("kii->ki", self.roots)).sum(axis=1)
        return np.einsum("kni,kni->kn", white, white), offset[:, None]

    def log_density(self, x: np.ndarray) -> np.ndarray:
        d, (squared, offset) = x.shape[1], self._parts(x)
        normal = np.log1p(-self.heavy) - (squared + d * np.log(2 * np.pi)) / 2
        scale = _DEGREES * _WIDER**2
        constant = gammaln((_DEGREES + d) / 2) - gammaln(_DEGREES / 2) - d * np.log(scale * np.pi) / 2
        student = np.log(self.heavy) + constant - (_DEGREES + d) / 2 * np.log1p(squared / scale)
        return log_sum(np.vstack([offset + normal, offset + student]))

    def steps(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Random components, and a centred normal draw from each."""
        chosen = rng.choice(len(self.weights), count, p=self.weights)
        return chosen, np.einsum(
            "nij,nj->ni", self.roots[chosen], rng.standard_normal(self.means[chosen].shape)
        )

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        chosen, steps = self.steps(count, rng)
        stretch = np.where(
            rng.random(count) < self.heavy, _WIDER / np.sqrt(rng.chisquare(_DEGREES, count) / _DEGREES), 1
        )
        return np.asarray(self.means[chosen] + stretch[:, None] * steps)

    def split_to(self, size: int, rng: np.random.Generator) -> "Mixture":
        """Halve the heaviest components until there are ``size``."""
        weights, means, covariances = list(self.weights), list(self.means), list(self.covariances)
        while len(weights) < size:
            k = int(np.argmax(weights))
            direction = rng.standard_normal(len(means[k]))
            shift = 0.6 * np.linalg.cholesky(covariances[k]) @ direction / np.linalg.norm(direction)
            weights[k], covariances[k] = weights[k] / 2, covariances[k] - np.outer(shift, shift)
            weights.append(weights[k])
            covariances.append(covariances[k])
            means.append(means[k] + shift)
            means[k] = means[k] - shift
        return Mixture(np.array(weights), np.array(means), np.array(covariances))

    def fitted(self, x: np.ndarray, weights: np.ndarray, size: float, steps: int = 10) -> "Mixture":
        """EM on points worth ``size`` draws. A component that has few of them stays close to what it was."""
        mixture, inertia = self, x.shape[1] + 3.0
        for _ in range(steps):
            squared, offset = mixture._parts(x)
            joint = offset - squared / 2
            held = size * weights * np.exp(joint - log_sum(joint))
            counts = held.sum(axis=1)
            means = (held @ x + inertia * self.means) / (counts + inertia)[:, None]
            centred = x - means[:, None]
            scatter = (centred * held[..., None]).swapaxes(1, 2) @ centred + inertia * self.covariances
            mass = counts + 0.004 * size
            mixture = Mixture(mass / mass.sum(), means, scatter / (counts + inertia)[:, None, None])
        return mixture
