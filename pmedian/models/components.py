"""Refuses, by name, the parts of a Pyomo model that a linear program cannot express."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.range import NumericRange
from pyomo.core.kernel.base import ICategorizedObject

from pmedian.errors import InputError

# Translated, or without effect until a constraint uses them.
_UNDERSTOOD = {
    *(pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction),
}
_GDP = "apply TransformationFactory('gdp.bigm') first"
_DAE = "apply TransformationFactory('dae.finite_difference') first"
# By the name of the kind, so that Pyomo's extensions need not be imported.
_ADVICE = {
    "Disjunct": _GDP,
    "Disjunction": _GDP,
    "LogicalConstraint": "apply TransformationFactory('contrib.logical_to_disjunctive'), then 'gdp.bigm'",
    "Complementarity": "apply TransformationFactory('mpec.simple_disjunction'), then 'gdp.bigm'",
    "SOSConstraint": "use binary variables, which for a Piecewise is pw_repn='INC'",
    "Suffix": "use binary variables in place of an SOS",
    "BooleanVar": "fix its binary variable to the same value",
    "Arc": "apply TransformationFactory('network.expand_arcs') first",
    "ContinuousSet": _DAE,
    "DerivativeVar": _DAE,
    "Integral": _DAE,
}


def require_understood(model: pyo.ConcreteModel) -> None:
    """Whatever is active and not known to be harmless is refused."""
    for block in model.block_data_objects(active=True):
        for name, value in vars(block).items():
            # A block keeps these as plain attributes, so no walk over its components meets them.
            if isinstance(value, ICategorizedObject):
                raise InputError(f"{name} is from pyomo.kernel; use the components of pyomo.environ")
        for component in block.component_objects(active=True, descend_into=False):
            if component.ctype not in _UNDERSTOOD and not _is_harmless(component):
                kind = component.ctype.__name__
                advice = _ADVICE.get(kind, "write it as linear constraints, or deactivate it")
                raise InputError(f"solve_model cannot honour the {kind} {component.name}; {advice}")


def _is_harmless(component: Any) -> bool:
    match component.ctype.__name__:
        case "Port":
            return True
        case "Suffix":
            return component.local_name != "sosno"
        case "ContinuousSet":
            return "scheme" in component.get_discretization_info()
        case "BooleanVar":
            return all(_agrees_with_its_binary(boolean) for boolean in component.values())
    return component.is_indexed() and not any(getattr(part, "active", True) for part in component.values())


def _agrees_with_its_binary(boolean: Any) -> bool:
    binary = boolean.get_associated_binary()
    return binary is None or not boolean.fixed or (binary.fixed and binary.value == boolean.value)


def has_whole_domain(variable: Any) -> bool:
    """Whether the domain is a run of whole numbers, as against an interval. Any other is refused."""
    domain = variable.domain
    ranges = list(domain.ranges()) if domain.dimen == 1 else []
    if ranges and all(isinstance(part, NumericRange) for part in ranges):
        if len(ranges) == 1 and ranges[0].step == 0:
            return False
        if all(part.start % 1 == 0 and (abs(part.step) == 1 or part.start == part.end) for part in ranges):
            ends = sorted(sorted(_ends(part)) for part in ranges)
            if all(start <= max(end for _, end in ends[:k]) + 1 for k, (start, _) in enumerate(ends) if k):
                return True
    raise InputError(
        f"the domain of {variable.name}, {domain}, is neither an interval nor consecutive whole numbers; "
        "write it with whole-number or binary variables, such as 5 * k for steps of 5"
    )


def _ends(part: NumericRange) -> tuple[float, float]:
    return part.start, math.copysign(math.inf, part.step) if part.end is None else part.end
