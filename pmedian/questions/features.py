"""The features by which a question departs from the plain p-median. They combine freely.

Methods, reductions, models and proof files each declare a `Scope`. A feature that a scope does not name is
outside it, so a new feature is refused or skipped everywhere until someone adds it.
"""

from collections.abc import Iterable, Sequence
from enum import Flag, auto
from functools import reduce
from itertools import combinations
from operator import or_
from typing import NamedTuple


class Feature(Flag):
    PLANE = auto()
    COVERAGE = auto()
    WORST = auto()
    FEWEST = auto()
    CAPACITIES = auto()
    SELF_SERVICE = auto()
    OPENING_COSTS = auto()
    FREE_COUNT = auto()
    PENALTY = auto()
    MAX_COST = auto()
    KEPT = auto()
    RULES = auto()
    SPLIT = auto()
    MIN_LOAD = auto()
    NEAREST = auto()
    RATE = auto()
    BACKUP = auto()


NAMES = {
    Feature.PLANE: "sites anywhere in the plane",
    Feature.COVERAGE: "the objective coverage",
    Feature.WORST: "the objective worst",
    Feature.FEWEST: "the objective fewest",
    Feature.CAPACITIES: "capacities",
    Feature.SELF_SERVICE: "self-service",
    Feature.OPENING_COSTS: "opening costs",
    Feature.FREE_COUNT: "a free number of sites",
    Feature.PENALTY: "a penalty",
    Feature.MAX_COST: "a longest trip (max-cost)",
    Feature.KEPT: "kept sites",
    Feature.RULES: "rules on the sites",
    Feature.SPLIT: "split demand",
    Feature.MIN_LOAD: "least loads",
    Feature.NEAREST: "the nearest site under capacities",
    Feature.RATE: "a rate",
    Feature.BACKUP: "backup cover (times)",
}


class Scope(NamedTuple):
    """The questions that have all the features that it `needs`, and otherwise only those that it `allows`."""

    allows: Feature
    needs: Feature = Feature(0)

    def covers(self, features: Feature) -> bool:
        return self.needs in features and features in self.allows | self.needs


_LIMITS = Feature.KEPT | Feature.MAX_COST
_FEES = Feature.OPENING_COSTS | Feature.FREE_COUNT
# The p-median problem, on costs that a limit, a rate, a penalty or coverage may have changed.
P_MEDIAN = Scope(_LIMITS | Feature.RATE | Feature.PENALTY | Feature.COVERAGE)
# The same with a fee for each open site, and maybe any number of them: uncapacitated facility location.
UNCAPACITATED = Scope(P_MEDIAN.allows | _FEES | Feature.FEWEST)
_SERVICE = Feature.SELF_SERVICE | Feature.SPLIT | Feature.MIN_LOAD | Feature.NEAREST
CAPACITATED = Scope(UNCAPACITATED.allows | _SERVICE, needs=Feature.CAPACITIES)
# A budget frees the number of sites under any objective.
_RULES = Feature.RULES | Feature.FREE_COUNT
# Backup cover is side rows too.
UNCAPACITATED_WITH_RULES = Scope(UNCAPACITATED.allows | _RULES | Feature.BACKUP)
CAPACITATED_WITH_RULES = Scope(CAPACITATED.allows | _RULES | Feature.BACKUP, needs=Feature.CAPACITIES)
MAXIMAL_COVERING = Scope(_LIMITS | _RULES, needs=Feature.COVERAGE)
SET_COVERING = Scope(_LIMITS | _RULES | Feature.OPENING_COSTS | Feature.BACKUP, needs=Feature.FEWEST)
P_CENTER = Scope(_LIMITS | _RULES, needs=Feature.WORST)
CAPACITATED_P_CENTER = Scope(P_CENTER.allows | _SERVICE, needs=Feature.WORST | Feature.CAPACITIES)
PLANAR = Scope(Feature.KEPT, needs=Feature.PLANE)


def conflict(features: Feature, scopes: Sequence[Scope]) -> tuple[Feature, ...]:
    """A smallest set of these features that no scope takes together. Empty if there is none."""
    for size in range(1, len(features) + 1):
        for some in combinations(features, size):
            if not any(reduce(or_, some) in scope.allows | scope.needs for scope in scopes):
                return some
    return ()


def named(features: Iterable[Feature], between: str = " with ") -> str:
    return between.join(NAMES[feature] for feature in features)
