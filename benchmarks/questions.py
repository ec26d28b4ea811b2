"""Reruns the tables on opening costs, coverage and the worst trip. `spopt` needs the extra `benchmarks`.

python benchmarks/questions.py            # every table: about five minutes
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
    tables = {table.__name__: table for table in (opening, worst, coverage, spopt)}
    for chosen in sys.argv[1:] or tables:
        tables[chosen]()
