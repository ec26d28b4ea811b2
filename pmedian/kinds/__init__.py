"""The kinds of problem. Whatever differs between them is asked of a `Kind`, and tested for nowhere else."""

from pmedian.instances.problem import Problem, require_problem
from pmedian.kinds.capacitated import Capacitated
from pmedian.kinds.kind import Kind as Kind
from pmedian.kinds.plain import Plain
from pmedian.kinds.planar import Planar

PLAIN, CAPACITATED, PLANAR = KINDS = Plain(), Capacitated(), Planar()


def kind_of(problem: Problem | None, planar: bool = False) -> Kind:
    """The question says whether sites may stand anywhere, and the problem, once it is known, the rest."""
    if planar:
        return PLANAR
    return PLAIN if problem is None or require_problem(problem).capacities is None else CAPACITATED
