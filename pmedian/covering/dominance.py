"""The classical reductions of set covering (Garfinkel and Nemhauser 1972), for any needs and costs.

- A row goes if it holds all the sites of another row, which needs as many.
- A site goes if others that cost no more each cover all its rows, and are as many as any of those needs.
  A cover that has it either has them all, and can do without it, or can take one of them in its place.
- A site opens if it is free of cost, or if one of its rows has no site to spare.

On maps and networks few rows and sites are left. At least one cheapest cover remains, but not every one.
"""

from typing import NamedTuple

import numpy as np

from pmedian.covering.cover import Cover, Sets, members
from pmedian.runtime.arrays import Ints
from pmedian.runtime.budget import SLICE, Budget
from pmedian.runtime.jit import kernel, signed

# The passes end with one that leaves this share of the pairs; of many, the second share.
_LEAST_SHRINKING, _MANY_PAIRS, _OF_MANY = 0.95, 500_000, 0.7
_LONG_ROWS, _NEIGHBOURS = 500, 64
_ITEMS_PER_WORD = 16  # Of a mask, at most and on average.


class Reduced(NamedTuple):
    """What is left to decide, and the sites that were opened, by their numbers in `Cover.sites`."""

    cover: Cover
    opened: Ints


class Journal:
    """What a proof needs to know of the reductions. With it, a site goes only for a single stand-in."""

    def __init__(self, n_rows: int) -> None:
        # For each pass: the rows then left, the sites that went, and their stand-ins.
        self.passes: list[tuple[Ints, Ints, Ints]] = []
        self.implied_by = np.arange(n_rows)  # For each row, one that has taken its place; or itself.


def reduced(
    cover: Cover, budget: Budget, spared: Ints | None = None, journal: Journal | None = None
) -> Reduced | None:
    """None if a row has fewer sites than it needs. The `spared` sites stay, even if they are dominated."""
    opened, size = [np.empty(0, np.int64)], np.inf
    while len(cover.need):
        spare = cover.by_row.sizes - cover.need
        if spare.min() < 0:
            return None
        is_open = (cover.by_row.spread(spare == 0, len(cover.cost)) > 0) | (cover.cost == 0)
        if (is_open := is_open & (cover.by_site.sizes > 0)).any():
            opened.append(cover.sites[is_open])
            cover = cover.fixed(is_open, is_open)
        elif cover.size < (_OF_MANY if cover.size > _MANY_PAIRS else _LEAST_SHRINKING) * size:
            size = cover.size
            cover = without_dominated_sites(cover, budget, spared, journal)
            cover = _without_implied_rows(cover, budget, journal)
        else:
            break
    return Reduced(cover, np.concatenate(opened))


def _without_implied_rows(cover: Cover, budget: Budget, journal: Journal | None) -> Cover:
    stand_in, masks, done = np.arange(len(cover.need)), _masks(cover.by_row, len(cover.cost)), 0
    while done < len(stand_in):
        budget.check()
        done = _drop_rows(cover, masks, done, stand_in)
    if (is_left := stand_in == np.arange(len(stand_in))).all():
        return cover
    if journal:
        journal.implied_by[cover.rows] = cover.rows[stand_in]
        journal.implied_by = _last_of_chains(journal.implied_by)
    return cover.select(is_left, np.ones(len(cover.cost), np.bool_))


def without_dominated_sites(
    cover: Cover, budget: Budget, spared: Ints | None = None, journal: Journal | None = None
) -> Cover:
    """Where rows are long, a look at a few neighbours of each site comes first, and leaves far fewer."""
    if cover.size > _LONG_ROWS * len(cover.need):
        cover = _without_sites_within(cover, _NEIGHBOURS, budget, spared, journal)
    return _without_sites_within(cover, len(cover.cost), budget, spared, journal)


def _without_sites_within(
    cover: Cover, most_rivals: int, budget: Budget, spared: Ints | None, journal: Journal | None
) -> Cover:
    every_site, masks, done = np.arange(len(cover.cost)), _masks(cover.by_site, len(cover.need)), 0
    stand_in, most_need = every_site.copy(), 1.0 if journal else np.inf
    while done < len(stand_in):
        budget.check()
        done = _drop_sites(cover, masks, most_rivals, most_need, done, stand_in)
    if spared is not None:
        stand_in = np.where(np.isin(cover.sites, spared), every_site, stand_in)
    if journal and (goes := stand_in != every_site).any():
        journal.passes.append((cover.rows, cover.sites[goes], cover.sites[_last_of_chains(stand_in)[goes]]))
    is_left = (stand_in == every_site) & (cover.by_site.sizes > 0)
    return cover if is_left.all() else cover.select(np.ones(len(cover.need), np.bool_), is_left)


def _last_of_chains(following: Ints) -> Ints:
    while not np.array_equal(further := following[following], following):
        following = further
    return following


def _masks(sets: Sets, n_items: int) -> Ints:
    """A row of bits for each set. Items share bits where few are set, and a set within another then must
    still have no bit that the other lacks.
    """
    n_sets = len(sets.start) - 1
    words = 1 << min(n_items // 64, len(sets.item) // max(1, _ITEMS_PER_WORD * n_sets)).bit_length()
    masks = np.zeros((n_sets, words), np.int64)
    _fill_masks(sets, masks)
    return masks


@kernel
def _fill_masks(sets: Sets, masks: Ints) -> None:
    last_word = masks.shape[1] - 1
    for s in range(len(masks)):
        for item in members(sets, s):
            masks[s, (item >> 6) & last_word] |= 1 << (item & 63)


@kernel
def _fullest_word(masks: Ints, s: int) -> int:
    """Tested first, it turns nearly every other set away, by a branch that the processor foresees."""
    fullest, most = 0, 0
    for word in range(masks.shape[1]):
        bits, count = masks[s, word], 0
        while bits:
            bits, count = bits & (bits - 1), count + 1
        if count > most:
            fullest, most = word, count
    return fullest


@kernel
def _rarest(sets: Sets, holders: Sets, s: int) -> int:
    """The item of a set that the fewest sets hold."""
    rarest, fewest = 0, len(holders.item) + 1
    for item in members(sets, s):
        count = holders.start[item + 1] - holders.start[item]
        if count < fewest:
            rarest, fewest = signed(item), count
    return rarest


@kernel
def _lies_within(sets: Sets, n_items: int, masks: Ints, inner: int, outer: int) -> bool:
    for word in range(masks.shape[1]):
        if masks[inner, word] & ~masks[outer, word]:
            return False
    if n_items <= 64 * masks.shape[1]:
        return True
    item, a, b = sets.item, sets.start[inner], sets.start[outer]
    a_end, b_end = sets.start[inner + 1], sets.start[outer + 1]
    while 0 < a_end - a <= b_end - b and item[b] <= item[a]:
        a += item[a] == item[b]
        b += 1
    return bool(a == a_end)


@kernel
def _drop_sites(
    cover: Cover, masks: Ints, most_rivals: int, most_need: float, first: int, stand_in: Ints
) -> int:
    """Takes a slice of work from the `first` site on, and returns where to go on.

    A site that stays is its own `stand_in`.
    """
    work = 0
    for site in range(first, len(stand_in)):
        if work > SLICE:
            return site
        wanted = 0.0
        for row in members(cover.by_site, site):
            wanted = max(wanted, cover.need[row])
        if not 0 < wanted <= most_need:
            continue
        rivals = members(cover.by_row, _rarest(cover.by_site, cover.by_row, site))
        # Where neighbours have like numbers, those around it are the likeliest to dominate it.
        at = max(0, signed(np.searchsorted(rivals, site)) - _NEIGHBOURS // 2)
        word, cost = _fullest_word(masks, site), cover.cost[site]
        bits = masks[site, word]
        work += 50
        for _ in range(min(most_rivals, len(rivals))):
            rival = signed(rivals[at])
            at = at + 1 if at + 1 < len(rivals) else 0
            work += 2
            if (
                bits & ~masks[rival, word] == 0
                and stand_in[rival] == rival
                and rival != site
                and cover.cost[rival] <= cost
            ):
                wanted -= _lies_within(cover.by_site, len(cover.need), masks, site, rival)
                if wanted == 0:
                    stand_in[site] = rival
                    break
    return len(stand_in)


@kernel
def _drop_rows(cover: Cover, masks: Ints, first: int, stand_in: Ints) -> int:
    """As `_drop_sites`. Each row drops those around it."""
    work = 0
    for row in range(first, len(stand_in)):
        if work > SLICE:
            return row
        if stand_in[row] == row:
            word = _fullest_word(masks, row)
            for other in members(cover.by_site, _rarest(cover.by_row, cover.by_site, row)):
                work += 2
                if masks[row, word] & ~masks[other, word] == 0 and stand_in[other] == other and other != row:
                    is_around = _lies_within(cover.by_row, len(cover.cost), masks, row, signed(other))
                    if is_around and cover.need[other] <= cover.need[row]:
                        stand_in[other] = row
    return len(stand_in)
