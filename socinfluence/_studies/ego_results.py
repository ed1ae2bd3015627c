"""What a study of egocentric samples found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from socinfluence._errors import InputError, nearest
from socinfluence._results.intervals import check_level
from socinfluence._studies import runner
from socinfluence._studies.power import power_bounds, size_needed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CELL = ["design", "n_egos"]
_PARAMETER = ["block", "term"]


@dataclass(frozen=True, eq=False, repr=False)
class EgoStudy:
    """Fits to many egocentric samples of one network. Get one from `SocialNetwork.ego_study`.

    Attributes
    ----------
    replicates : DataFrame
        One row for each parameter of each fit. Its ``sign`` column tells where a mean averages both signs.
    reference : DataFrame
        By (block, term): the whole-network fit's ``mean``, ``sd``, ``lower`` and ``upper``, or for simulated
        outcomes the true values as ``mean``.
    failures : DataFrame
        The samples that could not be fitted, and why.
    """

    replicates: pd.DataFrame
    reference: pd.DataFrame
    failures: pd.DataFrame
    _asked: int

    @property
    def _simulated(self) -> bool:
        return "truth" in self.replicates

    def summary(self) -> pd.DataFrame:
        """By (design, n_egos, block, term): the average ``mean``, ``lower``, ``upper`` and ``width``.

        With real outcomes, ``agreement`` is the share of estimates inside the whole-network interval, and
        ``average_inside`` says whether their average is. With simulated ones there are ``bias``, ``rmse``,
        ``coverage`` and ``power``. ``sign_unclear`` is the share of fits that hid the sign of susceptibility.
        """
        rows, by = self.replicates, _CELL + _PARAMETER
        table = runner.summarize(rows, by, self._asked)
        unclear = (rows["sign"] != "identified") & (rows["block"] == "susceptibility")
        table["sign_unclear"] = rows.assign(unclear=unclear).groupby(by, sort=False)["unclear"].mean()
        if self._simulated:
            return table
        whole = self.reference[["mean", "lower", "upper"]].add_prefix("whole_")
        rows, table = rows.join(whole, on=_PARAMETER), table.join(whole, on=_PARAMETER)
        rows["inside"] = rows["mean"].between(rows["whole_lower"], rows["whole_upper"])
        table["agreement"] = rows.groupby(by, sort=False)["inside"].mean()
        return table.assign(average_inside=table["mean"].between(table["whole_lower"], table["whole_upper"]))

    def _detections(self, term: str, block: str) -> pd.Series:
        """Detections by design and size, including sizes at which every fit failed."""
        if not self._simulated:
            raise InputError("Power needs known true values. Run ego_study with parameters=.")
        if (block, term) not in self.reference.index:
            named = [f"{term} (block={block})" for block, term in self.reference.index]
            raise InputError(f"The block {block!r} has no term {term!r}. {nearest(term, named)}")
        rows = self.replicates[(self.replicates["block"] == block) & (self.replicates["term"] == term)]
        if len(self.failures):
            rows = pd.concat([rows[[*_CELL, "detected"]], self.failures[_CELL].assign(detected=False)])
        return rows.groupby(_CELL)["detected"].sum().loc[rows["design"].unique()]

    def egos_needed(
        self,
        term: str = "Intercept",
        power: float = 0.8,
        *,
        block: str = "susceptibility",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """By design: the ``n_egos`` for this power to detect a term, with ``lower`` and ``upper`` bounds.

        The bounds show the uncertainty from the finite number of replicates. Nothing is extrapolated: a size
        past the largest one tried is infinite, and ``note`` says so.
        """
        check_level(power, "power")
        found = {}
        for design, counts in self._detections(term, block).groupby("design", sort=False):
            sizes = counts.index.get_level_values("n_egos").to_numpy()
            needed = size_needed(sizes, counts.to_numpy(), self._asked, power, check_level(level))
            notes = [f"fewer than {sizes[0]:,} may do"] * bool(needed[1] <= sizes[0])
            notes += [f"may take more than {sizes[-1]:,}, the most tried"] * bool(np.isinf(needed[2]))
            found[design] = [*needed, "; ".join(notes)]
        table = pd.DataFrame.from_dict(found, orient="index", columns=["n_egos", "lower", "upper", "note"])
        return table.rename_axis("design")

    def plot(self) -> "Figure":
        """One panel a parameter: the average estimate and bounds by sample size, against the reference."""
        from socinfluence._plots.studies import plot_ego_study

        label = "true value (simulated outcomes)" if self._simulated else "whole network"
        return plot_ego_study(self.summary(), self.reference, reference_label=label)

    def plot_power(
        self,
        term: str = "Intercept",
        power: float = 0.8,
        *,
        block: str = "susceptibility",
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Power to detect a term against the number of egos, with 95% bounds."""
        from socinfluence._plots.studies import plot_power

        counts = self._detections(term, block)
        lower, upper = power_bounds(counts.to_numpy(), self._asked)
        curve = (counts / self._asked).rename("power").reset_index().assign(lower=lower, upper=upper)
        label = f"{block.replace('_', ' ').capitalize()}: {term}"
        return plot_power(curve, target=check_level(power, "power"), label=label, ax=ax)

    def __repr__(self) -> str:
        more = ["truth", "coverage", "power"] if self._simulated else ["whole_mean", "agreement"]
        table = self.summary()[["mean", "lower", "upper", *more, "sign_unclear"]].to_string(
            float_format="%.3f"
        )
        outcomes = "simulated" if self._simulated else "the network's own"
        tally = runner.tally(self.replicates, self.failures)
        return f"Egocentric study of {outcomes} outcomes: {tally}\n{table}"
