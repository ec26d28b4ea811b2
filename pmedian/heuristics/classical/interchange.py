"""One swap descent to a local optimum, with the gain, loss and extra of Resende and Werneck (2003).

It departs from them in making each open site's best swap as soon as that site is examined, where they look
for the best swap of all. `pmedian.heuristics.kernels.swaps` describes the bookkeeping.
"""

import numpy as np

from pmedian.heuristics.descent import local_optimum
from pmedian.heuristics.starts import StartParameters, starting_sites
from pmedian.instances.lists import Lists
from pmedian.instances.task import Task
from pmedian.results.tracker import Tracker


def interchange(task: Task, parameters: StartParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    sites = starting_sites(parameters.start, rng, tracker)
    local_optimum(Lists.build(task, tracker.budget), sites, tracker)
