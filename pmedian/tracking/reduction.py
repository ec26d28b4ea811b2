"""A task that stands in for another, and how what is found there counts in the other."""

from typing import ClassVar, NamedTuple

from pmedian.instances.answer import Answer
from pmedian.instances.lists import Lists
from pmedian.instances.side_rows import PricedRows
from pmedian.instances.task import Task
from pmedian.proofs.arguments import Argument
from pmedian.questions.features import Scope
from pmedian.runtime.arrays import Floats


class Bound(NamedTuple):
    """No answer costs less than the `value`. Where a proof is written, the `argument` shows why."""

    value: float
    argument: Argument | None = None


class Certified(NamedTuple):
    """Multipliers, their Lagrangian bound before any margin for rounding, and lists that reach them."""

    multipliers: Floats
    bound: float
    lists: Lists | None = None
    rows: PricedRows | None = None
    argument: Argument | None = None  # Where the multipliers and the rows' do not say it all.


class Reduction:
    """`task` stands in for `whole`. A subclass carries back what holds there; by default nothing does.

    It must name the `scopes` of the questions for which it is valid. Callers ask `holds_for`, and otherwise
    do without it.
    """

    scopes: ClassVar[tuple[Scope, ...]]
    shares_details = True  # Whether the inner run is the main search, whose counts the result gives.
    # Whether multipliers that come with lists are carried back only once, when the inner run ends.
    certifies_late = False

    def __init__(self, whole: Task, task: Task) -> None:
        if not self.holds_for(whole):
            raise RuntimeError(f"{type(self).__name__} does not hold for a question with {whole.features}")
        self.whole, self.task = whole, task

    @classmethod
    def holds_for(cls, task: Task) -> bool:
        return any(scope.covers(task.features) for scope in cls.scopes)

    def cutoff(self, own: float, outer: float) -> float:
        """The inner run's, given the one that follows from its own answer, and the outer run's."""
        return own

    def answer_back(self, answer: Answer) -> Answer | None:
        return None

    def bound_back(self, bound: Bound) -> Bound | None:
        return None

    def multipliers_back(self, certified: Certified) -> Certified | None:
        return None
