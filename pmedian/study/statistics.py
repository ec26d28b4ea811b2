"""Compares the methods of a study: rank tests, times to a target, and which to pick at which size."""

import json
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmedian.study.scoring import CASE, Study

ALPHA = 0.05
_SIZES = (0, 100, 300, 1000, 3000, 10_000, 100_000, np.inf)
_CLOSE_ENOUGH = 0.01
_MOST_COMPARED = 40


class Comparison(NamedTuple):
    """`blocks` says what was paired. Friedman's test needs three methods, and is otherwise None."""

    blocks: str
    ranks: pd.Series
    friedman: tuple[float, float] | None
    pairs: pd.DataFrame


def compare(study: Study) -> Comparison | None:
    """Friedman's test, and Wilcoxon's for each pair with Holm's correction, on the mean gaps of the cases.

    Only cases that every method has run count. If there is just one, its seeds take their place.
    """
    runs, unit = study.scored_runs, "cases"
    table = _shared(runs, CASE, "score")
    if len(table) == 1:
        table, unit = _shared(runs, [*CASE, "seed"], "score"), "seeds of one case"
    if len(table) < 2 or table.shape[1] < 2:
        return None
    from scipy import stats

    table = table.round(12)
    ranks = table.rank(axis=1).mean().sort_values(kind="stable")
    friedman = None
    if len(ranks) > 2:
        all_tied = (table.nunique(axis=1) == 1).all()
        friedman = (0.0, 1.0) if all_tied else tuple(stats.friedmanchisquare(*table.to_numpy().T))
    compared = combinations(ranks.index[:_MOST_COMPARED], 2)
    pairs = pd.DataFrame([_wilcoxon(table, *pair) for pair in compared])
    pairs["holm_p_value"] = _holm(pairs.p_value)
    pairs["better"] = pairs.pop("leader").where(pairs.holm_p_value < ALPHA, "not shown")
    return Comparison(f"{len(table):,} {unit}", ranks, friedman, pairs)


def _shared(runs: pd.DataFrame, blocks: list[str], value: str) -> pd.DataFrame:
    return runs.groupby([*blocks, "method"], sort=False)[value].mean().unstack().dropna()


def _wilcoxon(table: pd.DataFrame, first: str, second: str) -> dict[str, object]:
    from scipy import stats

    differences = (table[first] - table[second]).round(12).to_numpy()
    unequal = differences[differences != 0]
    p_value = stats.wilcoxon(unequal).pvalue if len(unequal) > 1 else 1.0
    return {
        "first": first,
        "second": second,
        "wins": (differences < 0).sum(),
        "ties": (differences == 0).sum(),
        "losses": (differences > 0).sum(),
        "p_value": p_value,
        "leader": first if np.sign(unequal) @ stats.rankdata(np.abs(unequal)) < 0 else second,
    }


def _holm(p_values: pd.Series) -> np.ndarray:
    from statsmodels.stats.multitest import multipletests

    return multipletests(p_values, method="holm")[1]


def picks(study: Study) -> pd.DataFrame:
    """For each range of sizes: the method of least mean gap, and the fastest that comes close to it."""
    rows = []
    for sizes, runs in study.scored_runs.groupby(
        pd.cut(study.scored_runs.n.astype(float), _SIZES), observed=True
    ):
        if not len(gaps := _shared(runs, CASE, "score")):
            continue
        shared = runs[runs.set_index(CASE).index.isin(gaps.index)]
        means = pd.DataFrame(
            {"gap": gaps.mean().round(9), "seconds": shared.groupby("method").seconds.mean()}
        )
        if not len(means := means[means.gap < 1].sort_values(["gap", "seconds"])):
            continue
        close = means[means.gap <= means.gap.iloc[0] + _CLOSE_ENOUGH]
        best, quick = means.iloc[0], close.sort_values("seconds", kind="stable").iloc[0]
        span = (
            f"{sizes.left + 1:,.0f} to {sizes.right:,.0f}"
            if sizes.right < np.inf
            else f"over {sizes.left:,.0f}"
        )
        rows.append(
            (span, len(gaps), best.name, best.gap, best.seconds, quick.name, quick.gap, quick.seconds)
        )
    columns = [
        "demand_points",
        "cases",
        "best",
        "its_gap",
        "its_seconds",
        "quick",
        "quick_gap",
        "quick_seconds",
    ]
    return pd.DataFrame(rows, columns=columns)


def improvements(study: Study) -> pd.DataFrame:
    """Each better answer of each run: the run's row, when it came, its objective and its gap."""
    runs = study.scored_runs
    histories = json.loads(f"[{','.join(runs.history)}]")
    run = np.repeat(np.arange(len(runs)), [len(history) for history in histories])
    seconds, objective = np.array([step for history in histories for step in history], float).reshape(-1, 2).T
    excess = objective - runs.reference.to_numpy(float)[run]
    gap = np.divide(excess, objective, out=np.zeros_like(excess), where=objective > 0)
    return pd.DataFrame({"run": run, "seconds": seconds, "objective": objective, "gap": gap})


def times_to_target(study: Study, steps: pd.DataFrame, slack: float) -> pd.Series:
    """For each run, when it first came within `slack` of a hit; inf if it never did."""
    runs = study.scored_runs
    reached = steps[steps.objective <= runs.target.to_numpy(float)[steps.run] * (1 + slack)]
    return reached.groupby("run").seconds.min().reindex(runs.index, fill_value=np.inf)
