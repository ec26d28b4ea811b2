"""Sends small problems down the routes that `auto` keeps for hard or large ones."""


def with_lp_unsolved(monkeypatch):
    """Leaves the tree and the regions a gap to close."""
    monkeypatch.setattr("pmedian.solver.auto.search.Search.solve_relaxation", lambda *_, **__: None)
    monkeypatch.setattr("pmedian.solver.auto.plain._climb_is_due", lambda *_: False)


def by_regions(monkeypatch):
    for name, value in {"FEWEST_SITES": 1, "LARGEST_SHARE": 1, "HEAD_START": 0, "TREE_SHARE": 0}.items():
        monkeypatch.setattr(f"pmedian.solver.auto.proving.{name}", value)


def as_if_large(monkeypatch):
    monkeypatch.setattr("pmedian.results.subtrackers._RENUMBERED_SITES", 0)
    monkeypatch.setattr("pmedian.solver.auto.large.SAMPLE_ENTRIES", 1)
    monkeypatch.setattr("pmedian.solver.auto.large.MOST_ENTRIES", 1)
