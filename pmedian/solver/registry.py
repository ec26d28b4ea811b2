"""Every method. A name such as `auto` or `ga` may stand for another method in each kind of problem."""

from pmedian.errors import InputError, unknown_name
from pmedian.heuristics import catalog as heuristics
from pmedian.kinds import PLAIN, PLANAR, Kind
from pmedian.runtime.method import Method
from pmedian.solver import catalog

METHODS = (*catalog.METHODS, *heuristics.METHODS)


def methods_for(kind: Kind) -> dict[str, Method]:
    return {method.name: method for method in METHODS if method.targets.keys() & kind.names}


def find(name: str, kind: Kind) -> Method:
    if name in (methods := methods_for(kind)):
        return methods[name]
    if any(method.name == name for method in METHODS):
        raise InputError(f"the method {name} {kind.refusal}")
    raise unknown_name("method", str(name), methods)


def named(name: str, planar: bool) -> Method:
    """Before it is known which kinds of problem it is to solve."""
    others = [] if planar else [one for one in METHODS if one.name == name and one.section != "planar"]
    return others[0] if others else find(name, PLANAR if planar else PLAIN)
