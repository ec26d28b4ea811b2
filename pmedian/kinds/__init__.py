"""The kinds of problem. Whatever differs between them is asked of a `Kind`, and tested for nowhere else."""

from pmedian.instances.problem import Problem, require_problem
from pmedian.kinds.capacitated import Capacitated
from pmedian.kinds.kind import Kind as Kind
from pmedian.kinds.opening import Fewest, Opening
from pmedian.kinds.plain import Plain
from pmedian.kinds.planar import Planar
from pmedian.kinds.reach import Coverage, Worst

PLAIN, CAPACITATED, PLANAR, OPENING = Plain(), Capacitated(), Planar(), Opening()
_BY_OBJECTIVE = {kind.name: kind for kind in (Coverage(), Worst(), Fewest())}
KINDS = (PLAIN, CAPACITATED, PLANAR, OPENING, *_BY_OBJECTIVE.values())


def kind_of(problem: Problem | None, planar: bool = False) -> Kind:
    """The question says whether sites may stand anywhere, and the problem, once it is known, the rest."""
    if planar or problem is None:
        return PLANAR if planar else PLAIN
    if require_problem(problem).capacities is not None:
        return CAPACITATED
    return _BY_OBJECTIVE.get(problem.goal.objective, PLAIN if problem.opening_costs is None else OPENING)
