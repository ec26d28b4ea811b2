"""Sends small problems down the routes that `auto` keeps for hard or large ones.

Each takes a `pytest.MonkeyPatch`, and may be combined with any others.
"""

from pmedian.covering import tree

_AUTO = "pmedian.solver.auto"


def with_lp_unsolved(monkeypatch):
    """Leaves the tree and the regions a gap to close."""
    monkeypatch.setattr(f"{_AUTO}.search.Search.solve_relaxation", lambda *_, **__: None)
    monkeypatch.setattr(f"{_AUTO}.plain._ascent_is_due", lambda *_: False)


def without_descent(monkeypatch):
    """A poor first answer, which a false bound or a wrong fixing would call optimal."""

    def unimproved(lists, sites, tracker, *_):
        return tracker.offer(sites), lists

    monkeypatch.setattr(f"{_AUTO}.search.local_optimum", unimproved)
    monkeypatch.setattr(f"{_AUTO}.search.Search._round", lambda *_: None)
    # Regions need the descent to make their answers count, so the tree must get its turns.
    monkeypatch.setattr(f"{_AUTO}.proving.TREE_SHARE", 0.1)


def with_short_lists(monkeypatch):
    monkeypatch.setattr("pmedian.instances.lists.usual_length", lambda *_: 1)


def by_regions(monkeypatch):
    for name, value in {"FEWEST_SITES": 1, "LARGEST_SHARE": 1, "HEAD_START": 0, "TREE_SHARE": 0}.items():
        monkeypatch.setattr(f"{_AUTO}.proving.{name}", value)


def by_regions_with_cuts(monkeypatch):
    by_regions(monkeypatch)
    for name, value in {"WORK_BEFORE_CUTS": 0, "_TURNS": 1e9, "_TURNS_IF_AHEAD": 1e9}.items():
        monkeypatch.setattr(f"pmedian.lagrangian.regions.region.{name}", value)
    monkeypatch.setattr("pmedian.lagrangian.regions.as_cover._MOST_GROWTH", 1e9)


def renumbered_and_sampled(monkeypatch):
    monkeypatch.setattr("pmedian.tracking.selection._RENUMBERED_SITES", 0)
    monkeypatch.setattr(f"{_AUTO}.large.SAMPLE_ENTRIES", 1)
    for name, value in {"_DRAWS": 2, "SAMPLE_PAYS": 0, "CROWDED": 0}.items():
        monkeypatch.setattr(f"{_AUTO}.search.{name}", value)


def as_if_large(monkeypatch):
    """No tree fits then, so a gap of the LP stays open."""
    renumbered_and_sampled(monkeypatch)
    monkeypatch.setattr(f"{_AUTO}.large.MOST_ENTRIES", 1)


def by_pools(monkeypatch):
    monkeypatch.setattr(f"{_AUTO}.large.pool_pays", lambda task: task.problem.n_sites > task.p)
    monkeypatch.setattr(f"{_AUTO}.large._SMALLEST_POOL", 3)
    monkeypatch.setattr(f"{_AUTO}.large._LARGEST_POOL", 3)


def with_witnesses(monkeypatch):
    """Also with pools of sites, and lists of near sites that begin too short."""
    for name, value in {
        "FEW_PAIRS": 0,
        "_PER_SITE": 0,
        "SAMPLE": 1,
        "POOL_PAYS": 0,
        "_POOL_SITES": 1,
    }.items():
        monkeypatch.setattr(f"{_AUTO}.witnesses.{name}", value)
    monkeypatch.setattr(f"{_AUTO}.levels.ORDERED_SITES", 0)
    monkeypatch.setattr(f"{_AUTO}.ruled_covering.MOST_CELLS", 0)
    for name, value in {"FIRST_LENGTH": 2, "_LONG": 1}.items():
        monkeypatch.setattr(f"pmedian.instances.distances.base.{name}", value)


def without_covering_search(monkeypatch):
    """The covering tree must then find the answers too, and it branches at once."""
    monkeypatch.setattr("pmedian.covering.weighting.Walk.search", lambda *_, **__: None)
    monkeypatch.setattr("pmedian.covering.tree.AT_THE_ROOT", tree.Effort(2, 1, 1e9, 0, 1))
    monkeypatch.setattr("pmedian.covering.tree.BELOW", tree.Effort(5, 1, 1e9, 0, 1))


def by_a_population(monkeypatch):
    """For coverage, before the tree."""
    is_due = f"{_AUTO}.population.Population.is_due"
    monkeypatch.setattr(is_due, lambda self, _: self.rounds < 4 and self.work < float("inf"))
    for name, value in {"_WORK_PER_SITE": 1e4, "_MEMBERS": 2}.items():
        monkeypatch.setattr(f"{_AUTO}.population.{name}", value)


def without_capacitated_search(monkeypatch):
    """The tree must then find the answer too."""
    monkeypatch.setattr(f"{_AUTO}.capacitated.search.CapacitySearch._take", lambda *_: None)
    monkeypatch.setattr(f"{_AUTO}.capacitated.methods.GREEDY_PAIRS", 0)


def without_knapsack_ascent(monkeypatch):
    monkeypatch.setattr("pmedian.lagrangian.capacitated.ascent.MOST_APPROACHES", 0)
    monkeypatch.setattr("pmedian.lagrangian.capacitated.ascent.KnapsackAscent.has_stalled", lambda *_: True)


def by_prices(monkeypatch):
    for name in ("MANY_POINTS", "PRICED_CLUSTER", "LARGE_CLUSTER"):
        monkeypatch.setattr(f"{_AUTO}.capacitated.attempts.{name}", 0)


def by_capacitated_pools(monkeypatch):
    """One pool, and then the sites that it leaves."""
    verdicts = iter([False])
    monkeypatch.setattr(f"{_AUTO}.capacitated.large.lists_fit", lambda *_: next(verdicts, True))
    monkeypatch.setattr(f"{_AUTO}.capacitated.large.POOL", 1)
    monkeypatch.setattr(f"{_AUTO}.capacitated.large.SPARE_SITES", 2)


def by_cuts(monkeypatch):
    monkeypatch.setattr(f"{_AUTO}.capacitated.proving.WORK_BEFORE_CUTS", 0)


def by_towns(monkeypatch):
    """Each open site is then about a town of its own."""
    for name, value in {"_WIDE": 0, "WORK_BEFORE_CUTS": 0, "_SITES_FOR_TOWNS": 1}.items():
        monkeypatch.setattr(f"{_AUTO}.capacitated.proving.{name}", value)
    monkeypatch.setattr(f"{_AUTO}.capacitated.attempts._TIGHT", 0)


def by_groups(monkeypatch):
    for name in ("_FEWEST_POINTS", "_SHRINKING"):
        monkeypatch.setattr(f"{_AUTO}.capacitated.coarse.{name}", 0)


def with_short_transport_lists(monkeypatch):
    for name, value in {"_FIRST_LENGTH": 1, "_FEW_PAIRS": 0}.items():
        monkeypatch.setattr(f"pmedian.costing.transport.{name}", value)


def by_highs(monkeypatch):
    monkeypatch.setattr(f"{_AUTO}.capacitated.methods._WORK_BEFORE_HIGHS", 1e4)


def without_repair(monkeypatch):
    """Under rules, the tree must then find a first answer, or show that there is none."""
    monkeypatch.setattr(f"{_AUTO}.obeying.Obeying.repaired", lambda _, sites: sites)


def by_relaxing_in_turn(monkeypatch):
    """With capacities and rules, HiGHS then comes last."""
    monkeypatch.setattr(f"{_AUTO}.capacitated.ruled.SMALL_PAIRS", 0)


# How often the campaign takes each.
CHANCES = {
    with_lp_unsolved: 0.4,
    with_short_lists: 0.25,
    by_regions: 0.2,
    by_regions_with_cuts: 0.15,
    without_descent: 0.3,
    renumbered_and_sampled: 0.2,
    by_pools: 0.2,
    with_witnesses: 0.4,
    without_covering_search: 0.4,
    by_a_population: 0.3,
    without_capacitated_search: 0.3,
    without_knapsack_ascent: 0.3,
    by_prices: 0.1,
    by_capacitated_pools: 0.2,
    by_cuts: 0.1,
    by_highs: 0.1,
    without_repair: 0.3,
    by_relaxing_in_turn: 0.5,
    by_towns: 0.15,
    by_groups: 0.1,
    with_short_transport_lists: 0.3,
}
