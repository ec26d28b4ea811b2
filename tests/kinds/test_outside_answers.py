"""How each kind reads and costs an answer that a study gets from elsewhere."""

from dataclasses import replace

import numpy as np
import pytest

from pmedian import InputError, Problem
from pmedian.kinds import PLAIN, PLANAR

POINTS = Problem.from_points([[0, 0], [3, 4], [6, 8]], demand_ids=["a", "b, c", "d"])
KEPT = replace(POINTS, kept=("d",))


@pytest.mark.parametrize(
    ("kind", "text", "p", "cost"),
    [
        (PLAIN, "b, c", 1, 10),
        (PLAIN, "['a', 'd']", 2, 5),
        (PLAIN, "a|b, c", 2, 5),
        (PLANAR, "3 4", 1, 10),
        (PLANAR, "[(0, 0), (4.5, 6)]", 2, 5),
    ],
)
def test_an_answer_is_read_and_costed(kind, text, p, cost):
    assert kind.costed(POINTS, p, kind.parsed(POINTS, text), None)[0] == cost


@pytest.mark.parametrize(
    ("kind", "problem", "answer", "words"),
    [
        (PLAIN, POINTS, "ad", "list of site IDs"),
        (PLAIN, POINTS, np.array(["a"]), "wrong number"),
        (PLAIN, POINTS, ["a", "a"], "duplicate site a"),
        (PLAIN, POINTS, ["a", "z"], "unknown site 'z'"),
        (PLAIN, KEPT, ["a", "b, c"], "not open: d"),
        (PLAIN, POINTS.within(1), ["a", "d"], "reach no open site: b, c"),
        (PLANAR, POINTS, [[0, 0]], "wrong number"),
        (PLANAR, KEPT, [[0, 0], [1, 1]], "kept site d"),
    ],
)
def test_what_is_no_answer_says_why(kind, problem, answer, words):
    with pytest.raises(InputError, match=words):
        kind.costed(problem, 2, answer, None)


def test_text_is_refused_in_the_plane():
    with pytest.raises(InputError, match="must be coordinates"):
        PLANAR.parsed(POINTS, "a d")
