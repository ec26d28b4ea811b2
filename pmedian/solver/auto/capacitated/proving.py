"""Reports the knapsack bound, and runs the cuts and the tree that close its gap."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pmedian.costing import WITHIN_CAPACITIES
from pmedian.costing.duals import duals_of
from pmedian.costing.transport import flows_of, transported
from pmedian.instances.loads import Loads
from pmedian.instances.side_rows import PricedRows
from pmedian.lagrangian.capacitated.ascent import KnapsackAscent
from pmedian.lagrangian.capacitated.recording import KnapsackScribe
from pmedian.lagrangian.capacitated.towns import TownTree
from pmedian.lagrangian.capacitated.tree import KnapsackTree
from pmedian.proofs.knapsacks import Listed, with_own_pairs
from pmedian.questions.features import Feature
from pmedian.runtime.arrays import Ints
from pmedian.runtime.parallel import Crew
from pmedian.solver.auto.capacitated.leads import Leads
from pmedian.solver.auto.capacitated.search import CapacitySearch
from pmedian.solver.auto.turns import restart_pays, round_of_a_tree
from pmedian.tracking.tracker import Tracker

if TYPE_CHECKING:
    from pmedian.lagrangian.capacitated.master import DantzigWolfeMaster

_ROUND = 50_000_000  # Between meetings of the threads: a tenth of a second or so.
_TREE_ENTRIES = 1_000_000  # Lists grow to this size for a tree's sake, or to twice their own.
_RANKED_PAIRS = 10_000_000  # Where everyone goes to a nearest site, it holds all distances.
# A tree is likely to end with this few sites, or with a gap below this share of what one site's demand costs.
_FEW_SITES, _NARROW = 20, 0.6
# The tree looks this share above the bound, and twice as far once it has ended or found nothing in so many
# nodes for each open site.
_FIRST_HOPE, _NODES_FOR_A_LEAD = 0.006, 6
_WIDE, _TOWNS_SHARE = (
    0.015,
    4,
)  # The gap from which towns are branched on, and their share of the search's work.
_SITES_FOR_TOWNS = 4
# Cuts pay up to this many points for each site. With more points in all, their LP is too slow.
CUT_CLUSTER, _CUT_POINTS = 12, 2000
_WITHOUT_CUTS = Feature.FREE_COUNT | Feature.SPLIT | Feature.MIN_LOAD | Feature.NEAREST
WORK_BEFORE_CUTS = 3e8  # The tree ends most small problems sooner than HiGHS can start.


class KnapsackProver:
    """`work` is that of the trees. Under rules, `rows` are the multipliers that the tree starts from.

    Where the ascent lacks some sites, `ruling_out` shows that an answer with one costs its limit or more.
    """

    def __init__(
        self,
        tracker: Tracker,
        ascent: KnapsackAscent,
        ruling_out: Listed | None,
        leads: Leads,
        crew: Crew,
        rows: PricedRows | None = None,
    ) -> None:
        self._tracker, self.ascent, self._leads, self._crew, self.rows = tracker, ascent, leads, crew, rows
        self._ruling_out, self._limit = ruling_out, ruling_out.limit if ruling_out else math.inf
        self._argument: Listed | None = None  # The tree's.
        self._reported = -math.inf
        ascent.requires_room = not (tracker.spool and ruling_out)
        self._tree: KnapsackTree | None = None
        self._towns: TownTree | None = None
        self._master: DantzigWolfeMaster | None = None
        self._planted_at = self._refused_at = math.inf
        self._least_found = self._aspiration = math.inf
        self._hope, self._has_leads = _FIRST_HOPE, False
        self.work = 0

    @property
    def _slack(self) -> float:
        return max(0.0, self._tracker.cutoff - self.ascent.bound)

    @property
    def _cutoff(self) -> float:
        """The tree's. With a free number of sites it first looks only for answers near the bound."""
        return min(self._tracker.cutoff, self._aspiration)

    @property
    def is_finished(self) -> bool:
        """Whether the tree has ended. Only rounding can then leave a gap."""
        return self._tree is not None and self._tree.is_empty and self._cutoff == self._tracker.cutoff

    def report(self) -> None:
        tracker, ascent = self._tracker, self.ascent
        bound, argument = ascent.bound, None
        if bound <= self._reported:
            return
        self._reported = bound
        if tracker.spool:
            knapsacks, lists_all = ascent.knapsacks(ascent.multipliers), ascent.climber.packing.least.any()
            bound -= knapsacks.margin
            argument = Listed.certificate(tracker.task.problem, bound, knapsacks, bool(lists_all))
        if self._ruling_out or self.rows:
            self._raise_bound(bound, argument)
        else:
            tracker.certify(ascent.multipliers, bound, argument=argument)

    def _raise_bound(self, bound: float, argument: Listed | None = None) -> None:
        bound = min(bound, self._limit)
        argument = argument and argument._replace(limit=bound)
        if argument and self._ruling_out:
            argument = self._ruling_out._replace(limit=bound, then=argument)
        self._tracker.raise_bound(bound, argument)

    def climb(self) -> None:
        try:
            self.ascent.advance()
        finally:
            self.report()

    def share(self, failures: int) -> float:
        """The tree's, of the search's work. The more often that fails, the likelier that it is done."""
        tracker, p = self._tracker, self._tracker.task.p
        if self._slack >= 0.9 * self._refused_at:
            return 0.0
        is_hopeful = p <= _FEW_SITES or self._slack * p < _NARROW * tracker.objective
        if tracker.task.problem.service.nearest and p > _FEW_SITES // 2:
            return 0.5 + failures / 20
        if tracker.task.is_count_free and not tracker.task.problem.service.split:
            # Only the tree finds sets of sites that just hold the demand, and only the search fills them.
            return 1 + min(failures / 10, 3 if p > _FEW_SITES else 20) if is_hopeful else 1
        return 2 + 2 * failures if is_hopeful else failures / 20

    def towns_are_due(self, search: CapacitySearch) -> bool:
        tracker, task, ascent = self._tracker, self._tracker.task, self.ascent
        if self._towns:
            is_ahead = self._towns.leaf and self._towns.work > _TOWNS_SHARE * search.work
            return not is_ahead and self._towns.pays(tracker.objective)
        if task.count - len(task.keep) < _SITES_FOR_TOWNS or task.problem.service.nearest:
            return False
        is_wide = (
            self._slack > _WIDE * abs(ascent.bound) and search.work > WORK_BEFORE_CUTS and search.rounds > 0
        )
        return is_wide and search.is_tight(ascent.sites[np.argsort(-ascent.value)[: task.p]])

    def branch_on_towns(self) -> None:
        tracker = self._tracker
        if self._towns:
            self._towns.advance(tracker.cutoff)
        else:
            self._towns = TownTree(
                self.ascent, Loads.of(tracker.task.problem, lenient=True), tracker.budget, self._crew
            )
        self._raise_bound(self._towns.bound)

    @property
    def guide(self) -> KnapsackAscent:
        """The relaxation that the search should follow."""
        return (self._towns and self._towns.leaf) or self.ascent

    def cuts_are_due(self, search_work: float) -> bool:
        task, master = self._tracker.task, self._master
        if master:
            return not master.finished and master.work < search_work
        is_suited = task.problem.n_demand <= min(CUT_CLUSTER * task.p, _CUT_POINTS)
        is_suited &= not task.features & _WITHOUT_CUTS
        is_suited &= not self._tracker.spool  # A proof has no step for them.
        return is_suited and self._tracker.best is not None and search_work >= WORK_BEFORE_CUTS

    def cut(self) -> None:
        from pmedian.lagrangian.capacitated.master import DantzigWolfeMaster

        self._master = self._master or DantzigWolfeMaster(self.ascent, self._tracker.budget)
        self._master.advance(self._tracker.objective)
        self._raise_bound(self._master.bound)

    def branch(self) -> None:
        """The tree is planted anew whenever the search has made a much smaller one possible."""
        tracker, sites = self._tracker, self.ascent.sites
        if (tree := self._tree) and self._cutoff < tracker.cutoff:
            is_barren = tree.nodes > _NODES_FOR_A_LEAD * tracker.task.p and not self._has_leads
            if tree.is_empty or is_barren:
                self._tree, self._hope = None, 2 * self._hope
        slacks = self._cutoff - self.ascent.bound, self._planted_at - self.ascent.bound
        if self._tree is None or restart_pays(*slacks, self._tree.explored):
            self._plant()
        if (tree := self._tree) is None:
            return
        cutoff, before = self._cutoff, tree.work
        found = tree.explore(cutoff, round_of_a_tree(tree.work, _ROUND), self._crew)
        # A step of the search takes about twice as long.
        self.work += 1 + (tree.work - before) // 2
        tracker.details["nodes"] = tree.nodes
        self._has_leads |= bool(tree.leads or found)
        for bound, opened in tree.leads:
            self._leads.add(sites[list(opened)], bound)
        for answer, case in found:
            least = self._settled(sites[answer.sites], sites[answer.assignment], case)
            self._least_found = min(self._least_found, least)
        self._raise_bound(min(tree.bound(cutoff), self._least_found), self._argument)

    def _settled(self, sites: Ints, assignment: Ints, case: int | None) -> float:
        """Take an answer that the tree has handed over, and return a bound on it."""
        tracker, task = self._tracker, self._tracker.task
        if not task.problem.service.split:
            return tracker.accept(WITHIN_CAPACITIES.assigned(task, sites, assignment)).objective
        transport = transported(task, sites, tracker.budget) if task.allows(sites) else None
        if transport and transport.bound < tracker.objective:
            tracker.accept(WITHIN_CAPACITIES.costed(task, sites, flows_of(task.problem, sites, transport)))
        if case is None:  # Its node is still in the tree.
            return math.inf
        if not (scribe := self._tree and self._tree.scribe):
            return transport.bound if transport else math.inf
        knapsacks, bound = duals_of(task, sites, transport, tracker.budget)
        scribe.settle(case, knapsacks, bound)
        return bound

    def _plant(self) -> None:
        ascent, tracker, service = self.ascent, self._tracker, self._tracker.task.problem.service
        bound, start = ascent.with_room_required()
        aspiration = math.inf
        if tracker.task.is_count_free and self._hope < 1:
            aspiration = max(bound, tracker.lower_bound) * (1 + self._hope)
        slack = max(0.0, min(tracker.cutoff, aspiration) - bound)
        # A pair beyond this reach would raise the bound past the cutoff by itself.
        reach = start + slack + 1e-9 * (np.abs(start) + slack)
        if service.nearest and len(reach) * len(ascent.sites) > _RANKED_PAIRS:
            self._refused_at = 0.0
        elif service.split or ascent.lengthen(reach, max(_TREE_ENTRIES, 2 * len(ascent.lists.rows.site))):
            scribe = KnapsackScribe(tracker.spool, ascent.sites) if tracker.spool else None
            self._tree = KnapsackTree(ascent, start, tracker.budget, self.rows, scribe)
            self._aspiration = aspiration
            if scribe:
                horizons = np.where(ascent.lists.complete, np.inf, ascent.lists.horizon)
                horizons = with_own_pairs(tracker.task.problem, horizons)
                first = ascent.knapsacks(start, with_room=True)  # It rules out the pairs beyond the lists.
                self._argument = Listed(horizons, 0.0, first, scribe, self.rows and self.rows.rows)
            self._planted_at, self._has_leads = self._cutoff, False
        else:
            self._refused_at = self._slack
