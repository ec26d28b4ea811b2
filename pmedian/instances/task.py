"""A question as methods see it: about one problem, and with sites as positions."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from pmedian.errors import counted
from pmedian.instances.distances.base import Distances
from pmedian.instances.distances.limits import TIE
from pmedian.instances.problem import Problem
from pmedian.instances.side_rows import SideRows
from pmedian.questions.features import Feature
from pmedian.questions.question import Choice, Question
from pmedian.rules import Rule
from pmedian.runtime.arrays import Flags, Floats, Ints
from pmedian.runtime.rounding import rounding_margin
from pmedian.status import OPTIMALITY_GAP

# In place of a number of sites, for the kernels: as many as are worth their fees.
ANY_NUMBER = -1


@dataclass(frozen=True, eq=False)
class Task:
    """Open `p` sites, those in `keep` among them. Sites are positions here, not IDs."""

    problem: Problem
    p: int
    keep: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    # The task of which this is a smaller form. Bounds are carried back to it, so it sets the terms of both.
    whole: "Task | None" = None
    # Any number of sites from 1 on may open. `p` is then a guess, by which lists and pools are sized.
    is_count_free: bool = False
    side: SideRows | None = None  # The rules, if there are any, and with them any backup cover.
    least_count: int = 1  # Of a free number of sites.
    ranking: Distances | None = None  # What tells the nearest site, where the problem's travel does not.

    is_planar: ClassVar[bool] = False
    optimality_gap: ClassVar[float] = OPTIMALITY_GAP

    @staticmethod
    def of(problem: Problem, question: Question) -> "Task":
        p, keep = question.choice.p, np.sort(problem.site_positions(question.choice.kept))
        task = Task(problem.posed(question), p or problem.n_sites, keep, is_count_free=p is None)
        return (
            task.under(question.choice.rules)
            if question.features & (Feature.RULES | Feature.BACKUP)
            else task
        )

    def under(self, rules: tuple[Rule, ...]) -> "Task":
        """With these rules in place of its own."""
        problem = self.problem if rules is self.problem.rules else replace(self.problem, rules=rules)
        needs_rows = rules or (self.is_count_free and problem.fees is None)
        task = replace(self, problem=problem, side=None)
        if needs_rows:
            return replace(task, side=SideRows.of(problem, rules, self.keep, self.is_count_free))
        return task if problem.capacities is None else task.with_backup_rows()

    def with_backup_rows(self) -> "Task":
        """Backup cover alone gets its rows only on demand, as they list every pair within the radius."""
        if self.side or self.problem.goal.times == 1:
            return self
        return replace(self, side=SideRows.of(self.problem, (), self.keep, self.is_count_free))

    @property
    def rules(self) -> tuple[Rule, ...]:
        return self.side.rules if self.side else ()

    @cached_property
    def question(self) -> Question:
        p = None if self.is_count_free else self.p
        choice = Choice(p, self.problem.ids_of(self.keep), self.is_planar, self.rules)
        goal, fees = self.problem.goal, self.problem.given_fees
        return Question(
            choice, self.problem.service, goal if fees is None else replace(goal, opening_costs=fees)
        )

    @property
    def features(self) -> Feature:
        return self.question.features | Feature.RULES if self.side else self.question.features

    def part(self, problem: Problem, keep: Ints) -> "Task":
        """The same question about a smaller form of the problem."""
        p = min(max(self.p, len(keep)), problem.n_sites) if self.is_count_free else self.p
        return Task(problem, p, keep, self, self.is_count_free)

    @property
    def count(self) -> int:
        return ANY_NUMBER if self.is_count_free else self.p

    @property
    def sites_in_words(self) -> str:
        return "sites" if self.is_count_free else counted(self.p, "site")

    def allows(self, sites: Ints) -> bool:
        """Whether these distinct sites are the right number, and include the kept ones."""
        is_right = len(sites) >= self.least_count if self.is_count_free else len(sites) == self.p
        return is_right and (not len(self.keep) or bool(np.isin(self.keep, sites).all()))

    def are_nearest(self, sites: Ints, rows: Ints, chosen: Ints) -> Flags:
        """Whether each chosen site is as near as any of `sites`. Going unserved, site -1, has its forfeit."""
        problem, ranking = self.problem, self.ranking or self.problem.travel
        is_nearest = ranking.along(rows, chosen) <= TIE * ranking.assign(sites)[1][rows]
        if problem.forfeit is None:
            return is_nearest
        trips = problem.trips.assign(sites)[1][rows]
        return np.where(
            chosen < 0, TIE * trips >= problem.forfeit, is_nearest & (trips <= TIE * problem.forfeit)
        )

    def obeys_rules(self, sites: Ints) -> bool:
        """And has the backup cover, with or without rows for it."""
        return not (self.side.violation(sites) if self.side else len(self.problem.lacking_backup(sites)))

    @property
    def is_integral(self) -> bool:
        """Whether every objective is a whole number, so that a bound may be rounded up."""
        return self.whole.is_integral if self.whole else self.problem.is_integral

    @property
    def big_m(self) -> float:
        """What methods charge for a demand point left unserved: more than any answer that serves all."""
        return self.whole.big_m if self.whole else 2 * self.problem.highest_objective or 1.0

    def random_sites(self, rng: np.random.Generator) -> Ints:
        """The kept sites, then others at random."""
        others = np.delete(np.arange(self.problem.n_sites), self.keep)
        return np.concatenate([self.keep, rng.choice(others, self.p - len(self.keep), replace=False)])

    def cut_off_demand(self) -> Ints:
        """The demand points that reach none of the sites that may open, or too few for backup cover."""
        usable = self.keep if len(self.keep) == self.count else np.arange(self.problem.n_sites)
        if self.problem.goal.times > 1:
            return self.problem.lacking_backup(usable)
        return np.flatnonzero(np.isinf(self.problem.distances.assign(usable)[1]))

    def rounding_margin(self, multipliers: Floats, bound: float) -> float:
        """For a Lagrangian bound: the sum of the multipliers, less values that add up to the difference."""
        return rounding_margin(len(multipliers), 2 * float(np.abs(multipliers).sum()) + abs(bound))
