"""Branch and bound with reliability branching (Achterberg, Koch and Martin 2005), as one compiled loop.

A node climbs from its parent's multipliers and openings y, and fixes sites by reduced cost and by the rules
as it goes. A site's two *pseudocosts* are the mean gains in the bound that closing it and opening it have
brought. Among a node's most fractional sites, those that lack one get *strong branching*: both children climb
for a few rounds. So the reliability threshold is 1. If a child is cut off, that site is taken; else the one
with the best product score,

    (y (1 - y))^4 × (down / gap + ε) × (up / gap + ε),  where gap = cutoff - bound.

Departures: a node's LP is not solved to the end, a pseudocost is per branch and not per unit of y, the
candidates are ranked by fractionality, and the score is ours.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmedian.instances.lists import Rows
from pmedian.instances.task import ANY_NUMBER
from pmedian.lagrangian.branching.recording import (
    USED,
    Pen,
    put_bound,
    put_dead_end,
    put_finish,
    put_prices,
    put_split,
)
from pmedian.lagrangian.engine import primal_dual
from pmedian.lagrangian.engine.band import CLOSED, FREE, N_SITES, OPEN, Band, Fixings, fill
from pmedian.lagrangian.engine.primal_dual import Iterate, load, load_side, store, take_steps, work_per_step
from pmedian.lagrangian.engine.side_steps import obeys, propagate
from pmedian.runtime.arrays import Flags, Floats, Ints
from pmedian.runtime.budget import SLICE
from pmedian.runtime.jit import kernel, signed

# Columns of `Nodes.facts`. The side and the site are those of the branch that made the node, until it climbs.
# The name is that of its case in a proof.
PRICE, BOUND, DEPTH, SIDE, SITE, NAME = range(6)
# Places in `Worker.counts`. Another thread may set HALT.
HEIGHT, WORK, VISITED, HALT = range(4)
# Branching on the top node needs this many free places above it.
HEADROOM = 2

_STEPS = 24  # In one round of climbing.
# The most rounds at a node, and at a child in strong branching. More give a smaller tree of dearer nodes.
_ROUNDS, _STRONG_ROUNDS = 12, 3
_PERSISTENCE = 0.18  # A node climbs on while a round gains this share of what is missing to the cutoff.
_CANDIDATES = 4  # For strong branching: the most fractional sites of a node.
MOST_STEPS_OF_A_NODE = _ROUNDS + 2 * _STRONG_ROUNDS + 3  # In a proof.
# For a proof, a node's early rounds are written only if they could fix this share of the free sites.
_WORTH_WRITING = 0.15


class Nodes(NamedTuple):
    """A row for each node."""

    fixings: NDArray[np.int8]
    multipliers: Floats
    opening: Floats
    facts: Floats
    row_multipliers: Floats

    def select(self, which: slice | Ints) -> "Nodes":
        return Nodes._make(rows[which] for rows in self)


class Worker(NamedTuple):
    """The problem, and one thread's scratch space."""

    rows: Rows
    p: int
    preconditioner: Floats
    steps: Floats  # The step sizes of the openings and of the multipliers.
    breadth: int  # Best bound first with fewer nodes than this, so that the bound rises; else depth first.
    band: Band
    iterate: Iterate
    pseudocosts: Floats  # The sum of the gains seen and their count, by side and site.
    is_open: Flags  # The last rounded answer.
    is_candidate: Flags
    best: Floats
    counts: Ints
    pen: Pen


@kernel
def explore(worker: Worker, nodes: Nodes, cutoff: float, stop: int) -> bool:
    """Work until `stop`, or until room runs out. True if `is_open` is an answer within the cutoff."""
    counts, facts, pen = worker.counts, nodes.facts, worker.pen
    while 0 < counts[HEIGHT] <= len(facts) - HEADROOM and counts[WORK] < stop and not counts[HALT]:
        if pen.counts[USED] + pen.node_bytes > len(pen.data):
            break
        top = counts[HEIGHT] - 1
        if top < worker.breadth:
            _raise_weakest(nodes, top)
        if facts[top, BOUND] <= cutoff:
            counts[VISITED] += 1
            _tighten(worker, nodes, top, cutoff, signed(_ROUNDS))
        if facts[top, BOUND] > cutoff:
            counts[HEIGHT] -= 1
            put_finish(pen, facts[top, NAME])
        elif _rounded_cost(worker, nodes, top) <= cutoff:
            return True
        elif not counts[HALT]:
            _branch(worker, nodes, top, cutoff)
    return False


@kernel
def _copy(nodes: Nodes, source: int, target: int) -> None:
    for j in range(nodes.fixings.shape[1]):
        nodes.fixings[target, j] = nodes.fixings[source, j]
    for table in (nodes.multipliers, nodes.opening, nodes.facts, nodes.row_multipliers):
        for k in range(table.shape[1]):
            table[target, k] = table[source, k]


@kernel
def _raise_weakest(nodes: Nodes, top: int) -> None:
    weakest = top
    for k in range(top):
        if nodes.facts[k, BOUND] < nodes.facts[weakest, BOUND]:
            weakest = k
    if weakest != top:
        _copy(nodes, top, top + 1)
        _copy(nodes, weakest, top)
        _copy(nodes, top + 1, weakest)


@kernel
def climb(worker: Worker, nodes: Nodes, k: int, cutoff: float) -> float:
    """One round at a node. Returns the best bound that it met."""
    band, it, multipliers, opening = worker.band, worker.iterate, nodes.multipliers[k], nodes.opening[k]
    fixings, row_multipliers = nodes.fixings[k], nodes.row_multipliers[k]
    if len(band.side.limit) and not propagate(band.side, it.side, worker.p, fixings, row_multipliers):
        return np.inf
    if not fill(band, worker.rows, worker.p, fixings, multipliers):
        return np.inf
    it.scalars[primal_dual.PRICE] = nodes.facts[k, PRICE]
    it.scalars[primal_dual.PRIMAL_STEP] = worker.steps[0]
    load(band, it, multipliers, opening, worker.preconditioner, worker.steps[1])
    load_side(band, it, fixings, row_multipliers)
    per_step = work_per_step(band)
    left = _STEPS if band.sizes[N_SITES] else 1
    while left > 0:
        now = min(left, 1 + SLICE // per_step)
        take_steps(band, it, now, cutoff)
        left = 0 if it.scalars[primal_dual.BOUND] > cutoff or worker.counts[HALT] else left - now
    worker.counts[WORK] += primal_dual.work_of_round(band, it, len(opening), len(multipliers))
    store(band, it, multipliers, opening, worker.best)
    for r in range(len(row_multipliers)):
        row_multipliers[r] = it.side.multipliers[r]
    nodes.facts[k, PRICE] = it.scalars[primal_dual.PRICE]
    return it.scalars[primal_dual.BOUND]


@kernel
def _tighten(worker: Worker, nodes: Nodes, k: int, cutoff: float, rounds: int) -> None:
    """Climb and fix, for as long as the node may soon be cut off."""
    facts = nodes.facts[k]
    before, previous = facts[BOUND], -np.inf
    for left in range(rounds - 1, -1, -1):
        bound = climb(worker, nodes, k, cutoff)
        is_last = bound - previous < _PERSISTENCE * (cutoff - bound) or worker.counts[HALT] > 0 or not left
        previous = bound
        if not len(worker.pen.data):
            if bound <= cutoff:
                fix(worker.band, worker.iterate, nodes.fixings[k], cutoff)
        elif is_last or bound > cutoff or _fixable_share(worker, cutoff) > _WORTH_WRITING:
            bound = _write(worker, nodes, k, bound, cutoff)
        else:
            continue
        facts[BOUND] = max(facts[BOUND], bound)
        if is_last or bound > cutoff:
            break
    if facts[SITE] >= 0:
        side, site = int(facts[SIDE]), int(facts[SITE])
        worker.pseudocosts[0, side, site] += max(0.0, min(facts[BOUND], cutoff) - before)
        worker.pseudocosts[1, side, site] += 1
        facts[SITE] = -1


@kernel
def fix(band: Band, it: Iterate, fixings: Fixings, cutoff: float) -> None:
    """Reduced-cost fixing: fix each site whose other choice has a bound above the cutoff."""
    for s in range(band.sizes[N_SITES]):
        if it.if_open[s] > cutoff:
            fixings[band.site[s]] = CLOSED
        elif it.if_closed[s] > cutoff:
            fixings[band.site[s]] = OPEN


@kernel
def _fixable_share(worker: Worker, cutoff: float) -> float:
    it, count = worker.iterate, 0
    for s in range(worker.band.sizes[N_SITES]):
        count += max(it.if_open[s], it.if_closed[s]) > cutoff
    return count / max(1, worker.band.sizes[N_SITES])


@kernel
def _write(worker: Worker, nodes: Nodes, k: int, reached: float, cutoff: float) -> float:
    """Put the last round's best multipliers into the proof, and fix sites by them."""
    pen, name, fixings = worker.pen, nodes.facts[k, NAME], nodes.fixings[k]
    if reached == np.inf:
        put_dead_end(pen, name, len(worker.best))
        return reached
    put_prices(pen, worker.band, fixings, name, worker.iterate.side.best)
    return put_bound(pen, worker.rows, worker.p, fixings, name, worker.best, reached, cutoff)


@kernel
def _rounded_cost(worker: Worker, nodes: Nodes, k: int) -> float:
    """Open the sites that are most open within the fixings, and cost them; at inf if they break a rule."""
    is_open, fixings, opening, rows = worker.is_open, nodes.fixings[k], nodes.opening[k], worker.rows
    surplus = -worker.p - 1
    for j in range(len(fixings)):
        is_open[j] = fixings[j] == OPEN or (fixings[j] == FREE and opening[j] > 0.5)
        surplus += is_open[j]
    for _ in range(0 if worker.p == ANY_NUMBER else abs(surplus)):
        best = -1
        sign = -1.0 if surplus > 0 else 1.0
        for j in range(len(opening)):
            may_flip = fixings[j] == FREE and is_open[j] == (surplus > 0)
            if may_flip and (best < 0 or sign * opening[j] > sign * opening[best]):
                best = j
        if best < 0:
            return np.inf
        is_open[best] = surplus < 0
    if len(worker.band.side.limit) and not obeys(worker.band.side, worker.iterate.side, is_open):
        return np.inf
    total = 0.0
    for j in range(len(opening)):
        total += worker.band.fees[j] * is_open[j]
    for i in range(len(rows.start) - 1):
        at = rows.start[i]
        while not is_open[rows.site[at]]:
            at += 1
        total += rows.cost[at]
    return total


@kernel
def _most_fractional(worker: Worker, nodes: Nodes, k: int) -> int:
    """The free site that is nearest to half open and no candidate yet, which it then becomes; or -1."""
    best, most = -1, 0.05
    for j in range(nodes.opening.shape[1]):
        fractionality = nodes.opening[k, j] * (1 - nodes.opening[k, j])
        if fractionality > most and nodes.fixings[k, j] == FREE and not worker.is_candidate[j]:
            best, most = j, fractionality
    if best >= 0:
        worker.is_candidate[best] = True
    return best


@kernel
def _best_by_pseudocosts(worker: Worker, nodes: Nodes, k: int, cutoff: float) -> int:
    """The free site with the best product score, or -1 if there is none."""
    best, most = -1, -1.0
    sums, counts = worker.pseudocosts[0], worker.pseudocosts[1]
    gap = cutoff - nodes.facts[k, BOUND] + 1e-300
    for j in range(nodes.opening.shape[1]):
        if nodes.fixings[k, j] == FREE:
            fractionality = nodes.opening[k, j] * (1 - nodes.opening[k, j]) + 1e-6
            score = fractionality**4
            for side in range(2):
                score *= min(sums[side, j] / max(counts[side, j], 1.0) / gap, 1e9) + 1e-4
            if best < 0 or score > most:
                best, most = j, score
    return best


@kernel
def _split(pen: Pen, mark: int, nodes: Nodes, k: int, site: int, target: int) -> None:
    """The steps since `mark` were those of children that are now given up."""
    pen.counts[USED] = mark
    for side in range(2):
        _copy(nodes, k, target + side)
        nodes.fixings[target + side, site] = OPEN if side else CLOSED
        facts = nodes.facts[target + side]
        facts[DEPTH] += 1
        facts[SIDE], facts[SITE] = side, site
    nodes.facts[target + 1, NAME] = put_split(pen, nodes.facts[k, NAME], site)


@kernel
def _branch(worker: Worker, nodes: Nodes, top: int, cutoff: float) -> None:
    """Replace the top node by its children. Without a free site it has none: its one answer has failed."""
    worker.is_candidate[:] = False
    if _best_by_pseudocosts(worker, nodes, top, cutoff) < 0:
        if len(worker.pen.data):
            _write(worker, nodes, top, climb(worker, nodes, top, cutoff), cutoff)
            put_finish(worker.pen, nodes.facts[top, NAME])
        worker.counts[HEIGHT] -= 1
        return
    _choose_children(worker, nodes, top, cutoff)
    _copy(nodes, top + 1, top)
    _copy(nodes, top + 2, top + 1)
    worker.counts[HEIGHT] += 1


@kernel
def _choose_children(worker: Worker, nodes: Nodes, top: int, cutoff: float) -> None:
    """Strong-branch on the unreliable candidates. Leave the chosen children in the two places above `top`."""
    last, mark = -1, worker.pen.counts[USED]
    for _ in range(_CANDIDATES):
        site = _most_fractional(worker, nodes, top)
        if site < 0 or worker.counts[HALT]:
            break
        if min(worker.pseudocosts[1, 0, site], worker.pseudocosts[1, 1, site]) == 0:
            last = site
            _split(worker.pen, mark, nodes, top, site, top + 1)
            for child in (top + 1, top + 2):
                _tighten(worker, nodes, child, cutoff, signed(_STRONG_ROUNDS))
            if max(nodes.facts[top + 1, BOUND], nodes.facts[top + 2, BOUND]) > cutoff:
                return
    site = _best_by_pseudocosts(worker, nodes, top, cutoff)
    if site != last:
        _split(worker.pen, mark, nodes, top, site, top + 1)
