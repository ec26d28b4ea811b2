"""Ordinary problems whose LP bound is tight but hard to climb to. Times `auto` on each, for five seeds."""

from functools import partial

import networkx as nx
import numpy as np
from reference import DATA, floored, header, row
from scipy.spatial.distance import cdist

import pmedian
from pmedian import Problem


def _villages() -> tuple[np.ndarray, np.ndarray]:
    """3,000 points around 30 centres, and their populations."""
    rng = np.random.default_rng(1)
    home = rng.integers(0, 30, 3000)
    centres, offsets, spreads = (
        rng.uniform(0, 100, (30, 2)),
        rng.normal(size=(3000, 2)),
        rng.uniform(1, 8, 30),
    )
    return centres[home] + offsets * spreads[home, None], 1 + rng.lognormal(5, 1.5, 3000).round()


def _dead_end() -> Problem:
    """A one-way street leads out of a grid, so its last node must open."""
    grid, streets = nx.convert_node_labels_to_integers(nx.grid_2d_graph(50, 50)), nx.DiGraph()
    lengths = np.random.default_rng(0).uniform(50, 150, grid.number_of_edges()).round(2)
    for (a, b), length in zip(grid.edges, lengths, strict=True):
        streets.add_weighted_edges_from([(a, b, length), (b, a, length)], "length")
    nx.add_path(streets, [0, *"wxyz"], length=20)
    return Problem.from_graph(streets)


def _counts() -> Problem:
    features = np.loadtxt(DATA / "clustering" / "rds_cnt", delimiter=",", encoding="utf-8-sig")[:, :-1]
    return Problem.from_costs(cdist(features, features, "sqeuclidean"))


# What makes each problem, and its p.
CASES = {
    **{
        f"longest trip {limit}": (partial(Problem.from_points(*_villages()).within, limit), 20)
        for limit in (23.876, 18.57, 15.918)
    },
    "dead end": (_dead_end, 3),
    "20,000 people at 500 postcodes": (
        lambda: Problem.from_points(_villages()[0][np.arange(20_000) ** 2 % 997 % 500]),
        20,
    ),
    "usa13509": (partial(floored, "usa13509"), 10),
    "rds_cnt, squared distances": (_counts, 10),
}

if __name__ == "__main__":
    header(
        "problem",
        "p",
        "most seconds to a gap of 0.1%",
        "proved in 30 s",
        "most seconds to a proof",
        "widest gap",
    )
    for name, (make, p) in CASES.items():
        problem = make()
        results = [pmedian.solve(problem, p, time_limit=30, seed=seed) for seed in range(5)]
        near = [
            next((at for at, best, bound in result.history if best and bound >= 0.999 * best), np.inf)
            for result in results
        ]
        proofs = [result.seconds for result in results if result.status == "optimal"]
        slowest = f"{max(proofs):.2f}" if proofs else ""
        row(name, p, f"{max(near):.2f}", f"{len(proofs)} of 5", slowest, f"{max(r.gap for r in results):.4%}")
