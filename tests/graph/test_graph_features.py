import pickle

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import socinfluence as si
from socinfluence._graph import paths
from socinfluence._graph.features import FEATURES, feature


def scattered(directed):
    """One large component, many small ones and isolates, with weights."""
    sizes = [(170, 0.03), *[(size, 0.5) for size in (2, 3, 3, 4, 5, 5, 5, 9)], (3, 0)]
    graph = nx.disjoint_union_all(
        nx.gnp_random_graph(size, chance, seed=place, directed=directed)
        for place, (size, chance) in enumerate(sizes)
    )
    random = np.random.default_rng(0)
    nx.set_edge_attributes(graph, {tie: random.uniform(0.5, 3) for tie in graph.edges}, "weight")
    return graph


def leading_vectors(skeleton):
    values = {}
    for members in map(list, nx.connected_components(skeleton)):
        vector = np.abs(np.linalg.eigh(nx.to_numpy_array(skeleton, members, weight=None))[1][:, -1])
        values.update(zip(members, vector / vector.max() * (len(members) > 1), strict=True))
    return values


@pytest.mark.parametrize("directed", [True, False])
def test_features_agree_with_networkx(directed):
    graph = scattered(directed)
    skeleton, both = nx.Graph(graph), graph.to_directed()
    degree, strength = dict(both.out_degree), dict(both.out_degree(weight="weight"))
    expected = {
        "degree": degree,
        "in_degree": dict(both.in_degree),
        "strength": strength,
        "inverse_degree": {node: value and 1 / value for node, value in degree.items()},
        "inverse_strength": {node: value and 1 / value for node, value in strength.items()},
        "betweenness": nx.betweenness_centrality(graph, normalized=False),
        "lcc": nx.clustering(skeleton),
        "eigenvector": leading_vectors(skeleton),
        "closeness": {
            node: value / (len(graph) - 1) for node, value in nx.harmonic_centrality(skeleton).items()
        },
        "pagerank": nx.pagerank(graph, weight=None, tol=1e-15, max_iter=1000),
        "coreness": nx.core_number(graph),
        "constraint": {
            node: sum(nx.local_constraint(graph, node, other) for other in skeleton[node]) for node in graph
        },
    }
    assert set(expected) == set(FEATURES)
    found = si.SocialNetwork.from_networkx(graph).features()
    for name, values in expected.items():
        assert_allclose(found[name], pd.Series(values)[found.index], rtol=1e-9, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("directed", [True, False])
def test_features_ignore_node_order_weight_unit_and_normalization(directed):
    net = si.SocialNetwork.from_networkx(scattered(directed))
    ties = net.edges.assign(weight=lambda frame: frame.weight * 1000).sample(frac=1, random_state=1)
    other = si.SocialNetwork.from_edges(ties, net.nodes.sample(frac=1, random_state=2), directed=directed)
    expected = net.features()
    expected["strength"] *= 1000
    expected["inverse_strength"] /= 1000
    assert_allclose(other.row_normalize().features().loc[expected.index], expected, rtol=1e-11, atol=1e-13)


def test_eigenvector_of_an_acyclic_star_and_an_isolate():
    star = igraph.Graph(n=6, edges=[(0, leaf) for leaf in range(1, 5)], directed=True)
    assert_allclose(si.SocialNetwork(star).features("eigenvector").eigenvector, [1, 0.5, 0.5, 0.5, 0.5, 0])


@pytest.mark.parametrize("circular", [True, False])
def test_eigenvector_of_a_long_chain(circular):
    size = 4001
    found = si.SocialNetwork(igraph.Graph.Ring(size, circular=circular)).features("eigenvector").eigenvector
    assert_allclose(found, 1 if circular else np.sin(np.pi * np.arange(1, size + 1) / (size + 1)), atol=1e-8)


def test_features_of_a_graph_without_ties_are_finite():
    found = si.SocialNetwork(igraph.Graph(3)).features()
    assert_allclose(found.pop("pagerank"), 1 / 3)
    assert (found == 0).all(axis=None)


@pytest.mark.parametrize("name", ["betweenness", "closeness"])
@pytest.mark.parametrize("directed", [True, False])
def test_sampled_estimates_are_unbiased_and_exact_in_small_components(name, directed):
    graph = nx.disjoint_union(
        nx.gnp_random_graph(30, 0.15, seed=1, directed=directed),
        nx.path_graph(4, nx.DiGraph if directed else nx.Graph),
    )
    data = si.SocialNetwork.from_networkx(graph)._data
    draws = np.array([feature(data, name, sample=8, seed=seed) for seed in range(150)])
    exact = feature(data, name)
    assert (np.abs(draws.mean(axis=0) - exact) <= 5 * draws.std(axis=0) / np.sqrt(150) + 1e-12).all()
    assert_allclose(draws[0, -4:], exact[-4:])
    assert not np.allclose(draws[0], exact)
    assert (feature(data, name, sample=8, seed=0) == draws[0]).all()
    assert_allclose(feature(data, name, sample=30), exact)


def test_a_long_exact_run_points_to_sampling_and_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(paths, "LONG_RUN", 100)
    net = si.SocialNetwork(igraph.Graph.Famous("Zachary"))
    with pytest.warns(si.SocInfluenceWarning, match="sample=500"):
        net.features("betweenness", progress=True)
    assert "34/34" in capsys.readouterr().err
    estimate = net.features("closeness", sample=5, seed=1)
    assert net.assign(closeness=estimate).nodes.equals(estimate)


def test_exact_features_are_computed_once(monkeypatch):
    net = si.SocialNetwork(igraph.Graph.Famous("Zachary"))
    first = net.features("betweenness")
    monkeypatch.setattr(paths, "_groups", None)
    for other in (net.assign(x=1), net.row_normalize(), pickle.loads(pickle.dumps(net))):
        assert other.features("betweenness").equals(first)


def test_wrong_requests():
    net = si.SocialNetwork(igraph.Graph.Ring(4))
    with pytest.raises(si.InputError, match="Did you mean 'betweenness'"):
        net.features("betweeness")
    with pytest.raises(si.InputError, match="only to betweenness and closeness"):
        net.features("degree", sample=3)
    with pytest.raises(si.InputError, match="at least 2"):
        net.features("closeness", sample=0)


def test_names_may_come_in_a_list():
    net = si.datasets.simulated_classrooms()
    for holder in (net, net.sample_egos(20, seed=1)):
        assert holder.features(["degree", "strength"]).equals(holder.features("degree", "strength"))
