"""Reruns the tables of docs/benchmarks.md, as Markdown. Run it with nothing else running.

python benchmarks/speed.py                 # everything: about an hour and a half
python benchmarks/speed.py --quick         # a few rows of each table: about two minutes
python benchmarks/speed.py descent search  # some tables
"""

import argparse

import speed_check
import speed_exact
import speed_heuristic
import speed_proofs
import speed_scale

import pmedian

TABLES = {
    "orlib": speed_exact.orlib,
    "startup": speed_exact.startup,
    "tsplib": speed_proofs.tsplib,
    "national": speed_proofs.national,
    "usa": speed_proofs.usa,
    "birch": speed_proofs.birch,
    "open": speed_proofs.open_rows,
    "random": speed_proofs.random_matrices,
    "descent": speed_heuristic.descent,
    "search": speed_heuristic.search,
    "large": speed_scale.large,
    "growth": speed_scale.growth,
    "threads": speed_scale.threads,
    "limits": speed_scale.limits,
    "check": speed_check.check,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"unknown table {unknown.pop()}")
    pmedian.solve(pmedian.read("example:towns"), 5)  # Imports are no part of any table.
    for name in arguments.tables or TABLES:
        print(f"\n## {name}\n", flush=True)
        TABLES[name](arguments.quick)
