"""Problems 1 to 10 of pmedcap1, against the values that the file gives."""

from reference import DATA

import pmedian


def main() -> None:
    path = DATA / "orlib" / "pmedcap1.txt"
    published = dict(cells for line in path.read_text().splitlines() if len(cells := line.split()) == 2)
    print("| problem | published | found | bound | status | seconds |\n|" + " --- |" * 6)
    for number in range(1, 11):
        result = pmedian.solve(pmedian.read(path, instance=number), threads=1)
        found = f"{result.objective:g} | {result.lower_bound:g} | {result.status} | {result.seconds:.1f}"
        print(f"| {number} | {published[str(number)]} | {found} |", flush=True)


if __name__ == "__main__":
    main()
