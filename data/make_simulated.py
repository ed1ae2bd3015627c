"""Make the simulated data sets in this folder: python data/make_simulated.py [FOLDER]."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import socinfluence as si

PLACE = ["scale(inverse_degree)", "scale(betweenness)", "scale(lcc)", "scale(eigenvector)"]
HABITS = ["scale(purchases)", "scale(sleep)", "scale(quality_of_life)"]
RACES = ["Asian", "Black", "Hispanic", "Middle Eastern", "Other", "White"]
MALE = "gender[T.male]"

TRUTH = {
    "community": {
        "model": {
            "formula": "activity ~ gender + race + " + " + ".join(HABITS),
            "kind": "disturbances",
            "susceptibility": " + ".join(["gender", *PLACE]),
            "peer_covariates": " + ".join(HABITS),
            "covariate_susceptibility": " + ".join(["gender", *PLACE]),
        },
        "parameters": {
            "covariates": {"Intercept": 600, MALE: -10}
            | {f"race[T.{race}]": x for race, x in zip(RACES[1:], [-70, 200, 80, 150, 75], strict=True)}
            | dict(zip(HABITS, [30, -45, -40], strict=True)),
            "peer_covariates": dict(zip(HABITS, [15, 13, 22], strict=True)),
            "covariate_susceptibility": dict(zip([MALE, *PLACE], [-0.5, 0.4, 0, 0, 0], strict=True)),
            "susceptibility": dict(
                zip(["Intercept", MALE, *PLACE], [0.12, 0.06, 0.09, 0, 0, 0], strict=True)
            ),
            "noise": {"sigma": 120},
        },
    },
    "classrooms": {
        "model": {
            "formula": "misb ~ imp + sub",
            "kind": "moving_average",
            "susceptibility": "cmt + tlks + frn + inverse_degree",
        },
        "parameters": {
            "covariates": {"Intercept": 3.5, "imp": 0, "sub": -0.3},
            "susceptibility": {"Intercept": 0.46, "cmt": 0, "tlks": -0.11, "frn": 0, "inverse_degree": 0.15},
            "noise": {"sigma": 1},
        },
    },
}


def community(rng):
    """Couples who live near each other, some far more sociable than others."""
    n = 122
    couple = np.arange(n) // 2
    home = rng.normal(size=(n // 2, 2))[couple] + 0.15 * rng.normal(size=(n, 2))
    sociable = rng.lognormal(0, 0.6, n)
    chance = 0.33 * np.outer(sociable, sociable) * np.exp(-2.5 * np.linalg.norm(home[:, None] - home, axis=2))
    first, second = np.nonzero(np.triu((rng.random((n, n)) < chance) | (couple[:, None] == couple), 1))
    ids = np.array([f"p{i + 1:03}" for i in range(n)])
    people = {
        "gender": np.where(np.arange(n) % 2, "male", "female"),
        "race": rng.permutation(np.repeat(RACES, [24, 3, 5, 5, 3, 21]))[couple],
        "purchases": rng.lognormal(5.5, 0.5, n).round(),
        "sleep": rng.normal(7, 0.8, n).round(1),
        "quality_of_life": (1 + 6 * rng.beta(5, 2.5, n)).round(2),
    }
    return pd.DataFrame({"source": ids[first], "target": ids[second]}), pd.DataFrame(people, index=ids)


def classrooms(rng):
    """Classes in which students name those who are like them, and a few name nobody."""
    ties, ids, classes = [], [], []
    for room in range(1, 25):
        size = rng.integers(14, 27)
        names = np.array([f"c{room:02}s{i + 1:02}" for i in range(size)])
        taste, outgoing = rng.normal(size=(size, 2)), rng.gamma(3, 0.45, (size, 1))
        chance = outgoing * np.exp(-1.35 * np.linalg.norm(taste[:, None] - taste, axis=2))
        source, target = np.nonzero((rng.random((size, size)) < chance) & ~np.eye(size, dtype=bool))
        ties.append(pd.DataFrame({"source": names[source], "target": names[target]}))
        ids += list(names)
        classes += [room] * size
    answers = {name: 1 + rng.binomial(3, 0.6, len(ids)) for name in ("imp", "sub", "cmt", "tlks", "frn")}
    return pd.concat(ties), pd.DataFrame({"cls_id": classes, **answers}, index=ids)


def main(folder):
    for seed, (name, make) in enumerate({"community": community, "classrooms": classrooms}.items()):
        rng = np.random.default_rng(seed)
        ties, people = make(rng)
        net = si.SocialNetwork.from_edges(ties, people, directed=name == "classrooms")
        outcome = net.simulate(**TRUTH[name]["model"], parameters=TRUTH[name]["parameters"], seed=rng)
        people.insert(int(name == "classrooms"), outcome.name, outcome.round(3))
        people.to_csv(folder / f"simulated_{name}_people.csv", index_label="id", lineterminator="\n")
        ties.to_csv(folder / f"simulated_{name}_ties.csv", index=False, lineterminator="\n")
    (folder / "simulated_truth.json").write_text(json.dumps(TRUTH, indent=2) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
