"""A second search for coverage, where the LP is a poor guide: a population of answers on costs of 0 and 1.

In a round each thread takes one, and either anneals it from a temperature drawn at random, or runs the
weighting search from it. The outcome is recombined with its parent and with the best answer.
"""

from dataclasses import replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from pmedian.covering.annealing import Ground, anneal
from pmedian.covering.cover import Cover, Sets
from pmedian.covering.dominance import without_dominated_sites
from pmedian.covering.weighting import Walk
from pmedian.errors import InputError
from pmedian.heuristics.kernels.recombination import recombine
from pmedian.instances.answer import Answer
from pmedian.instances.distances.reach import pairs_within
from pmedian.runtime.arrays import Ints, first_distinct
from pmedian.solver.auto.proving import Prover
from pmedian.solver.auto.search import Search

_MEMBERS = 6
# Temperatures, as shares of the weight that an open site covers.
_HOTTEST, _REHEATED, _COLDEST = 0.03, 0.012, 0.001
_WORK_PER_SITE, _MOST_WORK = 4e6, 2e9  # Of one run: for each open site, and in all.
_WEIGHTING, _COOLING = 0.75, 0.1  # Its share of the runs, and of its work for a cold annealing after it.
_SEEKING_ALL = 0.5
_HEAD_START, _MOST_TURNS = 3e8, 5  # Of work; and beside the 1 of the tree and the other search.
_PROMISING = 0.05  # Of the tree, done.


class Population:
    """`work` counts steps per thread, and begins at what the first round will take."""

    def __init__(self, search: Search) -> None:
        self._search, self._crew, self._tracker = search, search.crew, search.tracker
        task = search.tracker.task
        self._members: list[Answer] = []
        self.rounds = 0
        self._run = min(_MOST_WORK, _WORK_PER_SITE * task.p)
        pairs = len(search.ascent.lists.rows.site)
        self.work = self._run + 10 * task.problem.n_sites**2 + pairs**2 // task.problem.n_demand

    def is_due(self, prover: Prover) -> bool:
        """It waits for the tree to close a small gap, and takes more turns as that proves slow."""
        others = self._search.work + prover.work
        turns = 1 if prover.explored > _PROMISING else min(_MOST_TURNS, others / _HEAD_START)
        return self.work < turns * others

    @cached_property
    def _ground(self) -> Ground | None:
        """The rows with weight that the kept sites leave, and the undominated sites.

        None if p of those are enough, or if the pairs do not fit in memory.
        """
        task, budget = self._tracker.task, self._tracker.budget
        problem = task.problem
        try:
            pairs = pairs_within(problem.distances, 0.0, "pairs within the radius", budget)
        except InputError:
            return None
        by_row = Sets.of(np.diff(pairs.indptr), pairs.indices)
        cover = Cover.of(by_row, np.ones(problem.n_demand), np.ones(problem.n_sites))
        is_kept = np.isin(cover.sites, task.keep)
        is_wanted = (cover.lacking(is_kept) > 0) & (problem.weights > 0) & (cover.by_row.sizes > 0)
        cover = without_dominated_sites(cover.select(is_wanted, ~is_kept), budget)
        if len(cover.sites) <= task.p - len(task.keep):
            self._search.consider(self._completed(cover.sites).sites)
            return None
        return Ground.of(cover, problem.weights[cover.rows], budget)

    def advance(self) -> None:
        if (ground := self._ground) is None:
            self.work = np.inf
            return
        search, members = self._search, self._members
        self.work += self._run
        self.rounds += 1
        parents = search.rng.permutation(len(members) if len(members) >= _MEMBERS else 0)[: self._crew.size]
        starts = zip_longest(search.rng.spawn(self._crew.size), (members[k] for k in parents))
        best = search.best
        for k, answer in enumerate(self._crew.map(lambda start: self._offspring(ground, *start), starts)):
            best = self._mixed(best, answer)
            if k < len(parents):
                members[parents[k]] = self._mixed(members[parents[k]], answer)
                best = self._mixed(best, members[parents[k]])
            else:
                members.append(answer)
        if best.objective < search.best.objective:
            search.consider(best.sites)

    def _offspring(self, ground: Ground, rng: np.random.Generator, parent: Answer | None) -> Answer:
        task, budget, cover = self._tracker.task, self._tracker.budget, ground.cover
        free = task.p - len(task.keep)
        unit = ground.weight @ (self._search.best.costs[cover.rows] == 0) / free or ground.weight.max()
        heat, work = _REHEATED * 2 ** rng.uniform(-1, 1) if parent else _HOTTEST, self._run
        sites = np.flatnonzero(np.isin(cover.sites, parent.sites if parent else []))
        sites = first_distinct(np.r_[sites, rng.choice(len(cover.sites), free, replace=False)], free)
        if rng.random() < _WEIGHTING:
            # While the bound allows a full cover, weights that never fall back are the likelier to find it.
            seeks_all = self._tracker.lower_bound <= 0 and rng.random() < _SEEKING_ALL
            if seeks_all and (full := Walk(cover, sites, free, rng).search(work, budget)) is not None:
                return self._completed(cover.sites[full])
            sites = Walk(cover, sites, free, rng).cover_most(ground.weight, (1 - _COOLING) * work, budget)
            heat, work = 2 * _COLDEST, _COOLING * work
        sites = anneal(ground, sites, heat * unit, _COLDEST * unit, work, rng, budget)
        return self._completed(cover.sites[sites])

    def _completed(self, sites: Ints) -> Answer:
        task = self._tracker.task
        return Answer.of(task, first_distinct(np.r_[task.keep, sites, self._search.best.sites], task.p))

    def _mixed(self, one: Answer, other: Answer) -> Answer:
        """Demand that a common site covers, or that an answer leaves uncovered, links no sites."""
        task = self._tracker.task
        common = np.intersect1d(one.sites, other.sites)
        is_settled = task.problem.distances.assign(common)[1] == 0 if len(common) else False
        base, donor = (
            replace(answer, assignment=np.where(is_settled | (answer.costs > 0), -1, answer.assignment))
            for answer in sorted((one, other), key=lambda answer: answer.objective)
        )
        child = Answer.of(task, recombine(base, donor, task))
        return min(child, one, other, key=lambda answer: answer.objective)
