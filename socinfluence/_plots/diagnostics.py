"""Pictures that check a fit: its draws, its residuals and its predictions."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from socinfluence._plots.density import bandwidth, density
from socinfluence._plots.style import (
    BLUE,
    FAINT,
    FONT,
    INK,
    PALETTE,
    RED,
    block_name,
    canvas,
    legend_on_top,
    literal,
    name_axes,
    new_figure,
    remark,
    thinned,
)

_MOST_POINTS = 5_000
_MOST_TRACED = 1_000  # of each chain
_MOST_CURVES = 50


def plot_diagnostics(
    draws: pd.DataFrame, *, chains: int, fitted: Any, residuals: Any, lagged_residuals: Any
) -> Figure:
    """Traces and densities of the parameters that are hard to sample, above three residual plots."""
    columns = [column for column in draws.columns if column[0].endswith("susceptibility")]
    columns = columns or [column for column in draws.columns if column[0] != "noise"][:4]
    columns += [column for column in draws.columns if column[0] == "noise"]
    across = 1 if len(columns) <= 3 else 2
    down = -(-len(columns) // across)
    figure = new_figure(10, 1.35 * down + 3.3)
    outer = figure.add_gridspec(2, 1, height_ratios=[1.35 * down, 2.9])
    upper = outer[0].subgridspec(down, 2 * across, width_ratios=[3, 1] * across)
    for place, (block, term) in enumerate(columns):
        row, column = divmod(place, across)
        trace = canvas(figure.add_subplot(upper[row, 2 * column]))
        side = canvas(figure.add_subplot(upper[row, 2 * column + 1], sharey=trace))
        _trace(trace, side, np.array_split(draws[block, term].to_numpy(dtype=float), chains))
        trace.set_title(literal(f"{block_name(block)}: {term}", 90 / across, 2), loc="left", fontsize=FONT)
        if place >= len(columns) - across:
            trace.set_xlabel("Draw" if chains == 1 else f"Draw, in each of {chains} chains", fontsize=FONT)
            side.set_xlabel("Density", fontsize=FONT)

    lower = outer[1].subgridspec(1, 3)
    spread, normal, moran = (canvas(figure.add_subplot(lower[column])) for column in range(3))
    errors = np.asarray(residuals, dtype=float)
    remark(spread, _cloud(spread, np.asarray(fitted, dtype=float), errors))
    spread.axhline(0, color=RED, linewidth=1.2)
    name_axes(spread, "Fitted value", "Whitened residual")
    _quantiles(normal, errors)
    plot_moran(errors, lagged_residuals, label="Whitened residual", ax=moran)
    return figure


def plot_moran(values: Any, lagged: Any, *, label: str, note: str = "", ax: Axes | None = None) -> Axes:
    """Centred values against their network lag, with the least-squares line through the origin."""
    x, y = np.asarray(values, dtype=float), np.asarray(lagged, dtype=float)
    ax = canvas(ax, 4.8, 4.4)
    ax.axhline(0, color=FAINT, linewidth=0.8, zorder=0)
    ax.axvline(0, color=FAINT, linewidth=0.8, zorder=0)
    thinning = _cloud(ax, x, y)
    if x.any():
        ends = np.array([x.min(), x.max()])
        ax.plot(ends, ends * (x @ y) / (x @ x), color=RED, linewidth=1.5)
    name_axes(ax, f"{label} (centred)", "Network lag")
    remark(ax, "\n".join(filter(None, [note, thinning])))
    return ax


def plot_predictive(observed: Any, replicates: Any, *, label: str, ax: Axes | None = None) -> Axes:
    """The density of the outcome over those of outcomes simulated from the fit, all smoothed alike."""
    seen = np.asarray(observed, dtype=float)
    simulated = np.atleast_2d(replicates)
    shown = np.asarray(simulated[thinned(len(simulated), _MOST_CURVES)], dtype=float)
    ax = canvas(ax)
    width, levels = bandwidth(seen), np.unique(seen)
    if 1 < len(levels) <= 20:  # a rating scale: smooth across its steps
        width = max(width, 0.5 * float(np.median(np.diff(levels))))
    low, high = np.median(shown.min(axis=1)), np.median(shown.max(axis=1))
    span = (min(levels[0], low) - 3 * width, max(levels[-1], high) + 3 * width)
    for row in shown:
        (thin,) = ax.plot(*density(row, width, span), color=PALETTE[4], linewidth=0.7, alpha=0.5)
    (thick,) = ax.plot(*density(seen, width, span), color=INK, linewidth=2)
    ax.set_ylim(bottom=0)
    name_axes(ax, label, "Density")
    legend_on_top(ax, [(thick, "observed"), (thin, f"simulated from the fit ({len(shown)})")])
    return ax


def _trace(trace: Axes, side: Axes, chains: list[np.ndarray]) -> None:
    for position, chain in enumerate(chain for chain in chains if len(chain)):
        color = PALETTE[position % len(PALETTE)]
        steps = np.arange(0, len(chain), -(-len(chain) // _MOST_TRACED))
        trace.plot(steps + 1, chain[steps], color=color, linewidth=0.4, alpha=0.75)
        grid, curve = density(chain)
        side.plot(curve, grid, color=color, linewidth=1)
    trace.margins(x=0)
    side.set_xlim(left=0)
    side.set_xticks([])
    side.tick_params(labelleft=False)


def _cloud(ax: Axes, x: np.ndarray, y: np.ndarray) -> str:
    """Scatter the points, or a sample of them; returns the words that say which."""
    shown = thinned(len(x), _MOST_POINTS)
    _dots(ax, x[shown], y[shown])
    return f"A random {len(shown):,} of {len(x):,}" if len(shown) < len(x) else ""


def _dots(ax: Axes, x: np.ndarray, y: np.ndarray) -> None:
    many = len(x) > 1_000
    ax.scatter(x, y, s=5 if many else 14, color=BLUE, alpha=0.3 if many else 0.55, lw=0, rasterized=many)


def _quantiles(ax: Axes, errors: np.ndarray) -> None:
    """A normal quantile plot. Thinning keeps both tails whole, since they are what it is for."""
    n = len(errors)
    ranks = np.arange(n)
    if n > 1_000:
        ranks = np.unique(np.r_[ranks[:250], np.linspace(0, n - 1, 500).astype(int), ranks[-250:]])
        ranks = np.union1d(ranks, np.r_[(tail := np.geomspace(250, n / 2, 100).astype(int)), n - 1 - tail])
    expected = ndtri((ranks + 0.5) / n)
    _dots(ax, expected, np.sort(errors)[ranks])
    ends = expected[[0, -1]]
    ax.plot(ends, errors.mean() + errors.std() * ends, color=RED, linewidth=1.2)
    name_axes(ax, "Normal quantile", "Whitened residual")
