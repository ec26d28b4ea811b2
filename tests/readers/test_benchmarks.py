"""OR-Library, TSPLIB and Kochetov files, their traps, and what is wrong with bad ones."""

import gzip

import numpy as np
import pytest
from problems import DATA, needs_data

import pmedian

GRAPH = "3 3 1\n1 2 9\n2 3 1\n2 1 4\n"
POINTS = "NAME : t\nDIMENSION: 2\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n001 0 0\n002 1.5e0 2\n"
KOCHETOV = "Code 1\nDimension, Median\n2 1\nFacility, Client, Transportation Cost\n1 1 3\n1 2 4\n2 2 0\n"
COVERING = (
    "TYPE : MCLP\nEDGE_WEIGHT_TYPE : COORD\nDIMENSION : 2\nNODE_COORD_SECTION\t\n"
    "40.5 -074.0\n41.5 -074.0\nDEMAND_SECTION\n2\n988\nEOF"
)
MATRIX = np.array([[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return pmedian.read(tmp_path / "file", **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        GRAPH,
        GRAPH.encode("utf-16"),
        gzip.compress(GRAPH.encode(), mtime=0),
        GRAPH.replace(" ", "\t").replace("\n", "\r\n\r\n"),
        "My graph\n" + GRAPH + "\x1a",
    ],
)
def test_the_last_of_a_repeated_edge_counts(read, content):
    problem = read(content)
    assert (problem.costs[0].tolist(), problem.site_ids, problem.p) == ([0, 4, 5], (1, 2, 3), 1)


@pytest.mark.parametrize(
    ("kind", "rounding", "distance"),
    [
        ("EUC_2D", None, 2.5),
        ("EUC_2D", "floor", 2),
        ("EUC_2D", "nearest", 3),
        ("CEIL_2D", None, 3),
        ("CEIL_2D", "none", 2.5),
        ("MAN_2D", None, 3.5),
        ("MAX_2D", None, 2),
        ("ATT", "floor", 1),
    ],
)
def test_tsplib_distances(read, kind, rounding, distance):
    assert read(POINTS.replace("EUC_2D", kind), rounding=rounding).costs[0, 1] == distance


@pytest.mark.parametrize("half", ["UPPER", "LOWER"])
@pytest.mark.parametrize("diagonal", ["", "DIAG_"])
@pytest.mark.parametrize("order", ["ROW", "COL"])
def test_tsplib_layouts(read, half, diagonal, order):
    cells = [(a, b) if order == "ROW" else (b, a) for a in range(4) for b in range(4)]
    listed = [MATRIX[i, j] for i, j in cells if (diagonal if i == j else (i < j) == (half == "UPPER"))]
    head = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {half}_{diagonal}{order}\n"
    assert (read(head + "EDGE_WEIGHT_SECTION\n" + " ".join(map(str, listed))).costs == MATRIX).all()


def test_kochetov_lists_the_facility_first(read):
    assert read(KOCHETOV).costs.tolist() == [[3, np.inf], [4, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GRAPH[:-6], "line 3: the file is truncated"),
        (GRAPH[:-2], "line 4: expected 3 values"),
        (GRAPH + "1 3 1\n", "line 5: there are more edges"),
        (GRAPH.replace("2 3 1", "2 4 1"), "line 3: node 4 is out of range"),
        (GRAPH.replace("9", "-9"), "line 2: the cost -9 is negative"),
        (GRAPH.replace("9", "nan"), "line 2: the cost 'nan' is not a number"),
        (GRAPH.replace("3 3 1", "3 3 4"), "line 1: p 4 is out of range"),
        (GRAPH.replace("3 3 1", "1000000000 3 1"), "line 1: the header promises 1,000,000,000 nodes"),
        (POINTS.replace("EUC_2D", "EUC2D"), "line 3: unknown EDGE_WEIGHT_TYPE.*'EUC_2D'"),
        (POINTS.replace("N: 2", "N: 1000000000"), "line 6: the file is truncated"),
        (POINTS.replace("002", "001"), "line 6: node 1 occurs a second time"),
        (KOCHETOV[:-6], "line 6: the file is truncated"),
        (KOCHETOV.replace("2 1\n", "1000000000 1\n"), "line 3: the header promises"),
    ],
)
def test_bad_files(read, content, message):
    with pytest.raises(pmedian.InputError, match="file, " + message):
        read(content)


@needs_data
@pytest.mark.parametrize(("name", "length"), [("pcb442", 221440), ("gr666", 423710), ("att532", 309636)])
def test_tsplib_canonical_tours(name, length):
    costs = pmedian.read(DATA / "tsplib" / f"{name}.tsp", rounding="nearest").costs
    assert costs.diagonal(1).sum() + costs[-1, 0] == length
    assert not costs.diagonal().any()


@needs_data
def test_every_benchmark_file_is_read():
    for path in [*DATA.glob("tsplib/*.tsp"), *DATA.glob("kochetov/*.txt")]:
        assert pmedian.read(path).n_sites >= 14
    assert pmedian.read(DATA / "orlib" / "pmed1.txt").objective([7, 13, 65, 91, 99]) == 5819
    with pytest.raises(pmedian.InputError, match="--instance"):
        pmedian.read(DATA / "orlib" / "pmedcap1.txt")


def test_covering_files_are_measured_in_metres_on_their_own_sphere(read):
    problem, degree = read(COVERING), 6_378_100 * np.pi / 180
    assert problem.weights.tolist() == [2, 988]
    assert problem.coordinates.tolist() == [[-74, 40.5], [-74, 41.5]]
    both, travel = np.arange(2), problem.travel
    for distances in (
        travel,
        travel.select(both, both),
        travel.between_sites(),
        travel.with_rounding("none"),
    ):
        assert distances.block(both, both)[0, 1] == pytest.approx(degree, rel=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("988\n", "", "ends after 1 of the 2 weights"),
        ("988", "-1", "line 9: the weight -1 is negative"),
        ("41.5", "141.5", "line 6: .* is no latitude and longitude"),
        ("DEMAND_SECTION\n2\n988\n", "", "without DEMAND_SECTION"),
    ],
)
def test_flawed_covering_files_are_refused(read, old, new, message):
    with pytest.raises(pmedian.InputError, match=message):
        read(COVERING.replace(old, new))
