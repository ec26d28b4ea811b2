"""Rewrites the tables in docs/methods.md from the registry: python benchmarks/methods_table.py"""

import dataclasses
from pathlib import Path

from pmedian.questions.features import NAMES, Feature, named
from pmedian.questions.method import Method
from pmedian.solver.registry import EXTRAS, METHODS, has_extra, methods_for

PAGE = Path(__file__).parent.parent / "docs" / "methods.md"
MARK = "<!-- Below: written by benchmarks/methods_table.py -->\n"
OBJECTIVES = Feature.COVERAGE | Feature.WORST | Feature.FEWEST
SECTIONS = {
    "exact": "Exact",
    "bound": "Bounds",
    "heuristic": "Heuristics",
    "planar": "In the plane",
}


def row(method: Method) -> str:
    defaults = dataclasses.asdict(method.parameters({}))
    parameters = ", ".join(f"`{name}={str(value).lower()}`" for name, value in defaults.items())
    return f"| `{method.name}` | {method.summary} | {method.citation} | {parameters} |\n"


def with_its_objective(feature: Feature) -> Feature:
    return feature | Feature.FEWEST if feature == Feature.BACKUP else feature


def combine(one: Feature, other: Feature) -> bool:
    """A question has one objective, and only the total can have further costs added to it."""
    pair = with_its_objective(one) | with_its_objective(other)
    of_the_total = Feature.PENALTY | Feature.RATE
    if Feature.FEWEST not in pair:  # The fewest sites can be the cheapest.
        of_the_total |= Feature.OPENING_COSTS
    if len(pair & OBJECTIVES) + bool(pair & of_the_total) > 1:
        return False
    return any(pair in scope.allows | scope.needs for method in METHODS for scope in method.targets)


def combinations() -> str:
    text = "\n## What combines\n\n| feature | combines with | methods | also |\n| --- | --- | --- | --- |\n"
    # A free count follows from opening costs, or from the objective fewest.
    for feature in (features := ~Feature.FREE_COUNT):
        others = named((other for other in features & ~feature if combine(feature, other)), ", ")
        methods = methods_for(feature) or methods_for(feature | Feature.CAPACITIES)  # As for self-service.
        names = ", ".join(f"`{name}`" for name in methods)
        if methods == methods_for(Feature(0)):
            names = "all of the plain p-median"
        extras = ", ".join(extra for extra in EXTRAS if has_extra(extra, feature))
        text += f"| {NAMES[feature]} | {others} | {names} | {extras} |\n"
    return text


def page() -> str:
    text = PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + combinations()
    for section, title in SECTIONS.items():
        text += (
            f"\n## {title}\n\n| method | what it does | source | parameters |\n| --- | --- | --- | --- |\n"
        )
        text += "".join(row(method) for method in METHODS if method.section == section)
    return text


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
