"""Array-valued polynomials of a few variables."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np


@cache
def exponents(variables: int, degree: int) -> np.ndarray:
    """One row a monomial, by rising degree."""
    rows = [
        np.bincount(np.array(factors, dtype=int), minlength=variables)
        for order in range(degree + 1)
        for factors in combinations_with_replacement(range(variables), order)
    ]
    return np.array(rows)


def monomials(points: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """(points, monomials)."""
    result = np.ones((len(powers), len(points)))
    for values, power in zip(points.T, powers.T, strict=True):
        result *= np.vander(values, power.max() + 1, increasing=True).T[power]
    return result.T


def monomial_slopes(points: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """(points, variables, monomials)."""
    variables = powers.shape[1]
    lowered = np.maximum(powers - np.eye(variables, dtype=int)[:, None], 0).reshape(-1, variables)
    return np.asarray(monomials(points, lowered).reshape(len(points), variables, -1) * powers.T)


@dataclass(frozen=True)
class Polynomial:
    """``coefficients`` has one leading row for each row of ``exponents(variables, degree)``."""

    degree: int
    coefficients: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        basis = monomials(points, exponents(points.shape[1], self.degree))
        return np.tensordot(basis, self.coefficients, 1)

    def slopes(self, points: np.ndarray) -> np.ndarray:
        basis = monomial_slopes(points, exponents(points.shape[1], self.degree))
        return np.tensordot(basis, self.coefficients, 1)

    @classmethod
    def from_slopes(
        cls, degree: int, origin: np.ndarray, points: np.ndarray, slopes: np.ndarray
    ) -> "Polynomial":
        """The polynomial with a given value at 0 whose slopes at the points are closest to those given."""
        basis = monomial_slopes(points, exponents(points.shape[1], degree))[:, :, 1:]
        basis = basis.reshape(-1, basis.shape[-1])
        fitted = np.linalg.lstsq(basis, slopes.reshape(len(basis), -1), rcond=None)[0]
        return cls(degree, np.concatenate([origin[None], fitted.reshape(-1, *origin.shape)]))
