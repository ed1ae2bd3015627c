"""Pictures of a fit's estimates."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from socinfluence._errors import InputError, count
from socinfluence._plots.blocks import block_rows
from socinfluence._plots.density import density
from socinfluence._plots.style import BLUE, INK, PALE, canvas, legend_on_top, name_axes, number, remark

_FEW = 12  # with no more distinct values than this, a smooth density would mislead


def plot_susceptibility(
    values: Any, *, label: str, reference: float | None = None, n_unnamed: int = 0, ax: Axes | None = None
) -> Axes:
    """A histogram of people's susceptibilities with its density, or a stem for each of a few values."""
    values = np.asarray(values, dtype=float)
    if not len(values) or not np.isfinite(values).all():
        raise InputError("A histogram of susceptibility needs at least one value, and only finite ones.")
    ax = canvas(ax)
    unit = float(np.abs(values).max()) or 1.0
    levels, people = np.unique(np.round(values / unit, 10) * unit, return_counts=True)
    entries: list[tuple[Artist, str]] = []
    if len(levels) <= _FEW:
        ax.vlines(levels, 0, people, colors=BLUE, linewidths=2)
        ax.plot(levels, people, "o", color=BLUE)
        ax.margins(x=0.15, y=0.08)
        if len(levels) == 1:
            ax.update_datalim([(0, 0), (2 * levels[0], 0)])
            entries.append((ax.lines[0], f"{number(levels[0])} for everyone"))
    else:
        bins = int(np.clip(2 * len(values) ** (1 / 3) + 4, 8, 80))
        heights, edges = np.histogram(values, bins)
        ax.bar(
            edges[:-1], heights, np.diff(edges), align="edge", color=PALE, edgecolor="white", linewidth=0.5
        )
        grid, curve = density(values)
        ax.plot(grid, curve * len(values) * (edges[1] - edges[0]), color=BLUE, linewidth=1.6)
    if reference is not None:
        tallest = ax.dataLim.y1
        (line,) = ax.plot([reference] * 2, [0, 1.03 * tallest], color=INK, linestyle=":", linewidth=1.6)
        entries.append((line, f"homogeneous fit: {number(reference)}"))
    ax.autoscale_view()
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    name_axes(ax, label, "People")
    if n_unnamed:
        remark(ax, f"Leaves out {count(n_unnamed, 'person who names', 'people who name')} nobody")
    if entries:
        legend_on_top(ax, entries)
    return ax


def plot_coefficients(summary: pd.DataFrame, *, level: float, ax: Axes | None = None) -> Axes:
    """Means and intervals by block, with the numbers printed. A missing mean leaves the interval alone."""
    values = summary[["mean", "lower", "upper"]].to_numpy(dtype=float)
    reach = np.nan_to_num(np.abs(values)).max(axis=1, initial=0)
    rows = block_rows(ax, summary.index, reach, "Each block has its own scale")
    mean, lower, upper = (values / rows.scale[:, None]).T
    rows.ax.hlines(rows.y, lower, upper, colors=BLUE, linewidths=1.8, zorder=3)
    rows.ax.plot(mean, rows.y, "o", color=BLUE, markersize=0.55 * rows.font, zorder=4)
    rows.write(f"Mean [{100 * level:.10g}% interval]", [_estimate(*row) for row in values])
    return rows.ax


def _estimate(mean: float, lower: float, upper: float) -> str:
    """The numbers of one row, to the decimal place that gives the interval's width two digits."""
    width = upper - lower
    places = max(0, 1 - int(np.floor(np.log10(width)))) if 0 < width < np.inf else 3
    nearest = min(abs(lower), abs(upper))
    if nearest and not round(nearest, places):  # show on which side of zero a close bound falls
        places += 1 if round(nearest, places + 1) else 2
    form = f",.{places}f" if places <= 6 and max(abs(lower), abs(upper)) < 1e9 else ".4g"
    interval = f"[{lower:{form}}, {upper:{form}}]"
    return (interval if np.isnan(mean) else f"{mean:{form}} {interval}").replace("-", "\N{MINUS SIGN}")
