import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import socinfluence as si

pytestmark = pytest.mark.filterwarnings("error")


def ties(*rows):
    return pd.DataFrame(list(rows), columns=["source", "target", "weight"][: len(rows[0])])


def build(edges, ids=None, directed=True, **options):
    nodes = None if ids is None else pd.DataFrame({"id": ids})
    return si.SocialNetwork.from_edges(edges, nodes, directed=directed, **options)


def dense(net):
    return net.adjacency().toarray().tolist()


@pytest.mark.parametrize(
    ("ends", "ids"),
    [
        ((7, 8), ["9", "8", "7"]),
        (("7", "8"), [9, 8, 7]),
        ((7.0, 8.0), ["9", "8", "7"]),
        (("7.0", 8), [9.0, 8.0, 7.0]),
        ((7, 8), ["009", "008", "007"]),
        (("007", "7"), ["07", "7", "007"]),
        ((1234567890123456789, 1234567890123456788), ["1", "1234567890123456788", "1234567890123456789"]),
        (("NA", "null"), ["nan", "null", "NA"]),
        (("Jose\u0301", " bo "), ["cy", "bo", "José"]),
    ],
)
def test_ids_are_matched_across_spellings_and_order(ends, ids):
    net = build(ties(ends), ids)
    assert dense(net) == [[0, 0, 0], [0, 0, 0], [0, 1, 0]]
    assert net.nodes.index.tolist() == ids


@pytest.mark.parametrize(
    ("edges", "ids", "message"),
    [
        (ties((7, 8)), ["07", "007", "8"], "1 id that the node table lacks: 7"),
        (ties(("7", "007")), ["007"], "lacks: '7'"),
        (ties((1.2345678901234568e18, 1.0)), None, "lost digits"),
        (ties(("a", None)), None, "no id in 1 row"),
        (ties(("a", "b")), ["a", "b", "a"], "1 duplicate id: 'a'"),
        (ties((7, 8)), [7, "7", 8], "duplicate id"),
        (ties(("ANN", "bo")), ["ann", "bo"], "letter case"),
        (ties(*[(0, other) for other in range(1, 9)]), [0], "8 ids .* 1, 2, 3, 4, 5 and 3 more"),
        (ties(("a", "b", np.nan)), None, "missing or not a finite number.*from 'a' to 'b'"),
        (ties(("a", "b", np.inf)), None, "not a finite number"),
        (pd.DataFrame({"p": [1], "q": [2], "r": [3]}), None, "source="),
        ("ties.csv", None, "use read"),
    ],
)
def test_bad_edges_and_ids(edges, ids, message):
    with pytest.raises(si.InputError, match=message):
        build(edges, ids)


def test_direction_must_be_a_truth_value():
    with pytest.raises(si.InputError, match="True or False"):
        build(ties((1, 2)), directed="False")


def test_unknown_ids_can_be_kept_or_dropped():
    edges, nodes = ties(("a", "b"), ("b", "z")), pd.DataFrame({"x": [1, 2]}, index=["b", "a"])
    with pytest.warns(si.DataWarning, match="kept 1 node"):
        kept = si.SocialNetwork.from_edges(edges, nodes, directed=True, unknown="keep")
    assert kept.nodes.x.fillna(-1).to_dict() == {"b": 1, "a": 2, "z": -1}
    with pytest.warns(si.DataWarning, match="dropped 1 node .* 1 tie"):
        dropped = si.SocialNetwork.from_edges(edges, nodes, directed=True, unknown="drop")
    assert dense(dropped) == [[0, 0], [1, 0]]


def test_a_column_that_could_be_the_id_is_pointed_out():
    nodes = pd.DataFrame({"pupil": [2, 0, 1]})
    with pytest.warns(si.DataWarning, match="id='pupil'"):
        si.SocialNetwork.from_edges(ties((0, 1)), nodes, directed=True)
    with pytest.raises(si.InputError, match="id='pupil'"):
        si.SocialNetwork.from_edges(ties((10, 11)), nodes + 10, directed=True)


def test_tidying_gives_one_warning_at_the_callers_line():
    edges = ties(("a", "a", 1), ("a", "b", 3), ("b", "a", 3), ("b", "c", 0), ("a", "c", 1), ("a", "c", 2))
    with pytest.warns(
        si.DataWarning, match="1 self-tie; .* 1 tie of weight zero; merged 2 repeated"
    ) as caught:
        net = build(edges, directed=False)
    assert [warning.filename for warning in caught] == [__file__]
    assert dense(net) == [[0, 3, 1.5], [3, 0, 0], [1.5, 0, 0]]


@pytest.mark.parametrize(("rule", "expected"), [("mean", 3), ("sum", 6), ("max", 4), ("min", 2)])
def test_rules_for_repeated_weights(rule, expected):
    with pytest.warns(si.DataWarning, match=rule):
        assert dense(build(ties((1, 2, 2), (1, 2, 4)), repeated=rule))[0][1] == expected


def test_unweighted_repeats_count_once_unless_summed():
    with pytest.warns(si.DataWarning, match="1 repeated tie"):
        found = [dense(build(ties((1, 2), (1, 2)), repeated=rule))[0][1] for rule in ("mean", "sum")]
    assert found == [1, 2]


def test_a_possible_weight_is_not_passed_over_in_silence():
    edges = pd.DataFrame({"To": [2], "From": [1], "hours": [5]})
    with pytest.warns(si.DataWarning, match="weight='hours'"):
        assert dense(build(edges)) == [[0, 1], [0, 0]]
    assert dense(build(edges, weight=False)) == [[0, 1], [0, 0]]
    assert dense(build(edges, weight="hours")) == [[0, 5], [0, 0]]
    with pytest.raises(si.InputError, match="Did you mean 'hours'"):
        build(edges, weight="hour")


def test_negative_weights_are_kept_but_never_divided_by():
    with pytest.warns(si.DataWarning, match="1 negative weight"):
        net = build(ties((1, 2, 2), (1, 3, -2)))
    assert dense(net)[0] == [0, 2, -2]
    for divide in (net.row_normalize, lambda: net.features("inverse_strength")):
        with pytest.raises(si.InputError, match="negative weight"):
            divide()


@pytest.mark.parametrize("form", [np.array, list, sparse.csc_array, sparse.coo_matrix, pd.DataFrame])
def test_matrices_follow_the_node_table(form):
    matrix = [[0, 2, 0], [0, 0, 1], [0, 0, 0]]
    net = si.SocialNetwork.from_adjacency(form(matrix), pd.DataFrame({"id": ["z", "y", "x"]}))
    assert net.edges.to_numpy().tolist() == [["z", "y", 2], ["y", "x", 1]]


def test_labelled_matrix_with_rows_columns_and_nodes_in_three_orders():
    matrix = pd.DataFrame([[0, 5, 0], [0, 0, 0], [0, 0, 2]], index=[1, 2, 3], columns=["3", "2", "1"])
    net = si.SocialNetwork.from_adjacency(matrix, pd.DataFrame({"id": [2, 3, 1]}))
    assert dense(net) == [[0, 0, 0], [0, 0, 2], [5, 0, 0]]


def test_symmetric_matrix_is_undirected_unless_told():
    pair = [[0, 2], [2, 0]]
    nets = [si.SocialNetwork.from_adjacency(pair, directed=directed) for directed in (None, True)]
    assert [(net.directed, net.n_edges, dense(net)) for net in nets] == [(False, 1, pair), (True, 2, pair)]


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (np.zeros((2, 3)), {}, "square"),
        ([[0, np.nan], [1, 0]], {}, "from 0 to 1"),
        ([[0, "a"], [1, 0]], {}, "only numbers"),
        ([[0, 1], [2, 0]], {"directed": False}, "symmetrize"),
        (np.zeros((2, 2)), {"nodes": pd.DataFrame({"x": [1, 2, 3]})}, "3 rows for a network of 2"),
        (np.zeros((2, 2)), {"nodes": pd.DataFrame({"id": [2, 1]})}, "by position or by number"),
        (pd.DataFrame(np.zeros((2, 2)), ["a", "b"], ["a", "c"]), {}, "no row has: 'c'"),
        (np.zeros((0, 0)), {}, "no nodes"),
    ],
)
def test_bad_matrices(matrix, options, message):
    with pytest.raises(si.InputError, match=message):
        si.SocialNetwork.from_adjacency(matrix, **options)


def test_id_false_matches_by_position():
    net = si.SocialNetwork.from_adjacency([[0, 1], [0, 0]], pd.DataFrame({"id": [2, 1]}), id=False)
    assert net.nodes["id"].to_dict() == {0: 2, 1: 1}


def test_igraph_vertices_are_joined_by_name_or_number():
    graph = igraph.Graph(n=3, edges=[(0, 1)], directed=True, vertex_attrs={"age": [10, 11, 12]})
    by_number = si.SocialNetwork(graph, pd.DataFrame({"id": [2, 1, 0]}))
    graph.vs["name"] = ["a", "b", "c"]
    by_name = si.SocialNetwork(graph, pd.DataFrame({"id": ["c", "b", "a"]}))
    for net in (by_number, by_name):
        assert net.nodes.age.tolist() == [12, 11, 10]
        assert dense(net)[2] == [0, 1, 0]
    with pytest.raises(si.InputError, match="two different columns called 'age'"):
        si.SocialNetwork(graph, pd.DataFrame({"id": ["a", "b", "c"], "age": [1, 2, 3]}))


def test_round_trips_through_igraph_networkx_and_frames():
    nodes = pd.DataFrame({"id": [5, 3, 4], "name": ["x", "x", "y"], "age": [1.5, np.nan, 2]})
    net = si.SocialNetwork.from_edges(ties((3, 5, 2), (3, 4, 6)), nodes, directed=True).row_normalize()
    for other in (
        si.SocialNetwork(net.graph),
        si.SocialNetwork.from_networkx(net.to_networkx()),
        si.SocialNetwork.from_edges(net.edges, net.nodes, directed=True).row_normalize(),
    ):
        pd.testing.assert_frame_equal(other.nodes, net.nodes)
        assert dense(other) == [[0, 0, 0], [0.25, 0, 0.75], [0, 0, 0]]


def test_networkx_nodes_may_be_tuples():
    grid = nx.grid_2d_graph(2, 3)
    net = si.SocialNetwork.from_networkx(grid)
    assert nx.utils.graphs_equal(net.to_networkx(), grid)
    assert net.subgraph([(0, 0), (0, 1)]).n_edges == 1
