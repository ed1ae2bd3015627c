"""Kernel density estimates whose cost grows only linearly with the number of values."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

_CELLS = 512


def bandwidth(values: np.ndarray) -> float:
    """Silverman's rule, kept positive for values that do not vary."""
    lower, upper = np.quantile(values, [0.25, 0.75])
    spread = min(values.std(), (upper - lower) / 1.34) or values.std()
    return float(max(0.9 * spread * len(values) ** -0.2, 1e-9 * np.abs(values).max()) or 1.0)


def density(
    values: np.ndarray, width: float | None = None, span: tuple[float, float] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """A grid and the density on it. Values outside ``span`` still count towards the total."""
    width = width or bandwidth(values)
    low, high = span or (values.min() - 3 * width, values.max() + 3 * width)
    counts, edges = np.histogram(values, _CELLS, (low, high))
    cell = (high - low) / _CELLS
    smooth = gaussian_filter1d(counts.astype(float), width / cell, mode="constant")
    return edges[:-1] + cell / 2, smooth / (len(values) * cell)
