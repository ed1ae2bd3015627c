"""Time SocialNetwork.read against a bare pandas.read_csv plus building the igraph graph.

Run: python benchmarks/reading.py [--rows 5000000] [--repeats 3]
The edge lists are simulated, with a fifth as many nodes as rows. The target is a ratio of at most 3.
"""

import argparse
import statistics
import tempfile
import time
import warnings
from pathlib import Path

import igraph
import numpy as np
import pandas as pd

import socinfluence as si

TARGET = 3


def write_edges(path, rows, text_ids):
    ends = np.random.default_rng(1).integers(max(rows // 5, 2), size=(rows, 2))
    edges = pd.DataFrame(ends, columns=["source", "target"])
    ("p" + edges.astype(str) if text_ids else edges).to_csv(path, index=False)


def bare(path):
    """No checks. Pairs from lists are much quicker for igraph than an array or Graph.DataFrame."""
    ends = pd.read_csv(path).to_numpy()
    if ends.dtype == object:
        ends = pd.factorize(ends.ravel())[0].reshape(-1, 2)
    pairs = zip(ends[:, 0].tolist(), ends[:, 1].tolist(), strict=True)
    return igraph.Graph(n=int(ends.max()) + 1, edges=pairs, directed=True)


def ours(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", si.DataWarning)  # Random ties include a few loops and repeats.
        return si.SocialNetwork.read(path, directed=True)


def seconds(read, path):
    start = time.perf_counter()
    read(path)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{arguments.rows:,} rows, median of {arguments.repeats}, target ratio at most {TARGET}")
    print(f"{'ids':<8}{'socinfluence':>14}{'pandas + igraph':>18}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.csv")
        for kind in ("integer", "text"):
            write_edges(path, arguments.rows, kind == "text")
            if ours(path).n_edges != bare(path).simplify().ecount():
                raise SystemExit(f"The two readers disagree on the number of ties with {kind} ids.")
            times = [(seconds(ours, path), seconds(bare, path)) for _ in range(arguments.repeats)]
            mine, theirs = (statistics.median(side) for side in zip(*times, strict=True))
            print(f"{kind:<8}{mine:>12.2f} s{theirs:>16.2f} s{mine / theirs:>8.2f}")


if __name__ == "__main__":
    main()
