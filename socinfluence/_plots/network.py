"""A network with its nodes shaded and sized by their attributes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba
from matplotlib.ticker import MaxNLocator
from scipy import sparse

from socinfluence._errors import InputError
from socinfluence._plots.keys import Keys, swatch
from socinfluence._plots.scene import blank, compose, draw_labels, draw_ties, frame
from socinfluence._plots.style import DIVERGING, FAINT, INK, MARKERS, PALETTE, SHADES, number

_SMALLEST = 0.42  # diameter of the lowest value, as a share of the highest's


def plot_network(
    adjacency: sparse.csr_array,
    *,
    directed: bool,
    color: pd.Series | None = None,
    size: pd.Series | None = None,
    center: bool = False,
    layout: Any = None,
    title: str | None = None,
    labels: Sequence[Any] | None = None,
    missing_label: str = "missing",
    ax: Axes | None = None,
) -> Axes:
    """Draw a network, or a stated part of one that is too large to read.

    The scales of ``color`` and ``size`` span everyone, shown or not. A missing colour is a hollow
    marker, and a missing size a thin diamond.
    """
    n = adjacency.shape[0]
    for name, given in (("color", color), ("size", size), ("labels", labels)):
        if given is not None and len(given) != n:
            raise InputError(f"{name} has {len(given):,} values for {n:,} nodes. Give one for each node.")
    if size is not None and not pd.api.types.is_numeric_dtype(size):
        raise InputError(
            f"size needs numbers, and {size.name!r} holds {size.dtype}. Pass it as color instead."
        )
    ax = blank(ax, n, title)
    keys = Keys(ax)
    keyed = color is not None or size is not None
    scene = compose(adjacency, layout, keys.aspect if keyed else keys.full_width / keys.height)
    scale, widest = frame(ax, scene, keys.width if keyed else 0.0)

    fills = np.tile(SHADES(0.45), (len(scene.shown), 1))
    markers = np.full(len(scene.shown), "o")
    if color is not None:
        keys.heading(color.name)
        if pd.api.types.is_numeric_dtype(color) and not pd.api.types.is_bool_dtype(color):
            fills = _shade(keys, _finite(color), scene.shown, center, missing_label)
        else:
            fills, markers = _categories(keys, color, scene.shown, missing_label)
    diameters = np.full(len(scene.shown), 0.85 * widest)
    if size is not None:
        widest = min(widest, keys.height / 13)  # so that the size key fits below the colour key
        keys.heading(size.name)
        diameters = _diameters(keys, _finite(size), scene.shown, widest)
        markers[np.isnan(diameters)] = "d"
        diameters = np.nan_to_num(diameters, nan=_SMALLEST * widest)

    draw_ties(ax, scene, diameters, scale, directed=directed)
    for marker in np.unique(markers):
        these = markers == marker
        ax.scatter(
            scene.xy[these, 0],
            scene.xy[these, 1],
            s=(diameters[these] * (1 if marker in "od" else 0.85)) ** 2,
            c=fills[these],
            marker=str(marker),
            edgecolors=INK,
            linewidths=min(0.6, widest / 22),
            zorder=3,
            rasterized=len(scene.shown) > 3_000,
        )
    draw_labels(ax, scene, labels, diameters, fills)
    return ax


def _finite(column: pd.Series) -> np.ndarray:
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        raise InputError(f"{column.name!r} has infinite values, which no scale can show. Set them to NaN.")
    return values


def _span(values: np.ndarray) -> tuple[float, float]:
    """The least and greatest value; they are equal if only rounding error parts them."""
    if np.isnan(values).all():
        return np.nan, np.nan
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    return (low, high) if high - low > 1e-10 * max(abs(low), abs(high)) else (low, low)


def _shade(keys: Keys, values: np.ndarray, shown: np.ndarray, center: bool, missing: str) -> np.ndarray:
    low, high = _span(values)
    entries = []
    fills = np.tile(SHADES(0.55), (len(shown), 1))
    if low < high:
        reach = max(-low, high)
        signed = center and low < 0 < high
        colours = ScalarMappable(Normalize(-reach, reach), DIVERGING) if signed else None
        colours = colours or ScalarMappable(Normalize(low, high), SHADES)
        fills = np.asarray(colours.to_rgba(values[shown]))
        keys.bar(colours)
    elif low == high:
        entries.append((swatch(SHADES(0.55)), number(low)))
    hollow = np.isnan(values[shown])
    fills[hollow] = to_rgba("white")
    keys.entries(entries + ([(swatch("white"), missing)] if hollow.any() else []))
    return fills


def _categories(
    keys: Keys, column: pd.Series, shown: np.ndarray, missing: str
) -> tuple[np.ndarray, np.ndarray]:
    """Colours, then shapes, for the commonest categories that the legend has room for."""
    groups = pd.Categorical(column.iloc[shown]).remove_unused_categories()
    codes, levels = groups.codes, groups.categories
    room = int(np.clip(0.5 * keys.height / (1.4 * keys.font), 3, 3 * len(PALETTE)))
    common = np.argsort(-np.bincount(codes[codes >= 0], minlength=len(levels)), kind="stable")
    named = np.sort(common if len(levels) <= room else common[: room - 1])
    fills, markers = np.tile(to_rgba(FAINT), (len(shown), 1)), np.full(len(shown), "o")
    entries = []
    for rank, level in enumerate(named):
        fill, marker = PALETTE[rank % len(PALETTE)], MARKERS[rank // len(PALETTE)]
        fills[codes == level], markers[codes == level] = to_rgba(fill), marker
        entries.append((swatch(fill, marker), str(levels[level])))
    if len(named) < len(levels):
        entries.append((swatch(FAINT), f"{len(levels) - len(named):,} others"))
    if (codes < 0).any():
        fills[codes < 0] = to_rgba("white")
        entries.append((swatch("white"), missing))
    keys.entries(entries, lines=max(1, min(3, room // len(entries))))
    return fills, markers


def _diameters(keys: Keys, values: np.ndarray, shown: np.ndarray, widest: float) -> np.ndarray:
    """Diameters whose squares rise in step with the values, from the lowest to the highest."""
    low, high = _span(values)

    def diameter(value: np.ndarray) -> np.ndarray:
        share = (value - low) / (high - low) if low < high else 0 * value + 0.6
        return widest * np.sqrt(_SMALLEST**2 + (1 - _SMALLEST**2) * np.clip(share, 0, 1))

    marks = np.unique(values[~np.isnan(values)])[: 1 if low == high else None]
    if len(marks) > 5:
        marks = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3).tick_values(low, high))
        marks = marks[(marks >= low) & (marks <= high)]
    if len(marks) > 2 and (len(marks) + 1) * max(1.15 * widest, 1.4 * keys.font) > keys.room:
        marks = np.unique(marks[[0, -1]])
    digits = next(d for d in range(3, 18) if len({number(mark, d) for mark in marks}) == len(marks))
    entries = [
        (swatch(FAINT, size=across), number(mark, digits))
        for mark, across in zip(marks, diameter(marks), strict=True)
    ]
    if np.isnan(values[shown]).any():
        entries.append((swatch(FAINT, "d", _SMALLEST * widest), "missing"))
    keys.entries(entries, widest)
    return diameter(values[shown])
