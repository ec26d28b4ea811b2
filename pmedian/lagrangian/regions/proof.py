"""Lagrangian relaxation of sum(y) = p, with branching on its duality gap.

    L(λ) = min over answers with any number of sites of (travel + λ × number of sites) - λ p

is a bound at any price λ, and a partition bounds that minimum. The price moves until a minimiser has p sites.
Where the minimisers have more at one price and fewer just above it, a duality gap may remain. Then a site in
which they differ is opened in one case and closed in another, and each case gets a price of its own.

With fees and a free number of sites, the fees are the prices, and one partition settles the matter. With
fees and a fixed number this does not hold, as the search for a price knows no fees; nor with capacities.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from pmedian.heuristics.descent import descend_on
from pmedian.heuristics.kernels import swaps
from pmedian.instances.task import ANY_NUMBER
from pmedian.lagrangian.branching.core import Core
from pmedian.lagrangian.engine.band import no_fixings
from pmedian.lagrangian.engine.climber import Climber, Dual
from pmedian.lagrangian.regions.moves import moves_between
from pmedian.lagrangian.regions.partition import Partition
from pmedian.lagrangian.regions.pricing import CuttingPlaneModel
from pmedian.lagrangian.regions.record import CaseRecord
from pmedian.proofs.spool import Piece, Spool
from pmedian.runtime.arrays import Flags, Ints
from pmedian.runtime.budget import Budget
from pmedian.runtime.parallel import Crew

# The LP at a price is solved in rounds of so many steps: this many rounds at first, and half as many later.
_STEPS, _ROUNDS = 50, 8
_REMEMBERED = 4  # Answers that a case keeps, to choose its price by.
# A partition whose price is seen to be wrong still gets this multiple of its LP's work, to find more answers.
_PATIENCE = 2
# Whole costs round each region's bound up most at a whole price, but the best price may lie between two.
_GRIDS = (1.0, 0.5, 0.25, 0.125)


@dataclass
class _Case:
    """The answers that open and close some sites. `known` are good ones with any number of sites."""

    opened: Ints
    closed: Ints
    price: float
    known: list[Flags]
    bound: float = -math.inf
    record: CaseRecord = field(default_factory=CaseRecord)
    settled_prices: set[float] = field(default_factory=set)

    def obeyed_by(self, answer: Flags) -> Flags:
        answer = answer.copy()
        answer[self.opened], answer[self.closed] = True, False
        return answer


class RegionProof:
    """Answers are flags for the core's sites, and one more that is set, for the sentinel."""

    def __init__(
        self,
        core: Core,
        p: int,
        dual: Dual,
        best: Flags,
        is_whole: bool,
        budget: Budget,
        seed: int,
        spool: Spool | None = None,
    ) -> None:
        assert core.fees is None or p == ANY_NUMBER
        self.core, self._p, self._is_whole, self._budget, self._seed = core, p, is_whole, budget, seed
        self._dual = replace(dual.copy(), price=0.0, least_unit=dual.unit)
        price = max(1.0, float(round(dual.price))) if is_whole else dual.unit
        price = 0.0 if p == ANY_NUMBER else price
        self._fees = np.zeros(len(core.sites)) if core.fees is None else core.fees
        self._cases = [_Case(core.forced, np.empty(0, np.int64), price, [best])]
        self._spool, self._record = spool, self._cases[0].record
        self._best, self._lists = best, core.lists
        self._bound_of_the_finished = math.inf
        self.partition: Partition | None = None
        self._lp_work = self._changes_reported = 0
        self.work = self.nodes = self.partitions = 0

    @property
    def finished(self) -> bool:
        return not self._cases

    @property
    def bound(self) -> float:
        """On every answer of the core."""
        return min([self._bound_of_the_finished, *(case.bound for case in self._cases)])

    def pieces(self) -> Iterator[Piece]:
        """The steps that prove the bound."""
        return self._record.pieces(self._fees)

    def consider(self, best: Flags) -> None:
        """Learn from a new best answer with p sites."""
        self._best = best
        if self.partition:
            self.partition.propose(self._cases[-1].obeyed_by(best))

    def advance(self, objective: float, cutoff: float, work: int, crew: Crew) -> Flags | None:
        """Work for a round. May return an answer, with any number of sites, for the search to learn from."""
        case = self._cases[-1]
        # The bound to aim for, and what of the gap above it the regions may leave.
        enough = cutoff + 1 if self._is_whole else (objective + cutoff) / 2
        allowed = 0.5 * max(0.0, objective - enough)
        if (partition := self.partition) is None:
            self._begin(case, cutoff, enough + allowed, crew)
            return None
        before = partition.work, partition.nodes
        partition.advance(allowed, work, crew)
        self.work += partition.work - before[0]
        self.nodes += partition.nodes - before[1]
        rebate = case.price * (self._p - len(case.opened)) - math.fsum(self._fees[case.opened])
        bound = partition.bound - rebate - 2.0**-51 * (abs(partition.bound) + abs(rebate))
        if (bound := float(np.ceil(bound)) if self._is_whole else bound) > case.bound:
            case.bound, case.record.price, case.record.partition = bound, case.price, partition.record
        if partition.is_settled:
            case.settled_prices.add(case.price)
        elif case.bound <= cutoff:
            if partition.cost - rebate > cutoff or partition.work < _PATIENCE * self._lp_work:
                return None
            if self._p == ANY_NUMBER or self._keeps_price(case, partition.is_open, enough + allowed):
                is_new = partition.changes > self._changes_reported
                self._changes_reported = partition.changes
                return partition.is_open if is_new else None
        case.known = [*case.known[1 - _REMEMBERED :], partition.is_open]
        self.partition = None
        return partition.is_open

    def _model(self, case: _Case, base: Flags) -> CuttingPlaneModel:
        others = [case.obeyed_by(answer) for answer in (*case.known, self._best)]
        return CuttingPlaneModel(self._lists.rows, self._p, case.obeyed_by(base), others)

    def _keeps_price(self, case: _Case, answer: Flags, enough: float) -> bool:
        return self._next_price(case, self._model(case, answer), enough) in (None, case.price)

    def _next_price(self, case: _Case, model: CuttingPlaneModel, enough: float) -> float | None:
        """The most promising price that is not settled yet, if there is one."""
        prices = []
        for grid in _GRIDS if self._is_whole else (0.0,):
            price = model.best_price(case.price, enough, grid)
            if price not in case.settled_prices and model.at(price) > enough - 1:
                return price  # Its bound may be rounded up to enough.
            prices.append(price)
        return next((price for price in prices[:2] if price not in case.settled_prices), None)

    def _begin(self, case: _Case, cutoff: float, enough: float, crew: Crew) -> None:
        """Start the case's next partition, unless it is done or must be split."""
        if case.bound > cutoff or (self._p == ANY_NUMBER and case.settled_prices):
            self._bound_of_the_finished = min(self._bound_of_the_finished, self._cases.pop().bound)
            return
        lists, m = self.core.lists, self.core.lists.n_sites
        if len(case.closed):
            allowance = np.full(m, np.inf)
            allowance[case.closed] = -np.inf
            lists = lists.restricted(np.arange(m), allowance=allowance)
        self._lists = lists
        start = case.obeyed_by(case.known[-1])
        if self._p != ANY_NUMBER:
            model = self._model(case, start)
            if (price := self._next_price(case, model, enough)) is None:
                self._split(self._cases.pop(), model)
                return
            case.price = price
            start = model.answer_at(price)
        prices, sites = self._fees + case.price, np.flatnonzero(start[:-1])
        prices[case.opened] = 0
        state = swaps.new_state(lists, sites, case.opened, self._budget, prices, is_count_free=True)
        descend_on(state, self._budget)
        climber, fixings = Climber(lists, ANY_NUMBER, self._budget, crew, prices), no_fixings(m, case.opened)
        for _ in range(_ROUNDS // 2 if self.partitions else _ROUNDS):
            climber.climb(self._dual, fixings, _STEPS)
        self._lp_work, self._changes_reported = climber.work, 0
        self.work += climber.work
        self.partitions += 1
        grid = next(grid for grid in _GRIDS if not case.price % grid) if self._is_whole else 0.0
        dual = replace(self._dual.copy(), multipliers=climber.best)
        self.partition = Partition(
            lists, prices, grid, dual, state.is_open, self._budget, self._seed, self._spool
        )

    def _split(self, case: _Case, model: CuttingPlaneModel) -> None:
        """Branch on a site of the move that changes the number of sites most, near the case's price."""
        step = 1.0 if self._is_whole else 1e-6 * case.price
        fewer, more = model.answer_at(case.price + step), model.answer_at(case.price - step)
        moves = moves_between(self._lists.rows, fewer, more)
        jumps = np.where((more & ~fewer)[:-1], moves.surplus[moves.of_site], 0)
        if jumps.max() <= 0:
            self._bound_of_the_finished = min(self._bound_of_the_finished, case.bound)
            return
        site = jumps.argmax()
        known = case.known[2 - _REMEMBERED :]
        self._cases += [
            _Case(np.append(case.opened, site), case.closed, case.price, [*known, fewer, more], case.bound),
            _Case(case.opened, np.append(case.closed, site), case.price, [*known, more, fewer], case.bound),
        ]
        case.record.split = int(site), self._cases[-1].record, self._cases[-2].record
