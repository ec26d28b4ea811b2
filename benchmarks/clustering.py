"""Reruns the tables on k-medoids. `search` needs the extra `benchmarks`.

python benchmarks/clustering.py            # every table: about ten minutes
python benchmarks/clustering.py small distances
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from reference import DATA, header, row
from scipy.spatial.distance import cdist

import pmedian

SMALL, LARGE = ("hemi", "TRR_FL", "AC_FL", "rds_cnt", "HTRU2_L"), ("GT_FL", "rds", "urbanGB_L_10")
SEEDS = range(5)


def features(name: str) -> np.ndarray:
    if name == "million":
        # Ten Gaussian clusters that overlap.
        rng = np.random.default_rng(0)
        return rng.uniform(-3, 3, (10, 10))[rng.integers(10, size=10**6)] + rng.normal(size=(10**6, 10))
    return np.loadtxt((DATA / "clustering" / name).read_text().splitlines(), delimiter=",")[:, :-1]


def solved(name: str, k: int, limit: float) -> list[str]:
    pmedian.solve(
        pmedian.Problem.from_points(features("hemi"), metric="sqeuclidean"), 10, gap=1e-4
    )  # Compiles.
    points = features(name)
    problem = pmedian.Problem.from_points(points, metric="sqeuclidean")
    result = pmedian.solve(problem, k, time_limit=limit)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    cost = cdist(points, points[list(result.sites)], "sqeuclidean").min(axis=1).sum()
    assert abs(cost - result.objective) <= 1e-9 * cost
    near = [s for s, cost, bound in result.history if cost and bound and bound >= 0.999 * cost]
    gap = "proved" if result.status == "optimal" else f"{result.gap:.4%}"
    shape, first = "{:,} by {}".format(*points.shape), f"{near[0]:.1f}" if near else ""
    return [name, shape, str(k), f"{cost:,.8g}", first, gap, f"{result.seconds:.1f}", f"{peak:.1f}"]


def gaps(names: tuple[str, ...], counts: tuple[int, ...], limit: float) -> None:
    header("data", "size", "K", "objective", "seconds to 0.1%", "final gap", "seconds", "GB")
    # A process each, so that the peak of memory is that run's own.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in names:
            for k in counts:
                row(*pool.submit(solved, name, k, limit).result())


def search() -> None:
    import kmedoids
    from sklearn.metrics import euclidean_distances

    header("data", "K", "seconds", "ours to FasterPAM's: mean", "worst", "best")
    pmedian.solve(pmedian.Problem.from_points(features("AC_FL"), metric="sqeuclidean"), 10, "search", 3)
    ratios = []
    for name in SMALL[1:]:
        points = features(name)
        for k in (3, 10):
            limits = []
            for seed in SEEDS:
                start = time.perf_counter()
                # In column order FasterPAM is several times as fast.
                medoids = kmedoids.fasterpam(
                    euclidean_distances(points, squared=True).T, k, random_state=seed
                ).medoids
                limits.append(time.perf_counter() - start)
                problem = pmedian.Problem.from_points(points, metric="sqeuclidean")
                ours = pmedian.solve(problem, k, "search", limits[-1], seed=seed).objective
                ratios.append(ours / problem.objective(medoids.tolist()) - 1)
            last = ratios[-len(SEEDS) :]
            row(name, k, f"{np.mean(limits):.2f}", *(f"{each(last):+.3%}" for each in (np.mean, max, min)))
    print(f"\nMean {np.mean(ratios):+.3%}; worse in {(np.array(ratios) > 1e-12).sum()} of {len(ratios)}.\n")


def distances() -> None:
    metrics = ("sqeuclidean", "euclidean", "manhattan", "chebyshev", "cosine")
    header("dimensions", *metrics)
    for dimensions in (4, 24, 100):
        points, ratios = np.random.default_rng(0).normal(size=(4000, dimensions)), []
        for metric in metrics:
            seconds = np.empty((3, 2))
            for pair in seconds:
                start = time.perf_counter()
                ours = pmedian.Problem.from_points(points, metric=metric).costs
                middle = time.perf_counter()
                theirs = cdist(points, points, metric.replace("manhattan", "cityblock"))
                pair[:] = middle - start, time.perf_counter() - middle
            assert np.allclose(ours, theirs)
            ratios.append(f"{seconds[:, 1].min() / seconds[:, 0].min():.1f}")
        row(dimensions, *ratios)


TABLES = {
    "small": lambda: gaps(SMALL, (3, 10), 60),
    "large": lambda: gaps(LARGE, (3, 10), 120),
    "million": lambda: gaps(("million",), (10,), 300),
    "search": search,
    "distances": distances,
}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or TABLES:
        TABLES[chosen]()
