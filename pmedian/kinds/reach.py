"""Problems that ask how far people travel, and not how much in all: coverage, and the worst trip."""

from typing import TYPE_CHECKING

from pmedian.kinds.plain import Plain

if TYPE_CHECKING:
    from pmedian.checking.check import Check


class Coverage(Plain):
    """The p-median problem on costs of 0 and 1."""

    name, borrows = "coverage", "plain"

    def check(self) -> "type[Check]":
        from pmedian.checking.goals import CoverageCheck

        return CoverageCheck


class Worst(Plain):
    """The p-center problem."""

    name = "worst"
    refusal = "lowers the total of all trips, not the worst one; use auto or mip"
    bound_method = "auto"
    has_alternatives = False
    without_proofs = "the objective worst; a proof that a smaller radius cannot cover all demand does as well"

    def check(self) -> "type[Check]":
        from pmedian.checking.goals import WorstCheck

        return WorstCheck
