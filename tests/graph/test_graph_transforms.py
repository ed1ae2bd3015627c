import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import socinfluence as si

MATRIX = np.array([[0, 1, 3, 0], [2, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]], dtype=float)


@pytest.fixture
def net():
    return si.SocialNetwork.from_adjacency(MATRIX, pd.DataFrame({"id": list("dcba"), "x": [1, 2, 3, 4]}))


def test_repr(net):
    assert repr(net.row_normalize()).splitlines() == [
        "SocialNetwork: 4 nodes, 3 directed, weighted ties, row-normalized",
        "  2 components (largest 3), 1 isolate, 2 naming nobody",
        "  attributes: x",
    ]


def test_nothing_given_or_handed_out_can_change_a_network():
    matrix, nodes, extra = MATRIX.copy(), pd.DataFrame({"x": [1.0, 2, 3, 4]}), np.zeros(4)
    net = si.SocialNetwork.from_adjacency(matrix, nodes).assign(extra=extra)
    before = net.nodes, net.edges, net.features("degree")
    matrix[:], nodes.iloc[0, 0], extra[:] = 9, 9, 9
    for frame in (net.nodes, net.edges, net.features("degree")):
        frame.iloc[:, :] = 9
        frame.index.name = "changed"
    net.adjacency().data[:] = 9
    net.graph.delete_edges()
    for old, new in zip(before, (net.nodes, net.edges, net.features("degree")), strict=True):
        pd.testing.assert_frame_equal(old, new)
    assert_allclose(net.adjacency().toarray(), MATRIX)
    assert net.graph.ecount() == 3


def test_adjacency_is_canonical_also_after_pickling(net):
    matrix = pickle.loads(pickle.dumps(net.symmetrize())).adjacency()
    assert (matrix.has_canonical_format, matrix.dtype, matrix.indices.dtype) == (True, np.float64, np.int32)


def test_normalization_is_redone_after_each_transform(net):
    normal = net.row_normalize()
    assert_allclose(normal.adjacency().sum(axis=1), [1, 1, 0, 0])
    assert_allclose(normal.subgraph(["b", "d"]).adjacency().toarray(), [[0, 1], [0, 0]])
    assert_allclose(normal.reverse().adjacency().sum(axis=1), [1, 1, 1, 0])
    assert_allclose(normal.symmetrize().adjacency().toarray()[0], [0, 0.4, 0.6, 0])
    assert normal.features("strength").strength.tolist() == [4, 2, 0, 0]
    assert_allclose(net.adjacency().toarray(), MATRIX)


def test_reverse_and_symmetrize(net):
    assert_allclose(net.reverse().adjacency().toarray(), MATRIX.T)
    assert_allclose(net.symmetrize().adjacency().toarray(), np.maximum(MATRIX, MATRIX.T))
    assert_allclose(net.symmetrize(weight="sum").adjacency().toarray(), MATRIX + MATRIX.T)
    assert_allclose(net.symmetrize("both", weight="min").adjacency().toarray(), np.minimum(MATRIX, MATRIX.T))


def test_subgraph_by_ids_array_and_shuffled_series(net):
    for chosen in (
        ["b", "d"],
        {"d", "b"},
        np.array([True, False, True, False]),
        net.nodes.x.sort_index() % 2 == 1,
    ):
        assert net.subgraph(chosen).edges.to_numpy().tolist() == [["d", "b", 3]]


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        (["q"], "no node 'q'"),
        ([True, False], "each of 4 nodes"),
        (pd.Series([True] * 4), "by its index"),
        ([], "no nodes"),
        ("d", "list of ids"),
    ],
)
def test_bad_subgraphs(net, chosen, message):
    with pytest.raises(si.InputError, match=message):
        net.subgraph(chosen)


def test_assign_matches_by_id(net):
    nodes = net.assign(y=net.nodes.x.sort_index(), z=lambda frame: frame.y * 2, one=1).nodes
    assert nodes.to_numpy().tolist() == [[x, x, 2 * x, 1] for x in (1, 2, 3, 4)]
    with pytest.warns(si.DataWarning, match="lacks 3 nodes"):
        assert net.assign(y={"a": 1}).nodes.y.isna().tolist() == [True, True, True, False]
    for values, message in ((pd.Series([1, 2, 3, 4]), "by its index"), ([1, 2], "each of 4 nodes")):
        with pytest.raises(si.InputError, match=message):
            net.assign(y=values)
