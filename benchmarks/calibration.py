"""Can the intervals and comparisons be trusted? All outcomes here are simulated.

python benchmarks/calibration.py [coverage] [ranks] [comparison] [--scale 0.1]
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from cases import OUTPUT, PAPER_MODEL, ROOT, STABLE, paper_covariates, paper_parameters
from joblib import Parallel, delayed

import socinfluence as si

sys.path.insert(0, str(ROOT / "tests"))

# Table 1 of Sewell's paper, in the order of a summary. Its graph is not ours.
PAPER = [0.942, 0.948, 0.962, 0.922, 0.922, 0.932, 0.924, 0.929, 0.933, 0.901]
PAPER += [0.895, 0.901, 0.897, 0.877, 0.917, 0.708, 0.882]


def coverage(scale):
    net, columns = si.datasets.simulated_community(), {}
    for design, gamma in {"stable": STABLE, "paper's values": 0.1}.items():
        for method in ("laplace", "auto"):
            study = net.simulation_study(
                **PAPER_MODEL,
                parameters=paper_parameters(gamma),
                redraw=paper_covariates,
                method=method,
                replicates=round(1000 * scale),
                seed=1,
            )
            columns[design, method] = study.summary()["coverage"]
            study.replicates.to_csv(OUTPUT / f"coverage-{gamma}-{method}.csv", index=False)
            ess = study.replicates["ess"].quantile([0.01, 0.5]).round().tolist()
            print(f"{design}, {method}: {study}\nESS, 1st percentile and median: {ess}\n", flush=True)
    table = pd.DataFrame(columns)
    table["paper", "Table 1"] = PAPER
    print(table.to_string(float_format="%.3f"))


def _ranks(kind, seed, n_egos):
    sys.path.insert(0, str(ROOT / "tests"))
    import sbc
    from dense import random_network

    warnings.simplefilter("ignore", si.FitWarning)
    return sbc.ranks(random_network(0, n=60, degree=2.5), kind, seed, n_egos)


def ranks(scale):
    import sbc

    cases = [(kind, None) for kind in ("durbin", "effects", "disturbances", "moving_average")]
    for number, (kind, n_egos) in enumerate([*cases, ("moving_average", 30)]):
        seeds = [[number, index] for index in range(round(500 * scale))]
        table = pd.DataFrame(Parallel(-1)(delayed(_ranks)(kind, seed, n_egos) for seed in seeds))
        p, inside = sbc.p_values(table), ((table > 0.025) & (table < 0.975)).mean()
        print(
            f"{kind}, egos={n_egos}: {len(table)} data sets, smallest of {p.size} p-values {p.min():.3f}, "
            f"central 95% of ranks holds {inside.min():.3f} to {inside.max():.3f}",
            flush=True,
        )


def _homogeneous_wins(seed):
    warnings.simplefilter("ignore", si.FitWarning)
    rng, net = np.random.default_rng(seed), si.datasets.simulated_community()
    net = net.assign(**paper_covariates(rng, net.n_nodes))
    model = {"formula": PAPER_MODEL["formula"], "kind": "disturbances"}
    truth = {"covariates": 2, "susceptibility": 0.08, "sigma": 0.5**0.5}
    net = net.assign(y=net.simulate(**model, parameters=truth, seed=rng))
    model |= {"draws": 1000, "seed": rng, "progress": False}
    same = net.influence_model(**model)
    rivals = {"one more term": "normal", "five more terms": PAPER_MODEL["susceptibility"]}
    return {
        name: si.compare(same=same, other=net.influence_model(**model, susceptibility=terms)).index[0]
        == "same"
        for name, terms in rivals.items()
    }


def comparison(scale):
    wins = pd.DataFrame(Parallel(-1)(delayed(_homogeneous_wins)(seed) for seed in range(round(300 * scale))))
    print(f"Share of {len(wins)} data sets in which the true, homogeneous model wins against:\n{wins.mean()}")


if __name__ == "__main__":
    studies = {"coverage": coverage, "ranks": ranks, "comparison": comparison}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies), help=", ".join(studies))
    parser.add_argument("--scale", type=float, default=1.0, help="the share of the replicates to run")
    arguments = parser.parse_args()
    OUTPUT.mkdir(exist_ok=True)
    for name in arguments.studies:
        studies[name](arguments.scale)
