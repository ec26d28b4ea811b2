"""Measures the planar methods against the best-known values of Drezner et al., and prints Markdown.

python benchmarks/planar.py auto [--gap G]      all 47 pairs
python benchmarks/planar.py imp [--some]        the best of 100 starts
python benchmarks/planar.py comb --some         or bvns, dvns, ga: the paper's parameters on 8 pairs
python benchmarks/planar.py large [--time-limit S]
"""

import argparse
import csv
import statistics
import time

from reference import DATA

import pmedian

SOME = [("p654", p) for p in (25, 55, 90)] + [("u1060", p) for p in (10, 40, 75, 110, 140)]
LARGE = [("pcb3038", 100), ("pcb3038", 500), ("usa13509", 100)]
# Mean minutes for one run on p654 and on u1060, from the paper's Table 4 (a 2.93 GHz Core i7).
PAPER_MINUTES = {
    "imp": (1.96, 5.899),
    "bvns": (20.21, 71.63),
    "dvns": (15.84, 56.45),
    "ga": (2.9, 18.22),
    "comb": (14.33, 53.22),
}


def best_known() -> dict[tuple[str, int], str]:
    with (DATA / "reference" / "planar.csv").open() as file:
        return {(row["instance"], int(row["p"])): row["best_known"] for row in csv.DictReader(file)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["auto", "large", *PAPER_MINUTES])
    parser.add_argument("--some", action="store_true", help="8 pairs in place of 47")
    parser.add_argument("--ialt-first", action="store_true", help="for imp: the order of the paper's START")
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--time-limit", type=float, help="by default 60 for auto and 300 for large")
    options = parser.parse_args()
    known, is_large = best_known(), options.what == "large"
    pairs = LARGE if is_large else SOME if options.some else list(known)
    method, limit = ("auto", options.time_limit or 300) if is_large else (options.what, options.time_limit)
    parameters = {"starts": 100, "ialt_first": options.ialt_first} if method == "imp" else {}

    print(
        "| instance | p | objective | above best known | proven gap | certified gap | seconds | CPU seconds |"
    )
    print("| --- " * 8 + "|")
    hits, excesses, gaps, seconds, cpu_seconds = 0, [], [], [], []
    for name, p in pairs:
        problem, began = pmedian.read(DATA / "tsplib" / f"{name}.tsp", rounding="none"), time.process_time()
        result = pmedian.solve_planar(problem, p, method, limit, options.gap, parameters=parameters)
        seconds.append(result.seconds)
        # The first runs also load or compile kernels, which `seconds` leaves out.
        cpu_seconds.append(min(result.seconds, time.process_time() - began))
        excess = gap = certified = ""
        if (printed := known.get((name, p))) is not None:
            excesses.append(result.objective / float(printed) - 1)
            hits += round(result.objective, len(printed.split(".")[1])) <= float(printed)
            excess = f"{excesses[-1]:.5%}"
        if result.certificate:
            gaps.append(result.gap)
            gap, certified = f"{result.gap:.5%}", f"{1 - result.certificate.bound / result.objective:.5%}"
        cells = name, p, f"{result.objective:.4f}", excess, gap, certified, f"{seconds[-1]:.2f}"
        print("|", " | ".join(map(str, cells)), f"| {cpu_seconds[-1]:.2f} |", flush=True)

    print(f"\n- Seconds: mean {statistics.mean(seconds):.2f}, most {max(seconds):.2f}.")
    print(f"- CPU seconds: mean {statistics.mean(cpu_seconds):.2f}, most {max(cpu_seconds):.2f}.")
    if excesses:
        print(f"- Best-known value on {hits} of {len(pairs)}.")
        print(f"- Above it: mean {statistics.mean(excesses):.5%}, most {max(excesses):.5%}.")
    if gaps:
        print(f"- Proven gap: median {statistics.median(gaps):.5%}, most {max(gaps):.5%}.")
    if method in PAPER_MINUTES:
        paper = sum(60 * PAPER_MINUTES[method][name == "u1060"] for name, _ in pairs)
        print(
            f"- The paper's mean times for these instances are {paper / sum(cpu_seconds):.0f} times as long."
        )


if __name__ == "__main__":
    main()
