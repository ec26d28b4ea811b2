"""pmed1 to pmed15 as cost matrices: pmedian against spopt with HiGHS, one thread each.

Both clocks run from the matrix to the proven answer. Give numbers to run only some instances.
"""

import sys
import time

import numpy as np
import pulp
from reference import DATA
from spopt.locate import PMedian

import pmedian


def ours(costs: np.ndarray, p: int) -> float:
    result = pmedian.solve(pmedian.Problem.from_costs(costs), p, threads=1)
    assert result.status == "optimal"
    return result.objective


def theirs(costs: np.ndarray, p: int) -> float:
    model = PMedian.from_cost_matrix(costs, np.ones(len(costs)), p_facilities=p)
    return model.solve(pulp.HiGHS(msg=False, threads=1), results=False).problem.objective.value()


def main() -> None:
    print("| instance | optimum | pmedian, s | spopt, s | ratio |\n| --- | --- | --- | --- | --- |")
    total = np.zeros(2)
    for number in sys.argv[1:] or range(1, 16):
        problem = pmedian.read(DATA / "orlib" / f"pmed{number}.txt")
        costs = np.array(problem.costs)
        ours(costs, problem.p)  # Loads the kernels.
        values, seconds = [], []
        for solve in (ours, theirs):
            start = time.perf_counter()
            values.append(round(solve(costs, problem.p)))
            seconds.append(time.perf_counter() - start)
        assert values[0] == values[1], values
        total += seconds
        row = f"{seconds[0]:.3f} | {seconds[1]:.1f} | {seconds[1] / seconds[0]:.0f}"
        print(f"| pmed{number} | {values[0]} | {row} |", flush=True)
    print(f"| all | | {total[0]:.3f} | {total[1]:.1f} | {total[1] / total[0]:.0f} |")


if __name__ == "__main__":
    main()
