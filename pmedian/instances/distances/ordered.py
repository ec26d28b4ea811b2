"""What all distances between points share: an order in which neighbours come together."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from pmedian.instances.distances.base import Distances
from pmedian.runtime.arrays import Floats, Ints


class OrderedPoints(Distances):
    """`_from` and `_to` are the demand points and the sites in the space where they are measured."""

    demand: Floats
    sites: Floats
    all_reachable = True

    @abstractmethod
    def _in_space(self, points: Floats) -> Floats: ...

    @abstractmethod
    def _order_of(self, points: Floats) -> Ints: ...

    @cached_property
    def _from(self) -> Floats:
        return self._in_space(self.demand)

    @cached_property
    def _to(self) -> Floats:
        return self._from if self.sites is self.demand else self._in_space(self.sites)

    @cached_property
    def _site_order(self) -> Ints:
        return self._order_of(self._to)

    @cached_property
    def _demand_order(self) -> Ints:
        return self._site_order if self._from is self._to else self._order_of(self._from)

    @cached_property
    def _demand_place(self) -> Ints:
        place = np.empty(self.shape[0], np.int64)
        place[self._demand_order] = np.arange(self.shape[0])
        return place

    def locality_order(self) -> tuple[Ints, Ints]:
        return self._demand_order, self._site_order

    def _with_known_orders(self, part: Distances, rows: Ints, sites: Ints) -> Distances:
        """Points that are selected in this order need not be sorted again."""
        for name, chosen in (("_demand_order", rows), ("_site_order", sites)):
            if name in vars(self) and np.array_equal(chosen, vars(self)[name]):
                vars(part)[name] = np.arange(len(chosen))
        return part
