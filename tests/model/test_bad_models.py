import numpy as np
import pandas as pd
import pytest
from dense import random_network

import socinfluence as si


@pytest.fixture(scope="module")
def net():
    net = random_network(0, n=40)
    nodes, at = net.nodes, net.nodes.index
    return net.assign(
        gap=nodes["x"].mask(at == 5),
        huge=nodes["x"].mask(at == 6, np.inf),
        twice=2 * nodes["x"] + 1,
        same=3.0,
        group=np.tile(["a", "b"], 20),
        name=[f"n{i}x" for i in at],
        digits=nodes["x"].round(2).astype(str),
        stray=nodes["x"].round(2).astype(str).mask(at == 3, "n/a"),
        grade=np.tile(["1", "2"], 20),
        lag=net.adjacency() @ nodes["x"],
        day=pd.date_range("2020-01-01", periods=40),
        **{
            "my age": nodes["z"],
            "#PRIORS": nodes["w"],
            "âge": nodes["v"],
            "年齢": nodes["v"] ** 2,
            "x-z": nodes["w"] ** 2,
        },
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"formula": "y ~ gap"}, r"'gap' for 1 node \(5\).*missing='drop'"),
        ({"susceptibility": "huge"}, r"'huge' for 1 node \(6\)"),
        ({"formula": "y ~ np.log(degree)"}, r"np.log\(degree\)' for \d+ nodes"),
        ({"kind": "lag"}, "kind='effects' here"),
        ({"formula": "y ~ x + twice"}, "'twice' is collinear with 'Intercept', 'x'"),
        ({"formula": "y ~ same"}, "'same' is constant"),
        ({"formula": "y ~ scale(same)"}, "constant"),
        ({"formula": "y ~ lag", "peer_covariates": "x"}, r"'x \(peers\)' is collinear with 'lag'"),
        ({"peer_covariates": "x", "covariate_susceptibility": "same"}, "'same' is constant"),
        ({"susceptibility": "x + twice"}, "In susceptibility.*collinear"),
        ({"susceptibility": "inverse_degre"}, "Did you mean 'inverse_degree'"),
        ({"formula": "y ~ scale(twise)"}, "Did you mean 'twice'"),
        ({"formula": "y ~ PRIORS"}, "`#PRIORS`"),
        ({"formula": "y ~ my age"}, "y ~ `my age`"),
        ({"formula": "y ~ #PRIORS"}, "y ~ `#PRIORS`"),
        ({"formula": "y ~ x-z"}, "y ~ `x-z`"),
        ({"kind": "disturbance"}, "Did you mean 'disturbances'"),
        ({"method": "MCMC"}, "Did you mean 'mcmc'"),
        ({"missing": "omit"}, "'raise', 'drop'"),
        ({"formula": "group ~ x"}, "outcome 'group' holds text"),
        ({"formula": "same ~ x"}, "constant"),
        ({"formula": "twice ~ x"}, "exact function"),
        ({"formula": "y + z ~ x"}, "one column"),
        ({"formula": "y ~ name"}, "too many parameters"),
        ({"formula": "y ~ C(name)"}, "42 parameters and only 40 nodes"),
        ({"formula": "y ~ digits"}, "numbers stored as text"),
        ({"formula": "y ~ stray"}, "numbers stored as text, along with 'n/a'"),
        ({"formula": "y ~ grade"}, r"C\(grade\)"),
        ({"formula": "y ~ day"}, "Turn it into numbers"),
        ({"formula": "x"}, "needs an outcome"),
        ({"formula": "y ~ x +"}, "not a valid formula"),
        ({"formula": "y ~ x | z"}, "several parts"),
        ({"formula": "y ~ nonsense(x)"}, "could not be evaluated"),
        ({"susceptibility": "y ~ x"}, "takes no outcome"),
        ({"susceptibility": ["x"]}, "must be text"),
        ({"susceptibility": "0"}, "no terms"),
        ({"susceptibility": "y"}, "explain itself"),
        ({"peer_covariates": "y"}, "kind='effects'"),
        ({"kind": "durbin", "susceptibility": "x"}, "covariate_susceptibility="),
        ({"covariate_susceptibility": "x"}, "needs peer_covariates="),
        ({"draws": 2.5}, "whole number"),
        ({"seed": "one"}, "seed must be"),
        ({"prior": {"g1": 1}}, "si.Prior"),
    ],
)
def test_a_bad_model_gets_a_clear_error(net, options, words):
    with pytest.raises(si.InputError, match=words) as caught:
        net.influence_model(**{"formula": "y ~ x", "kind": "effects"} | options)
    assert isinstance(caught.value, ValueError)


def quick(net, formula, **options):
    return net.influence_model(formula, "effects", method="laplace", draws=200, seed=1, **options)


def test_columns_as_people_name_them(net):
    named = quick(net, "y ~ `my age` + scale(`#PRIORS`) + âge + 年齢", susceptibility="`x-z`")
    np.testing.assert_allclose(
        named.draws, quick(net, "y ~ z + scale(w) + v + I(v**2)", susceptibility="I(w**2)").draws
    )


def test_categories_booleans_and_nullable_columns(net):
    expected = quick(net, "y ~ group", peer_covariates="group")
    assert expected.summary().loc["peer_covariates"].index.tolist() == ["group[T.b]"]
    flag = net.nodes["group"] == "b"
    unused = pd.Categorical(net.nodes["group"], categories=["none", "a", "b"])
    for column in (flag, flag.astype("boolean"), flag.astype("Int64"), flag.astype(object), unused):
        np.testing.assert_allclose(
            quick(net.assign(g=column), "y ~ g", peer_covariates="g").draws, expected.draws
        )
    np.testing.assert_allclose(quick(net, "y ~ C(grade)", peer_covariates="C(grade)").draws, expected.draws)


def test_dropping_comes_before_features_and_normalization(net):
    options = {"susceptibility": "inverse_degree + betweenness"}
    dropped = quick(net.row_normalize(), "y ~ gap", **options, missing="drop")
    by_hand = quick(net.subgraph(net.nodes.index != 5).row_normalize(), "y ~ x", **options)
    np.testing.assert_allclose(dropped.draws, by_hand.draws)
    assert dropped.dropped.tolist() == [5]
    assert "39 used, 1 dropped" in str(dropped)
    assert 5 not in dropped.susceptibility().index


def test_a_column_wins_over_a_feature_and_the_fit_says_so(net):
    fit = quick(net.assign(degree=net.nodes["x"]), "y ~ degree")
    np.testing.assert_allclose(fit.draws, quick(net, "y ~ x").draws)
    assert "'degree' is the node column" in str(fit)


def test_a_graph_with_no_ties(net):
    with pytest.raises(si.InputError, match="no ties"):
        quick(net.subgraph([0, 1, 2]), "y ~ 1")


@pytest.mark.parametrize("kind", ["effects", "disturbances", "moving_average"])
@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ 0 + x", "y ~ 0"])
def test_small_formulas_on_an_acyclic_graph(net, kind, formula):
    acyclic = si.SocialNetwork.from_adjacency(np.triu(net.adjacency().toarray()), net.nodes, directed=True)
    fit = acyclic.influence_model(formula, kind, susceptibility="eigenvector", draws=200, seed=1)
    assert np.isfinite(fit.summary()).all(axis=None)
    assert fit.diagnostics["spectral_radius"] == 0


def test_no_finite_maximum_is_never_a_success(net, monkeypatch):
    monkeypatch.setattr("socinfluence._inference.modes.polish", lambda *_: None)
    with pytest.raises(si.FitError, match="method='mcmc'"):
        quick(net, "y ~ x")
    assert net.influence_model("y ~ x", "effects", seed=1).method == "mcmc"


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"covariates": 1, "sigma": 1}, r"lacks \('susceptibility', 'Intercept'\)"),
        ({"covariates": [1], "susceptibility": 0, "sigma": 1}, "1 value, for the terms 'Intercept', 'x'"),
        ({"covariates": {"Intercept": 1, "X": 2}, "susceptibility": 0, "sigma": 1}, "Did you mean 'x'"),
        ({"covariate": 1}, "Did you mean 'covariates'"),
        ({"covariates": np.nan, "susceptibility": 0, "sigma": 1}, "finite"),
        ({"covariates": 1, "susceptibility": 0, "sigma": -1}, "negative"),
    ],
)
def test_bad_parameters(net, parameters, words):
    with pytest.raises(si.InputError, match=words):
        net.simulate("new ~ x", "effects", parameters=parameters)


def test_an_explosive_process_is_simulated_with_a_warning():
    net = si.datasets.simulated_community()
    with pytest.warns(si.FitWarning, match="explosive"):
        net.shock("p010", 0.3)
    with pytest.warns(si.FitWarning, match="explosive"):
        net.simulate("y ~ 1", "effects", parameters={"covariates": 0, "susceptibility": 0.3, "sigma": 1})


def test_a_singular_process_cannot_be_simulated():
    net = si.datasets.simulated_community().row_normalize()
    with pytest.raises(si.FitError, match="no solution"):
        net.simulate("y ~ 1", "effects", parameters={"covariates": 0, "susceptibility": 1, "sigma": 1})


@pytest.mark.parametrize("values", [{"g1": 0}, {"g3": np.inf}, {"a": -1}, {"b": "2"}])
def test_bad_priors(values):
    with pytest.raises(si.InputError, match="positive number"):
        si.Prior(**values)
