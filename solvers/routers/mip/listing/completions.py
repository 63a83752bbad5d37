"""The least cost of finishing a solution, if no limit and no rule held (Held and Karp, 1962).

A set of sites is a whole number, with bit ``i - 1`` for node ``i``.
"""

from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from maintroute.models.arrays import Floats
from maintroute.models.routing.batch import Batch
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.formulations.edges import drivable
from maintroute.solvers.routers.mip.formulations.fleet import VehicleType
from maintroute.solvers.shared.jit import kernel

_MOST_ENTRIES, _ENTRIES_A_SECOND = 150e6, 7e7  # of all tables together; an entry has 4 bytes
_SHARE = 0.1  # of the work
_ROUNDED_DOWN = 1 - 2e-5  # more than the error of a sum in single precision


class Completions(NamedTuple):
    """For a vehicle of one type. Both tables are empty if the sites are too many.

    Attributes
    ----------
    onward
        [sites left, node]: if the vehicle is at that node.
    others
        [sites left]: if its trip is over.
    entering
        By node: the least cost of a way in or of skipping, which stands in for the tables.
    """

    onward: Floats
    others: Floats
    entering: Floats


def arc_costs(kind: VehicleType) -> Floats:
    """[from, to], with the fixed cost and all wages but those of waiting: inf for no arc."""
    graph, wages = kind.graph, kind.batch.vehicles[kind.vehicles[0]].cost_per_hour
    cost = kind.cost_per_km * graph.km + wages * (graph.travel + graph.service)
    cost[0] += kind.fixed_cost
    return np.where(drivable(kind, directed=True), cost, inf)


def table_entries(batch: Batch) -> float:
    """The size of one table."""
    return 2.0 ** len(batch.sites) * (len(batch.sites) + 1)


def table_room(batch: Batch, budget: Budget) -> int:
    """How many tables there is room and time for."""
    entries = min(_MOST_ENTRIES, 1e5 + _SHARE * budget.planned_in_all * _ENTRIES_A_SECOND)
    return int(entries / table_entries(batch))


class Tables:
    """The `Completions` of each type: its own if there is room, and else the fleet's."""

    def __init__(self, batch: Batch, types: list[VehicleType], budget: Budget) -> None:
        self.costs = np.array([arc_costs(kind) for kind in types])
        self._batch, self._budget, self._types = batch, budget, types
        self._skips = batch.day.skip_cost[: len(batch.sites) + 1]
        self._entering = np.minimum(self.costs.min(axis=(0, 1)), self._skips) * _ROUNDED_DOWN
        self._room = table_room(batch, budget)
        self._made: dict[bytes, Floats] = {}

    def of(self, t: int) -> Completions:
        """They are made on the first call."""
        own = rest = self.costs.min(axis=0)
        if not self._room:
            return Completions(_single([[]]), _single([]), self._entering)
        if self._room > self._distinct:
            others = self.costs if self._types[t].count > 1 else np.delete(self.costs, t, axis=0)
            own, rest = self.costs[t], others.min(axis=0, initial=inf)
        if (key := rest.tobytes()) not in self._made:
            self._made[key] = self._table(rest, _single([]))[:, 0].copy()
        if (both := own.tobytes() + key) not in self._made:
            self._made[both] = self._table(own, self._made[key])
        return Completions(self._made[both], self._made[key], self._entering)

    @cached_property
    def _distinct(self) -> int:
        return len({cost.tobytes() for cost in self.costs})

    def _table(self, cost: Floats, then: Floats) -> Floats:
        self._budget.charge(table_entries(self._batch) / _ENTRIES_A_SECOND)
        into, skips = (_single(part * _ROUNDED_DOWN) for part in (cost.T, self._skips))
        return least_to_go(into, skips, then)


def _single(values: ArrayLike) -> Any:
    return np.ascontiguousarray(values, np.float32)


def shortest_paths(km: Floats) -> Floats:
    """[sites, node]: the least km from the start through those sites to that node."""
    never, only_at_the_end = np.full(len(km), inf), np.full(2 ** (len(km) - 1), inf)
    only_at_the_end[0] = 0.0
    return least_to_go(km.copy(), never, only_at_the_end)


@kernel
def least_to_go(into: Floats, skips: Floats, then: Floats) -> Floats:
    """[sites left, node]: the least cost of serving them, where ``into`` is indexed [to, from].

    After the way home, the sites that are still left cost ``then``. If that is empty, they are
    skipped, or served by further such trips.
    """
    nodes = len(into)
    least = np.empty((1 << (nodes - 1), nodes), into.dtype)
    for left in range(len(least)):
        row, fresh = least[left], inf if left else 0.0
        row[:] = inf
        for j in range(1, nodes):
            if left >> (j - 1) & 1:
                fewer = left ^ (1 << (j - 1))
                onward, fresh = least[fewer, j], min(fresh, skips[j] + least[fewer, 0])
                for i in range(nodes):
                    step = into[j, i] + onward
                    row[i] = step if step < row[i] else row[i]
        row[0] = min(row[0], fresh)
        rest = then[left] if len(then) else row[0]
        for i in range(1, nodes):
            step = into[0, i] + rest
            row[i] = step if step < row[i] else row[i]
    return least
