"""Shares one thread of control among the ascent, the search and the proof.

Each counts its work in inner-loop steps, not in seconds, so that a seed repeats.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

# A tree's round is at most its work so far divided by this, so that every thread soon has nodes.
_GROWTH = 4
# A tree starts anew once a better answer has cut its gap to this share, unless it is half done.
_SMALLER_GAP = 0.7


class Turn(NamedTuple):
    is_due: Callable[[], bool]
    take: Callable[[], None]


def take_turns(is_over: Callable[[], bool], turns: list[Turn], otherwise: Callable[[], None]) -> None:
    """Again and again, take the first turn that is due."""
    for take in due_turns(is_over, turns, otherwise):
        take()


def due_turns(
    is_over: Callable[[], bool], turns: list[Turn], otherwise: Callable[[], None]
) -> Iterator[Callable[[], None]]:
    while not is_over():
        yield next((turn.take for turn in turns if turn.is_due()), otherwise)


def restart_pays(slack: float, slack_at_the_root: float, explored: float) -> bool:
    """`slack` is the cutoff less the LP bound. The less there is, the more sites reduced costs rule out."""
    return max(slack, 0.0) < _SMALLER_GAP * slack_at_the_root and explored < 0.5


def round_of_a_tree(work_so_far: int, most: int) -> int:
    return min(most, 1 + work_so_far // _GROWTH)
