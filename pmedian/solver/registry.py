"""Every method, and what else can be asked for beside an answer. Every refusal follows from their scopes.

A name such as `auto` or `ga` may stand for another method in the plane.
"""

from pmedian.errors import InputError, some_of, unknown_name
from pmedian.heuristics import catalog as heuristics
from pmedian.questions.features import (
    CAPACITATED_P_CENTER,
    CAPACITATED_WITH_RULES,
    P_CENTER,
    UNCAPACITATED_WITH_RULES,
    Feature,
    conflict,
    named,
)
from pmedian.questions.method import Method
from pmedian.solver import catalog

METHODS = (*catalog.METHODS, *heuristics.METHODS)
_AMONG_CANDIDATES = (UNCAPACITATED_WITH_RULES, CAPACITATED_WITH_RULES, P_CENTER, CAPACITATED_P_CENTER)
EXTRAS = {
    "proof files": _AMONG_CANDIDATES,
    "alternatives": (UNCAPACITATED_WITH_RULES,),
    "sensitivity tables": _AMONG_CANDIDATES,
}
_SCOPES = list({scope for method in METHODS for scope in method.targets})


def methods_for(features: Feature) -> dict[str, Method]:
    return {method.name: method for method in METHODS if method.supports(features)}


def require_answerable(features: Feature) -> None:
    if clash := conflict(features, _SCOPES):
        if len(clash) == 1:
            raise InputError(f"no method supports {named(clash)}")
        raise InputError(f"{named(clash[:1])} cannot be combined with {named(clash[1:], ' and ')}")


def has_extra(extra: str, features: Feature) -> bool:
    return not conflict(features, EXTRAS[extra])


def require_extra(extra: str, features: Feature) -> None:
    if clash := conflict(features, EXTRAS[extra]):
        raise InputError(f"there are no {extra} yet for problems with {named(clash, ' and ')}")


def find(name: str, features: Feature) -> Method:
    namesakes = [method for method in METHODS if method.name == name]
    for method in namesakes:
        if method.supports(features):
            return method
    require_answerable(features)
    if not namesakes:
        raise unknown_name("method", str(name), methods_for(features))
    scopes = [scope for method in namesakes for scope in method.targets]
    if clash := conflict(features, scopes):
        cause = f"cannot {'weigh' if clash == (Feature.OPENING_COSTS,) else 'honour'} {named(clash)}"
    else:
        cause = f"is only for {named(scopes[0].needs)}"
    raise InputError(f"the method {name} {cause}; use one of {some_of(methods_for(features), 6)}")


def find_anywhere(name: str, planar: bool) -> Method:
    """Before it is known which questions it is to answer."""
    others = [] if planar else [one for one in METHODS if one.name == name and one.section != "planar"]
    return others[0] if others else find(name, Feature.PLANE if planar else Feature(0))
