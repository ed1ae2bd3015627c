"""The whole network that a user holds."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from socinfluence._errors import InputError, check_choice, count, some
from socinfluence._graph.ego_sampling import sample_egos
from socinfluence._model import implied
from socinfluence._model.estimate import Seed
from socinfluence._model.formulas import is_missing
from socinfluence._model.people import per_node
from socinfluence._objects.ego_sample import EgoSample
from socinfluence._objects.modelling import Modelling
from socinfluence._objects.network_base import NetworkBase
from socinfluence._objects.simulating import Simulating
from socinfluence._results.autocorrelation import Autocorrelation, autocorrelation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 20


class SocialNetwork(NetworkBase, Simulating, Modelling):
    """A graph and a table of its nodes, joined by id. It never changes: transforms return a new network.

    A tie from i to j means that i names j, so that j influences i.
    """

    def _labels(self, labels: bool | None) -> list[Any] | None:
        shown = self.n_nodes <= _MOST_LABELS if labels is None else labels
        return self._data.nodes.index.tolist() if shown else None

    def plot(
        self,
        color: Any = None,
        size: Any = None,
        *,
        layout: Any = None,
        labels: bool | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the graph.

        Parameters
        ----------
        color, size : str or values, optional
            A column, a feature, or one value a node.
        layout : array, optional
            One (x, y) row a node.
        labels : bool, optional
            Whether to print the ids. By default only on small graphs.

        Examples
        --------
        >>> import socinfluence as si
        >>> ax = si.datasets.simulated_community().plot(color="gender", size="degree")
        """
        from socinfluence._plots.network import plot_network

        return plot_network(
            self._data.adjacency(),
            directed=self.directed,
            color=None if color is None else per_node(self._data, color, "color"),
            size=None if size is None else implied.numbers(self._data, size, "size"),
            layout=layout,
            labels=self._labels(labels),
            ax=ax,
        )

    def autocorrelation(
        self,
        column: Any,
        *,
        permutations: int = 999,
        missing: str = "raise",
        seed: Seed = None,
        progress: bool | None = None,
    ) -> Autocorrelation:
        """Moran's I and Geary's C of a column, a feature or values, with permutation tests.

        Examples
        --------
        >>> import socinfluence as si
        >>> si.datasets.simulated_classrooms().autocorrelation("misb", seed=1).morans_i > 0
        True
        """
        check_choice("missing", missing, ("raise", "drop"))
        values = implied.numbers(self._data, column, "column")
        gaps = is_missing(values)
        if gaps.all() or (gaps.any() and missing == "raise"):
            raise InputError(
                f"{values.name!r} is missing or infinite for {count(int(gaps.sum()), 'node')} "
                f"({some(values.index[gaps])}). Pass missing='drop' to leave them out, or fill the values in."
            )
        A = self._data.subgraph(~gaps).adjacency()
        return autocorrelation(A, values.to_numpy()[~gaps], str(values.name), permutations, seed, progress)

    def sample_egos(
        self,
        n: int | None = None,
        *,
        ids: Any = None,
        design: str = "random",
        by: str | None = None,
        waves: int | None = None,
        max_alters: int | None = None,
        seed: Seed = None,
    ) -> EgoSample:
        """Interview ``n`` egos, or those with these ``ids``, about the people they name.

        Parameters
        ----------
        design : {"random", "stratified", "cluster", "snowball"}
            Strata get proportional shares of ``n``. Whole clusters are drawn until there are at least ``n``
            egos. A snowball follows nominations from random starts.
        by : str, optional
            The column of strata or clusters.
        waves : int, optional
            The most waves that a snowball runs before it starts afresh.
        max_alters : int, optional
            A cap on nominations, as in "name up to five".

        Examples
        --------
        >>> import socinfluence as si
        >>> net = si.datasets.simulated_classrooms()
        >>> sample = net.sample_egos(100, seed=1)
        >>> len(sample.egos) + len(sample.alters) + len(sample.others) == net.n_nodes
        True
        """
        data = sample_egos(
            self._data, n, ids=ids, design=design, by=by, waves=waves, max_alters=max_alters, seed=seed
        )
        return EgoSample._wrap(data, self._data)

    def implied_covariance(self, kind: str, rho: Any, *, sigma: float = 1.0) -> pd.DataFrame:
        """The covariance of the outcomes that a kind implies, by id and id, for up to 5,000 nodes.

        ``rho`` is the susceptibility: one number, a column, a feature, or one value a node.

        Examples
        --------
        >>> import pandas as pd, socinfluence as si
        >>> pair = si.SocialNetwork.from_edges(pd.DataFrame({"from": ["a"], "to": ["b"]}), directed=True)
        >>> pair.implied_covariance("moving_average", 0.5).to_numpy().tolist()
        [[1.25, 0.5], [0.5, 1.0]]
        """
        return implied.covariance(self._data, kind, rho, sigma)

    def shock(self, node: Any, rho: Any, *, to: str = "error") -> pd.DataFrame:
        """Everyone's response to a shock of 1 to one person: one row a node, one column a kind.

        Parameters
        ----------
        node
            The person's id.
        rho : float, str or values
            The susceptibility, as in `implied_covariance`.
        to : {"error", "covariate"}
            Shock the person's random error, or a covariate whose own and peer coefficients are both 1 and to
            which people's susceptibility is also ``rho``.

        Examples
        --------
        >>> import pandas as pd, socinfluence as si
        >>> chain = si.SocialNetwork.from_edges(pd.DataFrame({"from": [1, 2], "to": [2, 3]}), directed=True)
        >>> chain.shock(3, 0.5)[["effects", "moving_average"]].to_numpy().T.tolist()
        [[0.25, 0.5, 1.0], [0.0, 0.5, 1.0]]
        """
        return implied.shock(self._data, node, rho, to)

    def plot_shock(self, node: Any, rho: Any, *, to: str = "error", labels: bool | None = None) -> "Figure":
        """A picture of `shock`, one panel a kind."""
        from socinfluence._plots.teaching import plot_shock

        responses = self.shock(node, rho, to=to).rename(columns=lambda kind: kind.replace("_", " "))
        return plot_shock(
            self._data.adjacency(),
            responses,
            origin=implied.position(self._data, node),
            directed=self.directed,
            labels=self._labels(labels),
            title=f"A shock of 1 to the {to} of {node}",
        )
