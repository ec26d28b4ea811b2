"""Shares the work on a proof between one tree for the whole problem and the regions."""

import numpy as np

from pmedian.instances.answer import Answer
from pmedian.lagrangian.branching.core import Core
from pmedian.lagrangian.branching.tree import BranchAndBound
from pmedian.lagrangian.regions.proof import RegionProof
from pmedian.proofs.arguments import OnCore
from pmedian.questions.features import P_MEDIAN, UNCAPACITATED, Feature, Scope
from pmedian.runtime.arrays import Flags
from pmedian.runtime.parallel import Crew
from pmedian.solver.auto.search import Search
from pmedian.solver.auto.turns import restart_pays, round_of_a_tree

# Between meetings of the threads: a tenth of a second or so.
_ROUND = 100_000_000
# With fewer sites to choose, or with this share of the demand in one region, one tree does better.
FEWEST_SITES, LARGEST_SHARE = 25, 0.6
# Beside the regions, the tree has a round to close a small gap, and then this share of their work.
HEAD_START, TREE_SHARE = _ROUND, 0.1
# With fees and a fixed number of sites regions do not hold, as their search for a price knows no fees.
_REGIONS = (P_MEDIAN, Scope(UNCAPACITATED.allows, needs=Feature.FREE_COUNT))
_LARGEST_WHOLE = 2.0**40  # Beyond this, a step of 1 in the price is lost in rounding.
_NODE = 1000  # About what a node costs, for each entry of the lists.


class Prover:
    def __init__(self, search: Search, crew: Crew, round_work: int = _ROUND) -> None:
        self._search = search
        self._tree, self._regions = TreeTurns(search, crew, round_work), _RegionTurns(search, crew)

    @property
    def work(self) -> int:
        return self._tree.work + self._regions.work

    @property
    def explored(self) -> float:
        return self._tree.explored

    @property
    def uses_regions(self) -> bool:
        return self._regions.are_promising

    def advance(self) -> None:
        tree, regions = self._tree, self._regions
        node = _NODE * len(self._search.ascent.lists.rows.site)
        # Many partitions mean that the price is hard to find, which does not trouble the tree.
        share = TREE_SHARE * min(10, max(1, regions.partitions / 4))
        if self.uses_regions and tree.work + node >= HEAD_START + share * regions.work:
            regions.advance()
        else:
            tree.advance()


class TreeTurns:
    """A tree that is planted anew whenever the search has made a much smaller one possible."""

    def __init__(self, search: Search, crew: Crew, round_work: int = _ROUND) -> None:
        self._search, self._crew, self._round = search, crew, round_work
        self._tree: BranchAndBound | None = None
        self._argument: OnCore | None = None
        self._slack = 0.0
        self.work = 0

    @property
    def explored(self) -> float:
        return self._tree.explored if self._tree else 0.0

    def advance(self) -> None:
        search, tracker, threads = self._search, self._search.tracker, self._crew.size
        cutoff, ascent = tracker.cutoff, search.ascent
        slack = cutoff - ascent.relaxed.bound
        if self._tree is None or restart_pays(slack, self._slack, self._tree.explored):
            core = Core.within(cutoff, ascent.lists, tracker.task, ascent.relaxed, ascent.side)
            self._tree = BranchAndBound(
                core, tracker.task.count, core.dual(ascent.dual), tracker.budget, spool=tracker.spool
            )
            self._argument = core.argument(cutoff, ascent.relaxed, ascent.side)._replace(body=self._tree.log)
            self._slack = slack
        tree, before = self._tree, self._tree.work
        work = round_of_a_tree(tree.work, self._round) if threads > 1 else self._round
        found = tree.explore(cutoff, work, self._crew)
        self.work += (tree.work - before) // threads
        tracker.details["nodes"] = tree.nodes
        tracker.raise_bound(tree.bound(cutoff), self._argument)
        for sites in found:
            search.consider(sites)
        if found and tracker.cutoff == cutoff:
            self._tree = None  # The lists understated that answer's cost, and are longer now.


class _RegionTurns:
    """The proof by regions. It and the search learn from each other's answers."""

    def __init__(self, search: Search, crew: Crew) -> None:
        self._search, self._crew = search, crew
        self._proof: RegionProof | None = None
        self._best: Answer | None = None
        self._argument: OnCore | None = None
        self._limit = 0.0
        self._is_outdated = False
        self.work = self.partitions = 0

    @property
    def are_promising(self) -> bool:
        tracker, proof = self._search.tracker, self._proof
        if tracker.best is None or tracker.task.p - len(tracker.task.keep) < FEWEST_SITES:
            return False
        if not any(scope.covers(tracker.task.features) for scope in _REGIONS):
            return False
        if proof is None or proof.finished:
            return proof is None or tracker.best is not self._best
        return not (proof.partition and proof.partition.largest_share > LARGEST_SHARE)

    def advance(self) -> None:
        search, tracker = self._search, self._search.tracker
        assert tracker.best is not None
        if self._proof is None or self._proof.finished:
            self._proof, self._limit = self._new_proof(tracker.best), tracker.objective
        elif tracker.best is not self._best:
            self._proof.consider(_flags(self._proof.core, tracker.best))
        proof, self._best = self._proof, tracker.best
        before = proof.work, proof.partitions
        found = proof.advance(tracker.objective, tracker.cutoff, _ROUND, self._crew)
        self.work += proof.work - before[0]
        self.partitions += proof.partitions - before[1]
        tracker.details.update(partitions=self.partitions, region_nodes=proof.nodes)
        # The core holds every answer up to the limit.
        tracker.raise_bound(min(proof.bound, self._limit), self._argument)
        if found is not None and found[:-1].any() and not tracker.closed:
            lists = search.ascent.lists
            search.learn_from(proof.core.sites[found[:-1]])
            # If the lists have grown, the core may have understated that answer's cost.
            self._is_outdated |= search.ascent.lists is not lists
            if self._is_outdated and proof.partition is None:
                self._proof, self._is_outdated = None, False

    def _new_proof(self, best: Answer) -> RegionProof:
        tracker, ascent = self._search.tracker, self._search.ascent
        core = Core.within(best.objective, ascent.lists, tracker.task, ascent.relaxed)
        start, seed = (core.dual(ascent.dual), _flags(core, best)), int(self._search.rng.integers(2**62))
        is_whole = tracker.task.is_integral and best.objective < _LARGEST_WHOLE
        proof = RegionProof(core, tracker.task.count, *start, is_whole, tracker.budget, seed, tracker.spool)
        self._argument = core.argument(best.objective, ascent.relaxed)._replace(body=proof)
        return proof


def _flags(core: Core, answer: Answer) -> Flags:
    return np.append(np.isin(core.sites, answer.sites), True)
