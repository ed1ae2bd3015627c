import numpy as np
import pandas as pd
import pytest
from dense import KINDS, full_model, random_network, with_outcome
from hypothesis import given, settings
from hypothesis import strategies as st

import socinfluence as si

POWERS = st.integers(-6, 6).map(lambda power: 1.7 * 10.0**power)


def draws(net, kind, **options):
    return net.influence_model(
        **full_model(kind), **{"method": "laplace", "draws": 300, "seed": 1} | options
    ).draws


def assert_same(first, second):
    np.testing.assert_allclose((first - second) / second.std(), 0, atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["laplace", "mcmc", "auto"])
def test_the_seed_decides_the_draws(kind, method):
    net = with_outcome(random_network(1, n=60), kind)
    first = draws(net, kind, method=method)
    assert first.equals(draws(net, kind, method=method))
    assert not first.equals(draws(net, kind, method=method, seed=2))
    assert first.shape[0] == 300
    assert (first["noise", "sigma"] > 0).all()


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=5)
@given(seed=st.integers(0, 1000))
def test_relabelling_and_reordering_change_nothing(kind, seed):
    net, rng = with_outcome(random_network(seed, n=60), kind), np.random.default_rng(seed)
    names = dict(enumerate(f"p{i}" for i in rng.permutation(60)))
    ties = net.edges.sample(frac=1, random_state=rng)
    ties = ties.assign(source=ties["source"].map(names), target=ties["target"].map(names))
    other = si.SocialNetwork.from_edges(
        ties, net.nodes.rename(names).sample(frac=1, random_state=rng), directed=True
    )
    assert_same(draws(other, kind), draws(net, kind))


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=6)
@given(y=POWERS, x=POWERS, w=POWERS, v=POWERS, tie=POWERS, shift=st.sampled_from([0, 1000, -1e6]))
def test_units_change_only_the_units_of_the_answer(kind, y, x, w, v, tie, shift):
    net, shift = with_outcome(random_network(1, n=60), kind), shift * y * (kind != "effects")
    nodes = net.nodes * pd.Series({"y": y, "x": x, "w": w, "v": v, "z": 1})
    other = si.SocialNetwork.from_adjacency(
        net.adjacency() * tie, nodes.assign(y=nodes["y"] + shift), directed=True
    )
    units = [y, y / x, y / x / tie, y / tie, 1 / v, *([] if kind == "durbin" else [1 / tie, 1 / tie / w]), y]
    rescaled = draws(other, kind)
    rescaled["covariates", "Intercept"] -= shift
    assert_same(rescaled / units, draws(net, kind))


def test_units_do_not_change_a_comparison():
    net = with_outcome(random_network(1, n=60), "disturbances")
    factors = []
    for each in (net, net.assign(y=1e4 * net.nodes["y"] + 5e6, w=net.nodes["w"] / 300)):
        same = each.influence_model("y ~ x", "moving_average", seed=1)
        factors.append(
            each.influence_model(**full_model("disturbances"), seed=1).log_evidence - same.log_evidence
        )
    assert factors[0] == pytest.approx(factors[1], abs=0.05)


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("prior", [None, si.Prior(g1=1e12, g2=1e12, g3=1e12, a=0, b=0)])
def test_row_normalization_is_a_susceptibility_of_one_over_degree(kind, prior):
    net = si.datasets.simulated_classrooms()
    options = {"prior": prior, "method": "laplace", "seed": 1}
    raw = net.influence_model("misb ~ sub", kind, susceptibility="0 + inverse_degree", **options)
    np.testing.assert_allclose(
        raw.draws, net.row_normalize().influence_model("misb ~ sub", kind, **options).draws, atol=1e-6
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_default_prior_does_not_inflate_a_small_sigma(kind):
    net = random_network(2, n=150)
    truth = {"covariates": [1000, 50], "peer_covariates": 20, "covariate_susceptibility": 0.4, "sigma": 0.1}
    truth |= {} if kind == "durbin" else {"susceptibility": [0.15, 0.05]}
    net = net.assign(y=net.simulate(**full_model(kind), parameters=truth, seed=1))
    assert draws(net, kind)["noise", "sigma"].mean() == pytest.approx(0.1, rel=0.2)


def test_the_papers_prior_warns_when_it_inflates_sigma():
    net = random_network(2, n=150)
    with pytest.warns(si.FitWarning, match="inflates sigma"):
        net.assign(y=net.nodes["y"] + 1000).influence_model("y ~ x", "durbin", prior=si.Prior(), seed=1)
