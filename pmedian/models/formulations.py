"""The two formulations in Pyomo. docs/models.md lists each family of constraints beside its formula.

Models are built on sorted lists. On cut-off lists a demand point may also go to its sentinel, which makes the
model a relaxation; `build_model` uses whole lists.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import compress, groupby
from operator import itemgetter
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from pmedian.costing import NEAREST, costing_of
from pmedian.errors import InputError, unknown_name
from pmedian.instances.answer import Answer, Flows
from pmedian.instances.distances.limits import TIE
from pmedian.instances.lists import Lists
from pmedian.instances.problem import Problem, require_problem
from pmedian.instances.side_rows import SideRows
from pmedian.instances.task import Task
from pmedian.questions.features import (
    CAPACITATED_P_CENTER,
    CAPACITATED_WITH_RULES,
    P_CENTER,
    UNCAPACITATED_WITH_RULES,
    Scope,
    conflict,
    named,
)
from pmedian.runtime.arrays import Floats, Ints, require_memory
from pmedian.runtime.budget import Budget

_BYTES_PER_PAIR, _BYTES_PER_TERM = 2000, 200
# A continuous share this near to 0 or 1 is whole.
_NEARLY_WHOLE = 1e-9
Label = int | str


def add_sites(model: pyo.ConcreteModel, task: Task) -> list[Label]:
    """What every formulation has: `open`, its `count`, and the `kept` sites. Returns each site's index."""
    labels = _labels(task.problem.site_ids)
    model.sites = pyo.Set(initialize=labels)
    model.open = pyo.Var(model.sites, domain=pyo.Binary)
    count = pyo.quicksum(model.open.values())
    model.count = pyo.Constraint(expr=count >= task.least_count if task.is_count_free else count == task.p)
    model.kept = pyo.Constraint([labels[j] for j in task.keep], rule=lambda m, j: m.open[j] == 1)
    return labels


class Formulation(ABC):
    """A Pyomo model, and the way between its variables and the problem's sites."""

    name: str
    scopes: tuple[Scope, ...]

    def __init__(self, task: Task, lists: Lists, budget: Budget, whole: bool) -> None:
        """With `whole`, only a question can split demand. A user's constraints otherwise could."""
        _require_room(int(lists.lengths.sum()))
        self.task, self.lists, self._lengths = task, lists, list[float]()
        model = self.model = pyo.ConcreteModel("pmedian")
        self.sites, self.demand = add_sites(model, task), _labels(task.problem.demand_ids)
        model.demand = pyo.Set(initialize=self.demand)
        if side := task.with_backup_rows().side:
            self._add_rules(side)
        self._declare(pyo.Binary if whole and not task.problem.service.split else pyo.UnitInterval)
        with PauseGC():
            terms = list(self._all_terms(budget))
            if task.problem.goal.objective == "worst":
                terms = self._worst_trip(budget)
            model.cost = pyo.Objective(expr=pyo.quicksum(terms))

    @classmethod
    def of_all_pairs(cls, task: Task, budget: Budget) -> Self:
        problem = task.problem
        if problem.distances.all_reachable and problem.distances.top == np.inf:
            _require_room(problem.n_demand * problem.n_sites)
        listed, names = task, (problem.demand_ids, problem.site_ids)
        if problem.goal.objective == "worst":
            listed = Task(Problem(problem.travel, np.sign(problem.weights), *names), task.p)
        elif problem.capacities is not None:
            # A site's own point goes to it at any cost, so the penalty must not cut the lists short.
            listed = Task(Problem(problem.trips, problem.weights, *names), task.p)
        return cls(task, Lists.build(listed, budget, problem.n_sites), budget, whole=True)

    def _add_rules(self, side: SideRows) -> None:
        (matrix, limits), variables = side.all_rows, list(self.model.open.values())
        require_memory(
            _BYTES_PER_TERM * matrix.nnz, f"Pyomo rows with {matrix.nnz:,} terms", "use the method auto"
        )
        self.model.site_rules = pyo.ConstraintList()
        for row, limit in enumerate(limits.tolist()):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            terms = [
                a * variables[j]
                for a, j in zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
            ]
            if terms or limit < 0:  # Pyomo takes no row without a variable.
                self.model.site_rules.add(pyo.quicksum(terms) <= limit if terms else variables[0] <= -1)

    def _fallback(self, i: int) -> float | None:
        """What the demand point costs if it goes to no site on its list, where it may."""
        problem, lists = self.task.problem, self.lists
        if problem.capacities is not None and problem.forfeit is not None:
            return float(problem.weights[i] * problem.forfeit)
        lacks_far_sites = problem.distances.top < np.inf and lists.lengths[i] < problem.n_sites
        is_cut = lacks_far_sites or not lists.complete[i]
        return float(lists.horizon[i]) if is_cut else None

    def require_sites(self) -> None:
        variables = self.model.component("open")
        if variables is None or variables.ctype is not pyo.Var or any(j not in variables for j in self.sites):
            raise InputError("the model needs its variable open, with an entry for each site")

    def open_sites(self) -> Ints:
        variables = [self.model.open[site] for site in self.sites]
        for variable in variables:
            if min(abs(variable.value), abs(variable.value - 1)) > _NEARLY_WHOLE:
                raise InputError(
                    f"{variable.name} comes out at {variable.value:g}, which is neither open nor closed; "
                    "keep its domain Binary, and for the LP bound use the method lp"
                )
        return np.flatnonzero([variable.value > 0.5 for variable in variables])

    def assignment(self) -> Ints | None:
        """Each demand point's site. None if a changed model does not send each one whole to an open site."""
        if not len(sites := self.open_sites()):
            return None
        nearest, distances = self.task.problem.distances.assign(sites)
        if not np.isfinite(distances).all():
            return None
        return NEAREST.presented(self.task, Answer(sites, nearest, distances, 0.0)).assignment

    def flows(self) -> Flows | None:
        """With split demand. None if a changed model does not share each point out among the open sites."""
        return None

    def set_answer(self, answer: Answer) -> None:
        for j, variable in enumerate(self.model.open.values()):
            variable.value = int(j in answer.sites)
        for i, site in enumerate(answer.assignment.tolist()):
            self._set_demand(i, next((entry for entry in self._entries(i) if entry[0] == site), None))
        for k, length in enumerate(self._lengths):
            self.model.reached[k].value = int(length <= answer.objective)

    def set_values(self, sites: Ints, budget: Budget) -> None:
        """Open these sites, and send each demand point to the nearest."""
        is_open = np.isin(np.arange(len(self.sites)), sites).tolist()
        for variable, value in zip(self.model.open.values(), is_open, strict=True):
            variable.value = int(value)
        for i in range(len(self.demand)):
            budget.check()
            self._set_demand(i, next(((j, cost) for j, cost in self._entries(i) if is_open[j]), None))

    def _entries(self, i: int) -> list[tuple[int, float]]:
        rows = self.lists.rows
        span = slice(rows.start[i], rows.start[i + 1] - 1)
        return list(zip(rows.site[span].tolist(), rows.cost[span].tolist(), strict=True))

    def _all_terms(self, budget: Budget) -> Iterator[Any]:
        for i in range(len(self.demand)):
            budget.check()
            yield from self._add_demand(i)
        if (fees := self.task.problem.fees) is not None:
            yield from (
                fee * self.model.open[site] for site, fee in zip(self.sites, fees.tolist(), strict=True)
            )

    def _worst_trip(self, budget: Budget) -> list[Any]:
        """`reached[k]` is 1 if some trip is as long as the k-th distinct length, from 0.

        These levels are those of Elloumi, Labbé and Pochet (2004). One variable above all trips would put
        lengths into the rows, where HiGHS's tolerances can hide a difference.
        """
        model = self.model
        trips = [trip for i in range(len(self.demand)) for trip in self._trips(i) if trip[0]]
        self._lengths = sorted({0.0, *(length for length, _ in trips)})
        level = {length: k for k, length in enumerate(self._lengths)}
        model.reached = pyo.Var(range(len(level)), domain=pyo.Binary)
        model.in_order = pyo.Constraint(
            range(1, len(level)), rule=lambda m, k: m.reached[k] <= m.reached[k - 1]
        )
        model.no_further = pyo.ConstraintList()
        for length, is_taken in trips:
            budget.check()
            model.no_further.add(model.reached[level[length]] >= is_taken)
        return [step * model.reached[k] for k, step in enumerate(np.diff(self._lengths, prepend=0).tolist())]

    @abstractmethod
    def _trips(self, i: int) -> Iterator[tuple[float, Any]]:
        """Lengths, each with what is 1 only if the demand point's trip is that long, or longer."""

    @abstractmethod
    def _declare(self, domain: Any) -> None: ...

    @abstractmethod
    def _add_demand(self, i: int) -> Iterator[Any]:
        """Add one demand point's variables and constraints, and yield its terms of the objective."""

    @abstractmethod
    def _set_demand(self, i: int, nearest: tuple[int, float] | None) -> None: ...


class ReVelleSwain(Formulation):
    """`assign[i, j]` is the share of demand point i that site j serves (ReVelle and Swain, 1970)."""

    name = "mip"
    scopes = (UNCAPACITATED_WITH_RULES, CAPACITATED_WITH_RULES, P_CENTER, CAPACITATED_P_CENTER)

    def __init__(self, task: Task, lists: Lists, budget: Budget, whole: bool) -> None:
        super().__init__(task, lists, budget, whole)
        if task.problem.capacities is not None:
            self._add_capacities()
        if task.problem.service.nearest:
            self._add_closest_assignment(budget)

    def assignment(self) -> Ints | None:
        problem = self.task.problem
        if problem.goal.objective != "total" and problem.capacities is None:
            return super().assignment()  # The model leaves the choice among the sites in reach to chance.
        if (flows := self._shares()) is None or (flows.share.min() < 1 and not problem.service.split):
            return None
        order = np.lexsort((np.where(flows.site < 0, 0, -flows.share), flows.row))
        return flows.site[order[np.searchsorted(flows.row, np.arange(len(self.demand)))]]

    def flows(self) -> Flows | None:
        return self._shares() if self.task.problem.service.split else None

    def _shares(self) -> Flows | None:
        def values_of(name: str) -> dict[Any, float]:
            variables = self.model.component(name)
            values = variables.extract_values() if isinstance(variables, pyo.Var) else {}
            return {index: share for index, share in values.items() if abs(share or 0) > _NEARLY_WHOLE}

        rows = {name: i for i, name in enumerate(self.demand)}
        places = {self.sites[j]: j for j in self.open_sites().tolist()}
        found = [(rows[i], places.get(j, -2), share) for (i, j), share in values_of("assign").items()]
        if self.task.problem.forfeit is not None:
            found += [(rows[i], -1, share) for i, share in values_of("beyond_list").items()]
        if not found:
            return None
        row, site, share = map(np.array, zip(*sorted(found), strict=True))
        total = np.bincount(row, share, len(rows))
        if site.min() < -1 or share.min() < 0 or abs(total - 1).max() > _NEARLY_WHOLE:
            return None
        return Flows(row, site, share / total[row])

    def set_answer(self, answer: Answer) -> None:
        super().set_answer(answer)
        if answer.flows is None:
            return
        for variable in (*self.model.assign.values(), *self.model.beyond_list.values()):
            variable.value = 0
        for i, j, share in zip(*(column.tolist() for column in answer.flows), strict=True):
            name = self.demand[i]
            variable = self.model.beyond_list[name] if j < 0 else self.model.assign[name, self.sites[j]]
            variable.value = share

    def _limits(self) -> tuple[Floats, Floats]:
        """Each site's least load and capacity. For whole demand they include the allowance for rounding."""
        problem, loads = self.task.problem, np.asarray(self.task.problem.loads)
        if not problem.service.split:
            least, room = problem.least_loads, problem.room
            return (least, room) if (loads % 1).any() else (np.ceil(least), np.floor(room))
        least = problem.least_loads if problem.service.min_loads is None else problem.service.min_loads
        # A capacity that holds everything would only spread the row's numbers.
        return least, np.where(problem.room < loads.sum(), np.asarray(problem.capacities), np.inf)

    def _add_closest_assignment(self, budget: Budget) -> None:
        """Closest-assignment constraints: once a site is open, nobody goes further."""
        problem, model = self.task.problem, self.model
        terms = float(self.lists.lengths @ self.lists.lengths) / 2
        require_memory(_BYTES_PER_TERM * terms, f"Pyomo rows with {terms:,.0f} terms", "use the method auto")
        everything = np.arange(problem.n_demand), np.arange(problem.n_sites)
        travel = (self.task.ranking or problem.travel).block(*everything)
        trips = problem.trips.block(*everything)
        forfeit = np.inf if problem.forfeit is None else problem.forfeit
        model.nearest = pyo.Constraint(model.pairs)
        for i, name in enumerate(self.demand):
            budget.check()
            sites = np.array([j for j, _ in self._entries(i)], np.int64)
            shares = [model.assign[name, self.sites[j]] for j in sites]
            for j, share in zip(sites.tolist(), shares, strict=True):
                if trips[i, j] > TIE * forfeit:
                    model.nearest[name, self.sites[j]] = share <= 0
                    continue
                as_near = list(compress(shares, travel[i, sites] <= TIE * travel[i, j]))
                if TIE * trips[i, j] >= forfeit:
                    as_near.append(model.beyond_list[name])
                model.nearest[name, self.sites[j]] = pyo.quicksum(as_near) >= model.open[self.sites[j]]

    def _add_capacities(self) -> None:
        model, loads = self.model, np.asarray(self.task.problem.loads)
        taken: list[list[Any]] = [[] for _ in self.sites]
        for i, name in enumerate(self.demand):
            for j, _ in self._entries(i):
                taken[j].append(float(loads[i]) * model.assign[name, self.sites[j]])
        model.capacity = pyo.Constraint(model.sites)
        if self.task.problem.service.min_loads is not None:
            model.least_load = pyo.Constraint(model.sites)
        for site, terms, least, capacity in zip(self.sites, taken, *self._limits(), strict=True):
            if terms and capacity < np.inf:
                model.capacity[site] = pyo.quicksum(terms) <= float(capacity) * model.open[site]
            if least > 0:
                model.least_load[site] = pyo.quicksum(terms) >= float(least) * model.open[site]
        if self.task.problem.self_service:
            model.serves_itself = pyo.Constraint(model.sites)
            for site, i in zip(self.sites, self.task.problem.own_points.tolist(), strict=True):
                if i >= 0:
                    pair = self.demand[i], site
                    share = model.assign[pair] if pair in model.pairs else 0
                    model.serves_itself[site] = model.open[site] <= share

    def _declare(self, domain: Any) -> None:
        model = self.model
        model.pairs = pyo.Set(dimen=2)
        model.assign = pyo.Var(model.pairs, domain=domain, dense=False)
        model.beyond_list = pyo.Var(model.demand, domain=domain, dense=False)
        model.served = pyo.Constraint(model.demand)
        model.only_if_open = pyo.Constraint(model.pairs)

    def _trips(self, i: int) -> Iterator[tuple[float, Any]]:
        return ((cost, self.model.assign[self.demand[i], self.sites[j]]) for j, cost in self._entries(i))

    def _add_demand(self, i: int) -> Iterator[Any]:
        model, name, shares = self.model, self.demand[i], []
        for j, cost in self._entries(i):
            pair = (name, self.sites[j])
            model.pairs.add(pair)
            shares.append(share := model.assign[pair])
            model.only_if_open[pair] = share <= model.open[self.sites[j]]
            yield cost * share
        if (fallback := self._fallback(i)) is not None:
            shares.append(model.beyond_list[name])
            yield fallback * shares[-1]
        model.served[name] = pyo.quicksum(shares) == 1

    def _set_demand(self, i: int, nearest: tuple[int, float] | None) -> None:
        name = self.demand[i]
        for entry in self._entries(i):
            self.model.assign[name, self.sites[entry[0]]].value = int(entry == nearest)
        if self._fallback(i) is not None:
            self.model.beyond_list[name].value = int(nearest is None)


class Radius(Formulation):
    """`farther[i, k]` is 1 if no site within demand point i's k-th distinct cost, from 0, is open.

    This is the formulation of Cornuéjols, Nemhauser and Wolsey (1980), chained as by Elloumi (2010).
    """

    name = "mip-radius"
    scopes = (UNCAPACITATED_WITH_RULES, P_CENTER)

    def _declare(self, domain: Any) -> None:
        model = self.model
        model.levels = pyo.Set(dimen=2)
        model.farther = pyo.Var(model.levels, domain=domain, dense=False)
        model.covered = pyo.Constraint(model.levels)

    def _trips(self, i: int) -> Iterator[tuple[float, Any]]:
        for k, (cost, _, _) in enumerate(self._levels(i)):
            yield cost, self.model.farther[self.demand[i], k - 1] if k else 1

    def _levels(self, i: int) -> list[tuple[float, list[int], float | None]]:
        """Each distinct cost, its sites, and the next cost; None where there is nothing farther."""
        groups = [(cost, [j for j, _ in tied]) for cost, tied in groupby(self._entries(i), itemgetter(1))]
        following = [*(cost for cost, _ in groups[1:]), self._fallback(i)][: len(groups)]
        return [(cost, sites, then) for (cost, sites), then in zip(groups, following, strict=True)]

    def _add_demand(self, i: int) -> Iterator[Any]:
        model, levels = self.model, self._levels(i)
        yield levels[0][0] if levels else self._fallback(i)
        unserved = 1
        for k, (cost, sites, following) in enumerate(levels):
            model.levels.add(level := (self.demand[i], k))
            farther = 0 if following is None else model.farther[level]
            opened = pyo.quicksum(model.open[self.sites[j]] for j in sites)
            model.covered[level] = opened + farther >= unserved
            if following is not None:
                yield (following - cost) * farther
            unserved = farther

    def _set_demand(self, i: int, nearest: tuple[int, float] | None) -> None:
        for k, (cost, _, following) in enumerate(self._levels(i)):
            if following is not None:
                self.model.farther[self.demand[i], k].value = int(nearest is None or nearest[1] > cost)


_FORMULATIONS: dict[str, type[Formulation]] = {"mip": ReVelleSwain, "mip-radius": Radius}


def build_model(
    problem: Problem,
    p: int | None = None,
    formulation: str = "mip",
    keep: Iterable[Hashable] = (),
    *,
    objective: str | None = None,
    radius: float | None = None,
    times: int | None = None,
    penalty: float | None = None,
) -> pyo.ConcreteModel:
    """The whole problem as a Pyomo model, indexed by its IDs.

    Parameters
    ----------
    problem : Problem
    formulation : str
        `mip`, the assignment formulation; `mip-radius`; or `sites`, which has only `open[j]`, and is for
        `solve_model` alone.
    p, keep, objective, radius, times, penalty
        As for `solve`.

    Returns
    -------
    pyomo.environ.ConcreteModel
        To be changed at will, and given to `solve_model` or any solver.

    Raises
    ------
    InputError
        If the formulation cannot state the question, or the model would not fit in memory.

    Examples
    --------
    >>> import pmedian
    >>> model = pmedian.build_model(pmedian.Problem.from_costs([[0, 4, 9], [4, 0, 5], [9, 5, 0]]), p=1)
    >>> model.open[1].fix(0)
    >>> pmedian.solve_model(model).sites
    (0,)
    """
    if not isinstance(formulation, str) or formulation not in (*_FORMULATIONS, "sites"):
        raise unknown_name("formulation", str(formulation), (*_FORMULATIONS, "sites"))
    problem = require_problem(problem).asking(objective, radius, penalty, times)
    if formulation == "sites":
        from pmedian.models.sites_only import SitesOnly

        sites_only = SitesOnly(problem, problem.ask(p, keep))
        sites_only.model.formulation = sites_only
        return sites_only.model
    task = Task.of(problem, problem.ask(p, keep))
    if clash := conflict(task.features, _FORMULATIONS[formulation].scopes):
        is_general = conflict(task.features, ReVelleSwain.scopes)
        which = "no formulation" if is_general else "only the formulation mip"
        raise InputError(f"{which} can state a problem with {named(clash, ' and ')}")
    may_be_cut_off = problem.goal.times > 1 or not problem.distances.all_reachable
    if may_be_cut_off and len(replace(task, p=problem.n_sites + 1).cut_off_demand()):
        raise InputError(f"there is no model, because {costing_of(task.features).infeasibility(task)}")
    built = _FORMULATIONS[formulation].of_all_pairs(task, Budget())
    built.model.formulation = built
    return built.model


def _labels(ids: Iterable[Hashable]) -> list[Label]:
    """Pyomo would flatten a tuple, so an ID that is neither text nor a whole number goes by its text."""
    return [name if isinstance(name, int | str) else str(name) for name in ids]


def _require_room(pairs: int) -> None:
    require_memory(_BYTES_PER_PAIR * pairs, f"a Pyomo model of {pairs:,} pairs", "use the method auto")
