"""Reruns the tables on opening costs, coverage and the worst trip. `spopt` needs the extra `benchmarks`.

python benchmarks/questions.py            # every table: about forty minutes
python benchmarks/questions.py opening worst
"""

import sys
import time

import numpy as np
import synthetic
from reference import DATA, header, published, row

import pmedian


def opening() -> None:
    header("instance", "objective", "sites", "status", "seconds", "published seconds")
    for entry in published("opening_costs"):
        (path,) = (DATA / "opening_costs").glob(entry["instance"] + "*")
        result = pmedian.solve(pmedian.read(path), time_limit=60)
        assert abs(result.objective - float(entry["value"])) < 1e-3, entry
        figures = f"{result.objective:,.3f}", result.p, result.status, f"{result.seconds:.2f}"
        row(entry["instance"], *figures, entry["published_seconds"])


def worst() -> None:
    seconds = []
    for entry in published("p_center"):
        result = pmedian.solve(pmedian.read(DATA / "orlib" / f"{entry['instance']}.txt"), objective="worst")
        assert result.lower_bound == result.objective == float(entry["value"]), entry
        seconds.append(result.seconds)
    print(
        f"All {len(seconds)} proved, in {sum(seconds):.1f} s together, and at most {max(seconds):.2f} s each."
    )


def _unrounded(name: str) -> pmedian.Problem:
    return pmedian.read(DATA / "tsplib" / f"{name}.tsp", rounding="none")


def centers() -> None:
    """The worst trip on TSPLIB. Most of pcb3038 are out of a proof's reach, and get half the time."""
    header("instance", "p", "worst trip", "above the best known", "gap", "seconds")
    for entry in published("p_center_tsplib"):
        name, p = entry["instance"], int(entry["p"])
        limit = 30 if name == "pcb3038" and p > 10 else 60
        result = pmedian.solve(_unrounded(name), p, objective="worst", time_limit=limit)
        above = round(result.objective, 2) / float(entry["value"]) - 1
        gap = "proved" if result.status == "optimal" else f"{result.gap:.3%}"
        row(name, p, f"{result.objective:.2f}", f"{above:.3%}", gap, f"{result.seconds:.1f}")
        if above < 0:
            print("A record:", list(result.sites))


def large_centers() -> None:
    header("instance", "p", "worst trip", "gap", "seconds", "seconds to a first bound")
    for name in ("usa13509", "sw24978", "ch71009", "ara238025"):
        problem = _unrounded(name)
        for p in (2, 3, 5, 10, 100):
            history = []
            result = pmedian.solve(problem, p, objective="worst", progress=history.append)
            first = next(moment.seconds for moment in history if moment.lower_bound)
            gap = "proved" if result.status == "optimal" else f"{result.gap:.2%}"
            row(name, p, f"{result.objective:.2f}", gap, f"{result.seconds:.1f}", f"{first:.1f}")


def cities() -> None:
    """Maximal covering of census blocks, with 30 s each."""
    header("city", "p", "covered", "short of the best known", "short of the bound", "seconds")
    for entry in published("coverage"):
        problem = pmedian.read(DATA / "covering" / f"{entry['instance']}.txt")
        question = {"p": int(entry["p"]), "objective": "coverage", "radius": float(entry["radius_m"])}
        result = pmedian.solve(problem, time_limit=30, **question)
        covered, most = problem.weights.sum() - (result.objective, result.lower_bound)
        short = (f"{1 - covered / other:.4%}" for other in (float(entry["covered"]), most))
        row(entry["instance"], entry["p"], f"{covered:,.0f}", *short, f"{result.seconds:.1f}")
        if covered > float(entry["covered"]):
            print("A record:", list(result.sites))


def large_opening() -> None:
    header("instance", "objective", "status", "seconds", "published seconds")
    for entry in published("opening_costs_large"):
        if entry["status"] == "optimal":
            result = pmedian.solve(pmedian.read(DATA / "opening_costs" / entry["instance"]), time_limit=120)
            figures = f"{result.objective:,.0f}", result.status, f"{result.seconds:.0f}"
            row(entry["instance"], *figures, entry["published_seconds"])


def opening_growth() -> None:
    """To a gap of 0.2% on one thread, with 500 even candidates. A site costs so much for each point."""
    header("opening cost", "open sites", "seconds for 20,000 points", "for 200,000", "times")
    for fee in (0.2, 2, 8):
        for seed in range(3):
            results = []
            for n in (20_000, 200_000):
                rng = np.random.default_rng(seed)
                points, sites = rng.uniform(0, 1000, (n, 2)), rng.uniform(0, 1000, (500, 2))
                problem = pmedian.Problem.from_points(points, sites=sites).with_opening_costs(fee * n)
                results.append(pmedian.solve(problem, gap=2e-3, threads=1))
            small, large = (result.seconds for result in results)
            row(fee, results[1].p, f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}")


def coverage() -> None:
    header("100,000 points", "radius", "covered", "short of the bound on that", "seconds")
    rng = np.random.default_rng(0)
    even = pmedian.Problem.from_points(
        rng.uniform(0, 1000, (100_000, 2)), sites=rng.uniform(0, 1000, (1000, 2))
    )
    towns = synthetic.clustered(100_000, 1000)
    for name, problem, radii in (("in towns", towns, (20, 80)), ("spread evenly", even, (70, 80))):
        for radius in radii:
            result, total = (
                pmedian.solve(problem, 50, objective="coverage", radius=radius),
                problem.weights.sum(),
            )
            short = (result.objective - result.lower_bound) / (total - result.lower_bound)
            row(name, radius, f"{1 - result.objective / total:.1%}", f"{short:.3%}", f"{result.seconds:.0f}")


def _planning_problems() -> dict[str, tuple[pmedian.Problem, int]]:
    stores, clinics, streets = (
        DATA / "planning" / name for name in ("sf_stores", "hampshire_clinics", "geodanet_streets")
    )
    problems = {
        "stores": (
            pmedian.read(
                next(stores.glob("SF_network*")), demand_column="DestinationName", site_column="name"
            ),
            4,
        ),
        "clinics": (
            pmedian.read(clinics / "clinic_car_travel_time.csv", demand=clinics / "sh_demand.csv"),
            3,
        ),
        "schools": (
            pmedian.read(
                streets / "crimes.shp", sites=streets / "schools.shp", network=streets / "streets.shp"
            ),
            3,
        ),
    }
    graphs = {f"pmed{k}": pmedian.read(DATA / "orlib" / f"pmed{k}.txt") for k in range(1, 6)}
    return problems | {name: (problem, problem.p) for name, problem in graphs.items()}


def spopt() -> None:
    """One thread each, from the matrix to the proven answer. The radius is the p-median's median trip."""
    import pulp
    from spopt.locate import MCLP, PCenter

    header("instance", "objective", "value", "pmedian, s", "spopt, s")
    totals = {"coverage": np.zeros(2), "worst": np.zeros(2)}
    for name, (problem, p) in _planning_problems().items():
        costs, weights = np.array(problem.costs), np.array(problem.weights)
        radius = float(
            np.median(costs[:, problem.site_positions(pmedian.solve(problem, p).sites)].min(axis=1))
        )
        for objective, total in totals.items():
            for _ in range(2):  # The first loads the kernels.
                start = time.perf_counter()
                ours = pmedian.Problem.from_costs(costs, weights)
                result = pmedian.solve(ours, p, threads=1, objective=objective, radius=radius)
            middle = time.perf_counter()
            if objective == "worst":
                model = PCenter.from_cost_matrix(costs[weights > 0], p)
            else:
                model = MCLP.from_cost_matrix(costs, weights, radius, p)
            value = model.solve(
                pulp.HiGHS(msg=False, threads=1, gapRel=0), results=False
            ).problem.objective.value()
            total += (seconds := (middle - start, time.perf_counter() - middle))
            value = value if objective == "worst" else weights.sum() - value
            assert result.status == "optimal" and np.isclose(result.objective, value), (
                result.objective,
                value,
            )
            row(name, objective, f"{value:,.2f}", f"{seconds[0]:.3f}", f"{seconds[1]:.2f}")
    for objective, (ours, theirs) in (totals | {"both": sum(totals.values())}).items():
        row("all", objective, f"{theirs / ours:.0f} times faster", f"{ours:.3f}", f"{theirs:.2f}")


if __name__ == "__main__":
    on_fees, on_covers = (
        (opening, large_opening, opening_growth),
        (worst, centers, large_centers, cities, coverage),
    )
    tables = {table.__name__: table for table in (*on_fees, *on_covers, spopt)}
    for chosen in sys.argv[1:] or tables:
        tables[chosen]()
