"""Recombination of two answers, in the manner of partition crossover (Tinós, Whitley and Chicano, 2015).

Link two sites that only one answer has if a demand point uses one of them in each answer. Every connected
group g can then be taken from the donor, whatever the others do. That changes the cost by at most change[g],
and the number of sites by surplus[g]. Partition crossover takes each group that changes, as happens here when
the number of sites is free. The links are ours, and so is the choice that keeps p sites:

    minimise Σ change[g] x[g]   subject to   Σ surplus[g] x[g] = 0,   x[g] in {0, 1}

Dynamic programming solves this, among the choices whose running surplus stays small.
"""

import numpy as np

from pmedian.instances.answer import Answer
from pmedian.instances.task import Task
from pmedian.runtime.arrays import Flags, Floats, Ints
from pmedian.runtime.components import components

# The most by which the sites taken so far may differ in number. Wider finds more, at a cost for each group.
_WIDEST_SURPLUS = 40


def recombine(base: Answer, donor: Answer, task: Task) -> Ints:
    """Sites that cost no more than `base`. Where the two tie, the donor's are taken.

    Demand whose cost needs none of the sites that differ may be assigned to site -1.
    """
    m = task.problem.n_sites + 1
    surplus = np.zeros(m, np.int64)
    surplus[donor.sites] += 1
    surplus[base.sites] -= 1
    leaves, joins = surplus[base.assignment] != 0, surplus[donor.assignment] != 0
    ends = base.assignment[leaves & joins], donor.assignment[leaves & joins]
    leaders = components(m, *ends)
    group = (leaders == np.arange(m)).cumsum()[leaders] - 1
    n_groups = int(group.max()) + 1

    by_demand = np.minimum(donor.costs, task.big_m) - np.minimum(base.costs, task.big_m)
    owner = group[np.where(leaves, base.assignment, donor.assignment)]
    changes = np.bincount(owner, by_demand, n_groups).astype(np.float64)
    if (fees := task.problem.fees) is not None:
        changes += np.bincount(group[:-1], surplus[:-1] * fees, n_groups)
    surpluses = np.bincount(group, surplus, n_groups).astype(np.int64)
    taken = (changes <= 0 if task.is_count_free else _balanced_choice(changes, surpluses))[group]
    return np.r_[base.sites[~taken[base.sites]], donor.sites[taken[donor.sites]]]


def _balanced_choice(change: Floats, surplus: Ints) -> Flags:
    """The groups whose changes add up to the least, among those whose surpluses add up to zero."""
    taken = (surplus == 0) & (change <= 0)
    # This order keeps the running surplus of a good choice small.
    uneven = np.flatnonzero((surplus != 0) & (np.abs(surplus) <= _WIDEST_SURPLUS))
    uneven = uneven[np.argsort(uneven * 0.6180339887 % 1)]
    least = np.full(4 * _WIDEST_SURPLUS + 1, np.inf)
    least[2 * _WIDEST_SURPLUS] = 0
    window = np.arange(_WIDEST_SURPLUS, 3 * _WIDEST_SURPLUS + 1)
    helps = np.zeros((len(uneven), len(least)), np.bool_)
    for step, g in enumerate(uneven):
        with_group = least[window - surplus[g]] + change[g]
        helps[step, window] = with_group < least[window]
        least[window] = np.minimum(least[window], with_group)
    state = 2 * _WIDEST_SURPLUS
    for step in reversed(range(len(uneven))):
        if helps[step, state]:
            taken[uneven[step]] = True
            state -= surplus[uneven[step]]
    return taken
