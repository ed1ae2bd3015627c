"""Parameters as rows of one Axes, grouped in blocks that each have a scale of their own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from socinfluence._errors import InputError
from socinfluence._plots.style import FAINT, FONT, GREY, INK, block_name, canvas, extent, literal, number

_LINE = 0.19  # inches
_ROUND = np.array([1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10])


@dataclass(frozen=True)
class Rows:
    """Parameter ``i`` is drawn at height ``y[i]``, and its value ``v`` at ``x = v / scale[i]``."""

    ax: Axes
    y: np.ndarray
    scale: np.ndarray
    font: float

    def write(self, heading: str, texts: list[str]) -> None:
        """A column of text to the right of the rows."""
        for y, text in zip([0.0, *self.y], [heading, *texts], strict=True):
            self.ax.annotate(
                text,
                (1, y),
                xycoords=("axes fraction", "data"),
                xytext=(4, 0),
                textcoords="offset points",
                va="center_baseline",
                fontsize=self.font,
                fontweight="normal" if y else "bold",
                annotation_clip=False,
            )


def height_for(index: pd.Index) -> float:
    """The inches that these parameters need."""
    lines = sum(literal(term, 30).count("\n") * 0.75 + 1 for _, term in index)
    return _LINE * (lines + 2.9 * index.get_level_values(0).nunique()) + 0.5


def block_rows(ax: Axes | None, index: pd.Index, reach: np.ndarray, caption: str) -> Rows:
    """Label the rows, and rule each block's scale wide enough for its parameters' ``reach`` from zero."""
    if not len(index):
        raise InputError("There are no parameters to draw.")
    ax = canvas(ax, 7.5, height_for(index))
    blocks = index.get_level_values(0)
    height = extent(ax)[1]
    font = float(np.clip(FONT * 1.35 * height / (72 * height_for(index) - 36), 4, FONT))
    y, scale = np.empty(len(index)), np.empty(len(index))
    labels: list[tuple[float, str, str]] = []
    at = 0.0
    for block in blocks.unique():
        members = np.flatnonzero(blocks == block)
        labels.append((at, literal(block_name(block), 30, 1), "bold"))
        top = at = at + 0.5
        for row in members:
            text = literal(index[row][1], 30)
            tall = 1 + 0.75 * text.count("\n")
            y[row], at = at + tall / 2, at + tall
            labels.append((y[row], text, "normal"))
        scale[members] = limit = _round_up(reach[members])
        at += 0.15
        _ruler(ax, top, at, limit, font)
        at += 2.25
    ax.set_yticks([place for place, _, _ in labels], [text for _, text, _ in labels], fontsize=font)
    for label, (_, _, weight) in zip(ax.get_yticklabels(), labels, strict=True):
        label.set_fontweight(weight)
    ax.set(xlim=(-1.2, 1.2), ylim=(at - 1, -0.6), xticks=[])
    ax.tick_params(axis="y", length=0)
    ax.spines[:].set_visible(False)
    ax.set_xlabel(literal(caption, extent(ax)[0] / font * 1.5), fontsize=font, color=INK)
    return Rows(ax, y, scale, font)


def _round_up(reach: np.ndarray) -> float:
    largest = float(reach[np.isfinite(reach)].max(initial=0)) or 1.0
    power = 10 ** np.floor(np.log10(largest))
    return float(power * _ROUND[np.searchsorted(_ROUND, largest / power - 1e-9)])


def _ruler(ax: Axes, top: float, bottom: float, limit: float, font: float) -> None:
    ax.vlines([-1, -0.5, 0.5, 1], top, bottom, colors=FAINT, linewidths=0.4, zorder=0)
    ax.vlines(0, top, bottom, colors=GREY, linewidths=0.8, zorder=1)
    ax.hlines(bottom, -1, 1, colors=INK, linewidths=0.6)
    ax.vlines([-1, -0.5, 0, 0.5, 1], bottom, bottom + 0.2, colors=INK, linewidths=0.6)
    for x in (-1, 0, 1):
        ax.text(x, bottom + 0.35, number(x * limit), ha="center", va="top", fontsize=font - 1, color=INK)
