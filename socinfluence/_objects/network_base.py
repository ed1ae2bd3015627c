"""The data side of a network: constructors, tables and transforms."""

import os
from typing import Any, Self

import pandas as pd
from scipy import sparse

from socinfluence._errors import InputError
from socinfluence._graph import convert, sources, transforms
from socinfluence._graph.assemble import assemble, frame_tables
from socinfluence._graph.data import NetworkData
from socinfluence._graph.features import FEATURES, PATH_FEATURES, check_feature, feature, feature_names
from socinfluence._io.cells import TableOptions
from socinfluence._io.reading import read_network
from socinfluence._io.request import Request
from socinfluence._io.writing import write_network


class NetworkBase:
    """Ties and a node table, joined by id. It never changes: transforms return a new network."""

    _data: NetworkData

    def __init__(
        self,
        graph: Any,
        nodes: pd.DataFrame | None = None,
        *,
        id: Any = None,
        weight: Any = None,
        unknown: str = "raise",
        repeated: str = "mean",
    ) -> None:
        """Make a network from an igraph graph.

        Parameters
        ----------
        graph : igraph.Graph
            Ids are the vertex attribute ``name``, else ``id``, else the vertex numbers. Other vertex
            attributes become columns.
        nodes, id, weight, unknown, repeated
            As in `from_edges`. Without ``nodes``, ``id`` names a vertex attribute.

        Examples
        --------
        >>> import igraph
        >>> from socinfluence import SocialNetwork
        >>> SocialNetwork(igraph.Graph.Famous("Zachary")).n_edges
        78
        """
        raw, tables = convert.from_igraph(graph), frame_tables(nodes, id)
        self._data = assemble(raw, tables, id=id, weight=weight, unknown=unknown, repeated=repeated)

    @classmethod
    def _wrap(cls, data: NetworkData) -> Self:
        network = cls.__new__(cls)
        network._data = data
        return network

    @classmethod
    def from_edges(
        cls,
        edges: pd.DataFrame,
        nodes: pd.DataFrame | None = None,
        *,
        directed: bool,
        source: Any = None,
        target: Any = None,
        id: Any = None,
        weight: Any = None,
        unknown: str = "raise",
        repeated: str = "mean",
    ) -> Self:
        """Make a network from a data frame of ties.

        Self-ties and ties of weight zero are dropped and repeated ties are merged, with one warning.

        Parameters
        ----------
        edges : DataFrame
            One tie a row. The source names the target, so the target influences the source.
        nodes : DataFrame, optional
            One node a row, in any order. Nodes without ties are kept.
        directed : bool
            False if a tie always holds in both directions.
        source, target : str, optional
            The columns of the two ends, unless they have usual names such as ``from`` and ``to``.
        id : str or False, optional
            The column of ids in ``nodes``. By default a column plainly named as the id, else the index.
            False matches the rows by position, for a matrix or a graph.
        weight : str or False, optional
            The column of weights; False for none. By default a column called ``weight`` is used, and any
            other column of numbers draws a warning.
        unknown : {"raise", "keep", "drop"}
            What to do with ids that ``nodes`` lacks.
        repeated : {"mean", "sum", "max", "min"}
            How the weights of a repeated tie are combined. ``"sum"`` also counts unweighted repeats.

        Examples
        --------
        >>> import pandas as pd
        >>> from socinfluence import SocialNetwork
        >>> ties = pd.DataFrame({"from": ["ann", "bo"], "to": ["bo", "cy"]})
        >>> people = pd.DataFrame({"id": ["ann", "bo", "cy", "di"], "age": [14, 15, 14, 16]})
        >>> SocialNetwork.from_edges(ties, people, directed=True)
        SocialNetwork: 4 nodes, 2 directed ties
          2 components (largest 3), 1 isolate, 2 naming nobody
          attributes: age
        """
        raw, tables = sources.from_edge_frame(edges, directed, source, target), frame_tables(nodes, id)
        return cls._wrap(assemble(raw, tables, id=id, weight=weight, unknown=unknown, repeated=repeated))

    @classmethod
    def from_adjacency(
        cls,
        matrix: Any,
        nodes: pd.DataFrame | None = None,
        *,
        directed: bool | None = None,
        id: Any = None,
        unknown: str = "raise",
    ) -> Self:
        """Make a network from a square matrix whose row i holds the people whom i names.

        Parameters
        ----------
        matrix : array, sparse array or DataFrame
            A labelled data frame is joined to ``nodes`` by id. Any other matrix follows its row order.
        directed : bool, optional
            By default, a symmetric matrix is undirected.
        nodes, id, unknown
            As in `from_edges`.

        Examples
        --------
        >>> from socinfluence import SocialNetwork
        >>> SocialNetwork.from_adjacency([[0, 2], [0, 0]]).edges
           source  target  weight
        0       0       1     2.0
        """
        raw = sources.from_matrix(matrix, directed)
        return cls._wrap(assemble(raw, frame_tables(nodes, id), id=id, unknown=unknown))

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        nodes: pd.DataFrame | None = None,
        *,
        id: Any = None,
        weight: Any = None,
        unknown: str = "raise",
        repeated: str = "mean",
    ) -> Self:
        """Make a network from a networkx graph, whose node attributes become columns.

        Parameters
        ----------
        graph : networkx.Graph, DiGraph, MultiGraph or MultiDiGraph
        nodes, id, weight, unknown, repeated
            As in `from_edges`.

        Examples
        --------
        >>> import networkx as nx
        >>> from socinfluence import SocialNetwork
        >>> SocialNetwork.from_networkx(nx.florentine_families_graph()).n_edges
        20
        """
        raw, tables = convert.from_networkx(graph), frame_tables(nodes, id)
        return cls._wrap(assemble(raw, tables, id=id, weight=weight, unknown=unknown, repeated=repeated))

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        nodes: Any = None,
        *,
        directed: bool | None = None,
        id: Any = None,
        source: Any = None,
        target: Any = None,
        weight: Any = None,
        relation: str | None = None,
        label: Any = None,
        layout: str | None = None,
        missing_values: Any = None,
        unknown: str = "raise",
        repeated: str = "mean",
        encoding: str | None = None,
        sep: str | None = None,
        decimal: str | None = None,
        header: bool | None = None,
        skip: int | None = None,
        sheet: str | int | None = None,
        nodes_sheet: str | int | None = None,
        nodes_options: dict[str, Any] | None = None,
    ) -> Self:
        """Read a network from a table or from a Pajek, UCINET DL, GML, GraphML or GEXF file.

        The format is recognized by its content. Most files need no option but ``directed``; where a file is
        ambiguous, the error names the option that settles it.

        Parameters
        ----------
        path : path
            The ties. A table (text, Excel, SPSS or Stata) holds an edge list, a matrix or a nomination list.
        nodes : path, DataFrame, or list of these, optional
            Node tables, joined by id. One without ids follows the order of a matrix or a Pajek file.
        directed : bool, optional
            Needed for an edge list. Other files state or show their direction.
        id, weight, unknown, repeated
            As in `from_edges`.
        source, target : str, optional
            The columns of the two ends. For a nomination list, ``target`` is a list of columns.
        relation : str, optional
            Which network to read from a file that has several.
        label : str or False, optional
            The node attribute of a graph file that holds the ids; False for the file's own ids or numbers.
        layout : {"edges", "matrix", "nominations"}, optional
        missing_values : list or dict, optional
            Codes for missing answers. A dict has them under ``"ties"``, ``"nodes"`` or a column's name.
        encoding, decimal : str, optional
            The encoding and the decimal mark of all the files.
        sep, header, skip : optional
            For the table of ties: its separator (``" "`` for any white space), whether it has a header,
            and the number of lines above it.
        sheet, nodes_sheet : str or int, optional
            The Excel sheets of the ties and of the nodes. ``nodes_sheet`` alone looks in the same workbook.
        nodes_options : dict, optional
            ``encoding``, ``sep``, ``decimal``, ``header`` or ``skip`` for the node tables alone.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from socinfluence import SocialNetwork
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "ties.csv")
        ...     _ = path.write_text("From;To;Weight\\nann;bo;0,5\\n")
        ...     SocialNetwork.read(path, directed=True).edges
          source target  weight
        0    ann     bo     0.5
        """
        request = Request(
            directed=directed,
            id=id,
            source=source,
            target=target,
            weight=weight,
            relation=relation,
            label=label,
            layout=layout,
            missing_values=missing_values,
            unknown=unknown,
            repeated=repeated,
            node_table=TableOptions(encoding, None, decimal, nodes_sheet).updated(nodes_options),
            table=TableOptions(encoding, sep, decimal, sheet, header, skip),
        )
        return cls._wrap(read_network(path, nodes, request))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the network so that `read` restores its ids, types, direction, weights and normalization.

        Parameters
        ----------
        path : path
            ``x.graphml`` is one file. ``x.csv`` has the ties, with ``x.nodes.csv`` and ``x.meta.json``
            beside it.

        Examples
        --------
        >>> import tempfile
        >>> from socinfluence import SocialNetwork
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     SocialNetwork.from_adjacency([[0, 2], [0, 0]]).write(f"{folder}/pair.graphml")
        ...     SocialNetwork.read(f"{folder}/pair.graphml").directed
        True
        """
        write_network(self._data, path)

    @property
    def nodes(self) -> pd.DataFrame:
        """A copy of the node table, indexed by id."""
        return transforms.own_nodes(self._data)

    @property
    def edges(self) -> pd.DataFrame:
        """The ties: ``source``, ``target`` and, if weighted, ``weight`` before any normalization."""
        return convert.edge_frame(self._data)

    @property
    def graph(self) -> Any:
        """A new ``igraph.Graph``, with the ids in ``name`` and the weights before any normalization."""
        return convert.to_igraph(self._data)

    @property
    def n_nodes(self) -> int:
        """The number of nodes, isolates included."""
        return self._data.n_nodes

    @property
    def n_edges(self) -> int:
        """The number of ties. An undirected tie counts once."""
        return self._data.n_edges

    @property
    def directed(self) -> bool:
        """Whether ties have a direction."""
        return self._data.directed

    @property
    def row_normalized(self) -> bool:
        """Whether `adjacency` and the models divide each row by its sum."""
        return self._data.row_normalized

    def adjacency(self) -> sparse.csr_array:
        """A copy of the matrix that the models use. Row i holds the people whom node i names."""
        return self._data.adjacency().copy()

    def features(
        self, *names: str, sample: int | None = None, seed: Any = None, progress: bool | None = None
    ) -> pd.DataFrame:
        """Compute features of the nodes from the ties as given, before any normalization.

        Parameters
        ----------
        *names : str
            Any of ``degree``, ``in_degree``, ``strength``, ``inverse_degree``, ``inverse_strength``,
            ``betweenness``, ``lcc``, ``eigenvector``, ``closeness``, ``pagerank``, ``coreness`` and
            ``constraint``. By default all. Only the two strengths use weights. ``eigenvector`` has a
            largest value of 1 within each component.
        sample : int, optional
            Estimate betweenness and closeness from this many random nodes of each component.
        seed : int, optional
            Makes the sample repeatable.
        progress : bool, optional
            Whether to show a progress bar. By default it appears in a long run.

        Returns
        -------
        DataFrame
            One column a feature, indexed by id.

        Examples
        --------
        >>> from socinfluence import SocialNetwork
        >>> path = SocialNetwork.from_adjacency([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
        >>> path.features("degree", "betweenness")
            degree  betweenness
        id
        0      1.0          0.0
        1      2.0          1.0
        2      1.0          0.0
        """
        names = tuple(feature_names(names)) or FEATURES
        for name in names:
            check_feature(name)
        if sample is not None and not set(names) & set(PATH_FEATURES):
            raise InputError(
                "sample= applies only to betweenness and closeness. The others are always exact."
            )
        columns = {
            name: feature(self._data, name, sample=sample, seed=seed, progress=progress) for name in names
        }
        return pd.DataFrame(columns, index=self._data.nodes.index.copy(deep=True), copy=True)

    def assign(self, /, **columns: Any) -> Self:
        """Return the network with node columns added or replaced.

        Parameters
        ----------
        **columns
            A series, dict or one-column frame (matched by id), an array (in the order of `nodes`), a single
            value, or a function of the node table that returns one of these.

        Examples
        --------
        >>> from socinfluence import SocialNetwork
        >>> pair = SocialNetwork.from_adjacency([[0, 1], [1, 0]])
        >>> pair.assign(age={1: 15, 0: 14}).nodes["age"].tolist()
        [14, 15]
        """
        return self._wrap(transforms.assign(self._data, columns))

    def subgraph(self, nodes: Any) -> Self:
        """Return some of the nodes, in their present order, and the ties among them.

        Parameters
        ----------
        nodes : list of ids, or mask
            A mask is a boolean series (matched by id) or a boolean array (in the order of `nodes`).

        Examples
        --------
        >>> from socinfluence import SocialNetwork
        >>> path = SocialNetwork.from_adjacency([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
        >>> path.subgraph([1, 2]).n_edges
        1
        """
        return self._wrap(self._data.subgraph(transforms.node_mask(self._data, nodes)))

    def symmetrize(self, keep: str = "either", *, weight: str = "max") -> Self:
        """Return an undirected network.

        Parameters
        ----------
        keep : {"either", "both"}
            Whether a tie needs one of two people to name the other, or both.
        weight : {"max", "min", "mean", "sum"}
            How the weights of a mutual pair are combined. A one-way tie keeps its weight.

        Examples
        --------
        >>> from socinfluence import SocialNetwork
        >>> net = SocialNetwork.from_adjacency([[0, 1, 1], [1, 0, 0], [0, 0, 0]])
        >>> net.symmetrize().n_edges, net.symmetrize("both").n_edges
        (2, 1)
        """
        return self._wrap(transforms.symmetrize(self._data, keep, weight))

    def reverse(self) -> Self:
        """Return the network with every tie turned round, for data where the source is the influencer."""
        return self._wrap(transforms.reverse(self._data))

    def row_normalize(self) -> Self:
        """Return the network in which each node responds to the mean of those it names, not to their sum.

        The choice is remembered, and the rows are normalized afresh after any other transform. A node that
        names nobody keeps a row of zeros. Negative weights are refused.

        Examples
        --------
        >>> from socinfluence import SocialNetwork
        >>> net = SocialNetwork.from_adjacency([[0, 1, 3], [1, 0, 0], [0, 0, 0]])
        >>> net.row_normalize().adjacency().toarray()[0].tolist()
        [0.0, 0.25, 0.75]
        """
        return self._wrap(self._data.row_normalize())

    def to_networkx(self) -> Any:
        """Return a networkx graph with the node attributes, and the weights before any normalization."""
        return convert.to_networkx(self._data)

    def __repr__(self) -> str:
        return f"{type(self).__name__}: {transforms.describe(self._data)}"
