"""The part of a network that a picture shows, and the drawing of its ties and labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patheffects import withStroke
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from socinfluence._errors import InputError
from socinfluence._plots.layout import arrange
from socinfluence._plots.style import FONT, GREY, INK, canvas, extent, letters, literal, thinned

MOST_NODES = 1_500  # laid out by us
MOST_PLACED = 30_000  # at positions that the caller gives
MOST_TIES = 20_000


@dataclass(frozen=True)
class Scene:
    """Who is shown and where. ``source`` and ``target`` are positions within ``shown``."""

    shown: np.ndarray
    xy: np.ndarray
    source: np.ndarray
    target: np.ndarray
    spacing: float
    note: str


def blank(ax: Axes | None, n: int, title: str | None = None) -> Axes:
    """An Axes without a frame; a new one is sized for ``n`` nodes and does not move when drawn."""
    if ax is None:
        width, height = (5.2, 3.6) if n <= 30 else (7.0, 5.2) if n <= 200 else (9.0, 7.0)
        head = 0.22 * (literal(title, width * 10).count("\n") + 1) + 0.1 if title else 0.0
        figure = plt.figure(figsize=(width, height + head), layout="none")
        ax = figure.add_axes((0.015, 0.015, 0.97, 0.97 * height / (height + head)))
    ax = canvas(ax)
    ax.set_axis_off()
    if title:
        ax.set_title(literal(title, letters(ax, FONT + 2)), fontsize=FONT + 2)
    return ax


def compose(
    adjacency: sparse.csr_array,
    layout: Any,
    aspect: float,
    chosen: tuple[np.ndarray, str] | None = None,
) -> Scene:
    """Choose whom to show and place them. ``chosen`` is the caller's own choice, with its wording."""
    n = adjacency.shape[0]
    if n == 0:
        raise InputError("There is nobody to draw: the network has no nodes.")
    given = None if layout is None else _positions(layout, n)
    if chosen is None:
        chosen = excerpt(adjacency) if given is None else (thinned(n, MOST_PLACED), "a random sample")
    shown, how = chosen
    part = sparse.csr_array(adjacency if len(shown) == n else adjacency[shown][:, shown])
    source, target = part.nonzero()
    notes = [f"Showing {len(shown):,} of {n:,} people: {how}."] if len(shown) < n else []
    if len(source) > MOST_TIES:
        notes.append("Only a random sample of the ties is drawn.")
    drawn = thinned(len(source), MOST_TIES)
    xy = arrange(part, aspect) if given is None else given[shown]
    spacing = 1.0 if given is None else _spacing(xy)
    return Scene(shown, xy, source[drawn], target[drawn], spacing, " ".join(notes))


def excerpt(adjacency: sparse.csr_array, start: int | None = None) -> tuple[np.ndarray, str]:
    """Everyone if they fit; else the components of randomly drawn people, the last one cut short."""
    n = adjacency.shape[0]
    if n <= MOST_NODES:
        return np.arange(n), ""
    _, component = csgraph.connected_components(adjacency, directed=False)
    people = np.random.default_rng(0).permutation(n) if start is None else np.array([start])
    people = people[np.sort(np.unique(component[people], return_index=True)[1])]
    fits = np.cumsum(np.bincount(component)[component[people]]) <= MOST_NODES
    shown = np.flatnonzero(np.isin(component, component[people[fits]]))
    if fits.all() or len(shown) > 0.8 * MOST_NODES:
        return shown, "whole components, drawn at random"
    near = csgraph.breadth_first_order(adjacency, people[~fits][0], directed=False, return_predecessors=False)
    how = "those nearest to one random person (such people tend to have more ties than most)"
    return np.union1d(shown, near[: MOST_NODES - len(shown)]), (
        "some whole components, and " if len(shown) else ""
    ) + how


def _positions(layout: Any, n: int) -> np.ndarray:
    advice = f"layout must hold a finite x and y for each of the {n:,} nodes, in node order"
    try:
        xy = np.asarray(getattr(layout, "coords", layout), dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{advice}. Leave it out to have the nodes placed for you.") from error
    if xy.shape != (n, 2) or not np.isfinite(xy).all():
        raise InputError(f"{advice}; this one has shape {xy.shape} and {(~np.isfinite(xy)).sum():,} gaps.")
    return xy


def _spacing(xy: np.ndarray) -> float:
    """The typical distance from a node to the next."""
    distinct = np.unique(xy, axis=0)
    return float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1])) if len(distinct) > 1 else 1.0


def frame(ax: Axes, scene: Scene, right: float = 0.0, *, noted: bool = True) -> tuple[float, float]:
    """Fit the scene into the Axes, leaving ``right`` points for keys and a footer for its note.

    Returns the points per data unit, and the widest marker that does not touch its neighbours.
    """
    width, height = extent(ax)
    footer = 0.0
    if scene.note and noted:
        text = literal(scene.note, letters(ax, FONT - 1), 6)
        ax.text(0, 0, text, transform=ax.transAxes, fontsize=FONT - 1, color=INK, va="bottom")
        footer = (text.count("\n") + 1.4) * 1.2 * (FONT - 1)
    room = np.maximum([width - right, height - footer], 10.0)
    low, high = scene.xy.min(axis=0), scene.xy.max(axis=0)
    scale = float((room / (high - low + 1.4 * scene.spacing)).min())
    corner = (low + high) / 2 - (room / 2 + [0, footer]) / scale
    ax.set_xlim(corner[0], corner[0] + width / scale)
    ax.set_ylim(corner[1], corner[1] + height / scale)
    ax.set_aspect("equal", adjustable="box")
    spacing = scene.spacing * scale
    return scale, float(np.clip(min(0.92 * spacing, 5 + 0.55 * spacing), 2.2, 26))


def draw_ties(
    ax: Axes,
    scene: Scene,
    diameters: np.ndarray,
    scale: float,
    *,
    directed: bool,
    which: np.ndarray | slice = slice(None),
    color: str = GREY,
    zorder: float = 1.0,
) -> None:
    """One line for each pair, and an arrowhead at the person named where there is room for it."""
    source, target = scene.source[which], scene.target[which]
    if not len(source):
        return
    pairs = np.unique(np.sort(np.column_stack([source, target]), axis=1), axis=0)
    widest, crowded = float(diameters.max()), len(pairs) > 3_000
    lines = LineCollection(
        list(scene.xy[pairs]),
        colors=color,
        linewidths=float(np.clip(widest / 22, 0.25, 1.0)),
        alpha=float(np.clip(28 / np.sqrt(len(pairs)), 0.15, 0.9)),
        zorder=zorder,
        rasterized=crowded,
    )
    ax.add_collection(lines, autolim=False)
    if directed and widest >= 9 and not crowded:
        step = scene.xy[target] - scene.xy[source]
        along = step / np.maximum(np.linalg.norm(step, axis=1, keepdims=True), 1e-300) / scale
        length = min(0.3 * widest, 7.0)
        tip = scene.xy[target] - along * (diameters[target, None] / 2 + 0.4)
        base, across = tip - along * length, along[:, ::-1] * [-1, 1] * 0.36 * length
        heads = list(np.stack([tip, base + across, base - across], axis=1))
        ax.add_collection(PolyCollection(heads, facecolors=color, linewidths=0, zorder=zorder), autolim=False)


def draw_labels(
    ax: Axes, scene: Scene, labels: Sequence[Any] | None, diameters: np.ndarray, fills: np.ndarray
) -> None:
    """Write labels inside the markers if all of them fit, and otherwise just below."""
    if labels is None:
        return
    everyone = list(labels)
    texts = [str(everyone[node]) for node in scene.shown]
    font = float(np.clip(0.5 * diameters.max(), 5, FONT))
    inside = bool((diameters >= [font * max(0.62 * len(text) + 0.3, 1.1) for text in texts]).all())
    dark = fills[:, :3] @ [0.3, 0.59, 0.11] < 0.5
    halo = [withStroke(linewidth=2, foreground="white")]
    for text, xy, diameter, on_dark in zip(texts, scene.xy, diameters, dark, strict=True):
        ax.annotate(
            literal(text, 10, 2),
            tuple(xy),
            xytext=(0, 0 if inside else -diameter / 2 - 1.5),
            textcoords="offset points",
            ha="center",
            va="center_baseline" if inside else "top",
            fontsize=font,
            color="white" if inside and on_dark else INK,
            path_effects=[] if inside else halo,
            zorder=5,
        )
