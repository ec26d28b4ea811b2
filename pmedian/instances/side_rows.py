"""A question's rules as side constraints A y ≤ b on the sites' openings, for the bound, search and tree.

A rule with two limits gives two rows. A spacing gives one for each site j, with N(j) the sites too near it:

    |N(j)| y[j] + Σ over N(j) of y ≤ |N(j)|.

These are exact, but weak in the LP. So they get no multipliers, and the bound adds cliques in their place.
Backup cover gives one for each demand point: -Σ y ≤ -K over the sites in its reach.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pmedian.instances import spacing
from pmedian.instances.distances.reach import pairs_within
from pmedian.instances.problem import Problem
from pmedian.questions.rule_forms import Terms, terms_of
from pmedian.rules import Rule, Spacing
from pmedian.runtime.arrays import Flags, Floats, Ints
from pmedian.runtime.rounding import LEAST_PRODUCT, rounding_margin

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A sum that is not whole may pass its limit by this share, as 0.1 + 0.2 passes 0.3.
ALLOWANCE = 1e-12
ONE_SITE = -1  # In place of a rule, for the row Σ y ≥ 1 of a free number of sites.
BACKUP = -2  # And for the rows of backup cover.


class SideColumns(NamedTuple):
    """For kernels. Site j's entries lie at `start[j]` to `start[j + 1]`; the sentinel has none.

    The rows that take a multiplier come first, and there is a `scale` for each of them.
    """

    start: Ints
    priced_end: Ints
    row: Ints
    coefficient: Floats
    limit: Floats
    scale: Floats


NO_COLUMNS = SideColumns._make([*np.empty((3, 0), np.int64), *np.empty((3, 0))])


@dataclass(frozen=True, eq=False)
class SideRows:
    """`matrix` has the rows that take a multiplier. Each comes from the rule at `owner`, times its `sign`."""

    rules: tuple[Rule, ...]
    matrix: "csr_array"
    limit: Floats
    owner: Ints
    sign: Floats
    scale: Floats  # The size of each row's usual coefficient.
    conflicts: "csr_array | None" = None  # The pairs that the widest spacing keeps apart,
    spacing_rule: int = -1  # and its place among the rules.

    @classmethod
    def of(cls, problem: Problem, rules: tuple[Rule, ...], keep: Ints, is_count_free: bool) -> "SideRows":
        from scipy import sparse

        ids, m = problem.site_ids, problem.n_sites
        stated = {k: terms_of(rule, ids) for k, rule in enumerate(rules) if not isinstance(rule, Spacing)}
        if is_count_free:
            stated[ONE_SITE] = Terms(dict.fromkeys(ids, 1.0), 1.0, None)
        sites, entries, facts = [np.empty(0, np.int64)], [np.empty(0)], []
        for owner, (coefficients, at_least, at_most) in stated.items():
            values = np.fromiter(coefficients.values(), np.float64)
            places, values = problem.site_positions(coefficients)[values != 0], values[values != 0]
            for sign, limit in ((-1.0, at_least), (1.0, at_most)):
                if limit is not None:
                    sites.append(np.sort(places))
                    entries.append(sign * values[places.argsort()])
                    scale = float(np.median(abs(values))) if len(values) else 1.0
                    facts.append((_with_allowance(entries[-1], sign * limit), owner, sign, scale))
        starts = np.cumsum(list(map(len, sites)))
        matrix = sparse.csr_array((np.concatenate(entries), np.concatenate(sites), starts), (len(facts), m))
        limits, owners, signs, scales = np.array(facts, np.float64).reshape(-1, 4).T.copy()
        rows = cls(rules, matrix, limits, owners.astype(np.int64), signs, scales)
        if (times := problem.goal.times) > 1:
            in_reach = pairs_within(problem.travel, problem.reach, "pairs within the radius")
            rows = rows._with_sums(in_reach, -1.0, times, BACKUP)
        spacings = [(rule.distance, k) for k, rule in enumerate(rules) if isinstance(rule, Spacing)]
        if not spacings:
            return rows
        distance, place = max(spacings)
        near = spacing.too_near(problem, distance)
        if len(keep) > 1:
            is_kept = sparse.diags_array(np.isin(np.arange(m), keep), dtype=np.bool_)
            near = (near > is_kept @ near @ is_kept).tocsr()
        return replace(rows, conflicts=near, spacing_rule=place)

    @cached_property
    def all_rows(self) -> "tuple[csr_array, Floats]":
        """The `matrix` and its limits, followed by a spacing's rows."""
        from scipy import sparse

        if self.conflicts is None:
            return self.matrix, self.limit
        counts = np.diff(self.conflicts.indptr).astype(np.float64)
        apart = (self.conflicts + sparse.diags_array(counts)).tocsr()[np.flatnonzero(counts)]
        matrix = sparse.vstack([self.matrix, apart], "csr", np.float64)
        matrix.sort_indices()
        return matrix, np.r_[self.limit, counts[counts > 0]]

    @cached_property
    def scales(self) -> Floats:
        """Of all rows."""
        return np.r_[self.scale, np.ones(len(self.all_rows[1]) - len(self.scale))]

    @cached_property
    def columns(self) -> SideColumns:
        matrix, limit = self.all_rows
        by_site = matrix.tocsc()
        start = np.append(by_site.indptr, by_site.nnz).astype(np.int64)
        priced_end = start[:-1] + np.bincount(self.matrix.indices, minlength=len(start) - 1)
        return SideColumns(
            start, priced_end, by_site.indices.astype(np.int64), by_site.data, limit, self.scale
        )

    def slack(self, sites: Ints) -> Floats:
        """b - A y for all rows. Sums run over the sites in order, as in the kernels, so that both agree."""
        matrix, limit = self.all_rows
        return limit - matrix @ np.bincount(sites, minlength=matrix.shape[1]).astype(np.float64)

    def violation(self, sites: Ints) -> float:
        """0 if the sites obey every rule, and otherwise about how many sites' worth they are off."""
        slack = self.slack(sites)
        return max(float((-slack / self.scales).clip(0).sum()), 1e-300) if (slack < 0).any() else 0.0

    @cached_property
    def barring(self) -> Flags:
        """The rows that only forbid their sites."""
        return np.asarray((self.limit == 0) & ((self.matrix < 0).sum(axis=1) == 0))

    @cached_property
    def barred(self) -> Flags:
        return np.asarray(self.matrix.T @ self.barring.astype(np.float64) > 0)

    @property
    def n_cliques(self) -> int:
        """They are the last rows."""
        return 0 if self.conflicts is None else int(np.count_nonzero(self.owner == self.spacing_rule))

    @property
    def cliques(self) -> list[Ints]:
        starts = self.matrix.indptr[len(self.limit) - self.n_cliques :]
        return [self.matrix.indices[first:end] for first, end in pairwise(starts.tolist())]

    def with_one_more_site(self) -> "SideRows":
        """It comes last, and is in no row."""
        matrix, conflicts, m = self.matrix.copy(), self.conflicts, self.matrix.shape[1] + 1
        matrix.resize(len(self.limit), m)
        if conflicts is not None:
            (conflicts := conflicts.copy()).resize(m, m)
        return replace(self, matrix=matrix, conflicts=conflicts)

    def among(self, sites: Ints) -> "SideRows":
        """The same rows on some sites, in ascending order. The others are closed."""
        conflicts = None if self.conflicts is None else self.conflicts[sites][:, sites]
        return replace(self, matrix=self.matrix[:, sites], conflicts=conflicts)

    def only(self, rows: Ints) -> "SideRows":
        chosen = {name: getattr(self, name)[rows] for name in ("matrix", "limit", "owner", "sign", "scale")}
        return replace(self, **chosen)

    def with_cliques(self, cliques: list[Ints]) -> "SideRows":
        """With a row Σ y ≤ 1 for each of these sets of sites, of which every two are in conflict."""
        from scipy import sparse

        if not cliques:
            return self
        sites, ones = np.concatenate(cliques), np.ones(len(cliques))
        starts = np.cumsum([0, *map(len, cliques)])
        added = sparse.csr_array((np.ones(len(sites)), sites, starts), (len(ones), self.matrix.shape[1]))
        return self._with_sums(added, 1.0, 1, self.spacing_rule)

    def _with_sums(self, sets: "csr_array", sign: float, count: int, owner: int) -> "SideRows":
        """With a row for each set of sites: at most `count` are open, or with a `sign` of -1 at least."""
        from scipy import sparse

        facts = {"limit": sign * count, "owner": owner, "sign": sign, "scale": 1.0}
        longer = {name: np.r_[getattr(self, name), np.full(sets.shape[0], facts[name])] for name in facts}
        return replace(self, matrix=sparse.vstack([self.matrix, sign * sets], "csr"), **longer)


def _with_allowance(coefficients: Floats, limit: float) -> float:
    if not (coefficients % 1).any() and abs(coefficients).sum() < 2**53:
        return float(np.floor(limit + ALLOWANCE * abs(limit) * (limit % 1 > 0)))
    cancelling = min(coefficients.clip(min=0).sum(), -coefficients.clip(max=0).sum())
    return float(limit + ALLOWANCE * (abs(limit) + cancelling))


class PricedRows(NamedTuple):
    """Side rows with multipliers μ ≥ 0. Dualised, they add Aᵀμ to the fees, and take μᵀb off the bound."""

    rows: SideRows
    multipliers: Floats

    def charges(self) -> Floats:
        """Aᵀμ, erring on the low side by what rounding can do to it, or to a row's sum."""
        matrix = self.rows.matrix
        margins = rounding_margin(sum(matrix.shape), 1.0) * (abs(matrix).T @ self.multipliers)
        return np.asarray(matrix.T @ self.multipliers - margins)

    def allowed(self) -> float:
        """μᵀb, erring on the high side."""
        limit = self.rows.limit
        size = self.multipliers @ abs(limit) + LEAST_PRODUCT * self.multipliers.any()
        return float(self.multipliers @ limit + rounding_margin(len(limit), float(size)))

    def with_bars(self, excess: Floats) -> "PricedRows":
        """A row that only forbids sites costs the bound nothing. So it charges each its `excess` value."""
        multipliers, matrix = self.multipliers.copy(), self.rows.matrix
        for row in np.flatnonzero(self.rows.barring).tolist():
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            needed = (excess[matrix.indices[span]] / matrix.data[span]).max(initial=0.0)
            multipliers[row] = min(needed * (1 + 1e-6), 1e290 / max(1.0, matrix.data[span].max(initial=0)))
        return PricedRows(self.rows, multipliers)
