"""A problem together with the question asked of it."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np

from pmedian.arrays import Ints
from pmedian.errors import InputError, some_of
from pmedian.instances.problem import Problem, require_problem


@dataclass(frozen=True, eq=False)
class Task:
    """Open `p` sites, those in `keep` among them. Sites are positions here, not IDs."""

    problem: Problem
    p: int
    keep: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def checked(cls, problem: Problem, p: int | None, keep: Iterable[Hashable] = ()) -> "Task":
        if require_problem(problem).capacities is not None:
            raise InputError("capacities are honoured only by solve and sweep, with the method auto or mip")
        if (p := problem.p if p is None else p) is None:
            raise InputError("the input does not say how many sites to open; give p")
        if not isinstance(p, Integral) or isinstance(p, bool) or not 1 <= p <= problem.n_sites:
            raise InputError(f"p must be a whole number from 1 to the {problem.n_sites} sites, not {p}")
        kept = np.union1d(problem._site_positions(keep), problem._site_positions(problem.kept))
        if len(kept) > p:
            raise InputError(f"{len(kept)} sites are kept, but p, which includes them, is {p}")
        return cls(problem, int(p), kept)

    @property
    def penalty(self) -> float:
        """What methods charge for a demand point left unserved: more than any answer that serves all."""
        return 2 * self.problem._ceiling or 1.0

    def random_sites(self, rng: np.random.Generator) -> Ints:
        """The kept sites, then others at random."""
        others = np.delete(np.arange(self.problem.n_sites), self.keep)
        return np.concatenate([self.keep, rng.choice(others, self.p - len(self.keep), replace=False)])

    def plain_infeasibility(self) -> str | None:
        """Why no answer exists, where that can be told without a search."""
        problem, distances = self.problem, self.problem._distances
        if distances.all_reachable:
            return None
        only_kept = len(self.keep) == self.p
        usable = self.keep if only_kept else np.arange(problem.n_sites)
        if len(cut_off := np.flatnonzero(np.isinf(distances.assign(usable)[1]))):
            names = some_of(problem.demand_ids[i] for i in cut_off.tolist())
            how = "can be reached" if problem.max_cost is None else f"is within {problem.max_cost:g}"
            return f"no {'kept ' if only_kept else ''}site {how} from these demand points: {names}"
        demand_part, site_part = distances.parts()
        parts, first = np.unique(demand_part, return_index=True)
        lacking = np.sort(first[~np.isin(parts, site_part[self.keep])])
        if len(lacking) > self.p - len(self.keep):
            return (
                f"the demand falls into {len(parts)} disconnected components, which need "
                f"{len(lacking) + len(self.keep)} sites, but p is {self.p}; one demand point from each "
                f"that needs a new site: {some_of(problem.demand_ids[i] for i in lacking.tolist())}"
            )
        return None
