"""Results computed outside the project, on real data."""

import json

import numpy as np
import pandas as pd
import pytest

import socinfluence as si

CASES = ["classroom_moving_average", "classroom_disturbances", "classroom_effects", "classroom_egos"]
CASES += ["twitch_durbin", "s50_effects"]


def complete(net):
    return net.subgraph(net.nodes.notna().all(axis=1))


def fit_case(shared, name, **options):
    case = json.loads((shared / "reference/posteriors.json").read_text())[name]
    net = si.SocialNetwork.read(
        shared / case["ties"], shared / case["nodes"], id=case["id"], directed=case["directed"]
    )
    net = complete(net).row_normalize() if case["row_normalize"] else complete(net)
    holder = net.sample_egos(ids=case["egos"]) if "egos" in case else net
    return case, holder.influence_model(**case["model"], prior=si.Prior(**case["prior"]), seed=1, **options)


@pytest.mark.parametrize("name", CASES)
def test_marginal_laplace(shared, name):
    case, fit = fit_case(shared, name, method="laplace")
    expected = pd.DataFrame(case["marginal_laplace"]).set_index(["block", "term"])
    assert fit.mode.index.equals(expected.index)
    assert ((fit.mode - expected).abs().max(axis=1) < 0.01 * expected["sd"]).all()
    drawn = fit.summary().loc[expected.index]
    # Algorithm 1 finds the joint mode, which differs slightly from the marginal one.
    allowed = (0.1 if fit.kind == "durbin" else 0.01) * expected["sd"]
    assert ((drawn["mean"] - expected["mode"]).abs() < allowed).all()
    assert ((drawn["sd"] - expected["sd"]).abs() < allowed).all()


@pytest.mark.parametrize("name", CASES)
def test_exact_quantiles(shared, name):
    case, fit = fit_case(shared, name, method="mcmc", draws=8000)
    assert len(case["exact"]) == fit.draws.shape[1]
    for row in case["exact"]:
        draws = fit.draws[row["block"], row["term"]]
        for key, p in {"q025": 0.025, "median": 0.5, "q975": 0.975}.items():
            error = np.sqrt(p * (1 - p) * (1 / fit.diagnostics["ess"] + 1 / row["ess"]))
            assert abs((draws < row[key]).mean() - p) < 4 * error, (row, key)


@pytest.mark.parametrize("kind", ["effects", "disturbances", "moving_average"])
@pytest.mark.parametrize(
    ("data", "nodes", "formula"),
    [("mcfarland", "students.csv", "misb ~ imp + sub"), ("s50", "pupils.csv", "alcohol ~ smoke + sport")],
)
@pytest.mark.parametrize("method", ["laplace", "auto"])
def test_one_parameter_fits_are_close_to_maximum_likelihood(shared, kind, data, nodes, formula, method):
    folder = shared / "data" / data
    net = complete(si.SocialNetwork.read(folder / "friendships.csv", folder / nodes, directed=True))
    summary = net.row_normalize().influence_model(formula, kind, method=method, seed=1).summary()
    summary.index = ["rho" if block == "susceptibility" else term for block, term in summary.index]
    classical = pd.read_csv(shared / "reference/classical.csv").query("data == @data and kind == @kind")
    assert set(classical["term"]) == set(summary.index)
    for term, estimate in zip(classical["term"], classical["estimate"], strict=True):
        if term != "sigma":
            assert abs(summary.loc[term, "mean"] - estimate) < 0.5 * summary.loc[term, "sd"], term
        else:
            # Maximum likelihood makes no allowance for the four other parameters.
            allowing = estimate * np.sqrt(net.n_nodes / (net.n_nodes - 4))
            assert abs(summary.loc[term, "mean"] - allowing) < 0.5 * summary.loc[term, "sd"]


def test_the_classroom_example(shared):
    folder = shared / "data/mcfarland"
    net = si.SocialNetwork.read(folder / "friendships.csv", nodes=folder / "students.csv", directed=True)
    model = {"kind": "moving_average", "susceptibility": "cmt + tlks + frn + inverse_degree"}
    fit = net.influence_model("misb ~ imp + sub", **model, missing="drop", seed=1)
    assert (fit.n_nodes, len(fit.dropped)) == (473, 25)
    assert "473 used, 25 dropped" in str(fit)
    assert "2,434 directed ties" in str(fit)
    np.testing.assert_allclose(fit.summary().loc["covariates", "mean"], [2.99, -0.005, -0.26], atol=0.02)
    assert fit.plot_network().collections
