"""Take back the changes that save nothing, which a router makes wherever routes tie."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import Evaluation, evaluate
from maintroute.models.routing.routes import Routes
from maintroute.planner.rerouting.rest import keeps_limits, wages_from_now

Route = tuple[int, ...]
Change = dict[int, Route]  # new routes for some vehicles, with the same stops among them

_TIE = 1e-9  # of the cost of driving


class Undoer:
    """Brings feasible routes nearer to the ``planned`` ones, at no cost.

    A stop stays in other hands only if that saves more than ``min_saving``.
    """

    def __init__(self, batch: Batch, planned: Routes, min_saving: float) -> None:
        self._batch, self._planned, self._min_saving = batch, planned, min_saving
        self._owner = {site: k for k, route in enumerate(planned) for site in route}
        self._rank = {site: n for route in planned for n, site in enumerate(route)}
        # Most tries share a route with an earlier one, and most of those that pay do not fit.
        self._cost, self._fits = cache(self._cost_of), cache(self._fit)
        self._alone = cache(lambda k: replace(batch, vehicles=(batch.vehicles[k],)))

    def best_of(self, candidates: Sequence[Routes]) -> Evaluation:
        """The cheapest of these once each is undone, and of equals the least changed."""
        found = [evaluate(self._batch, self._undone(routes)) for routes in candidates]
        best = found[0]
        for other in found[1:]:
            more = self._price(dict(enumerate(other.routes))) + other.skip_cost - best.skip_cost
            more -= self._price(dict(enumerate(best.routes)))
            changes = [self._changes(dict(enumerate(each.routes))) for each in (other, best)]
            tie = _TIE * best.transport_cost + 1e-15 * best.skip_cost
            if other.feasible and (more < -tie or (more <= tie and changes[0] < changes[1])):
                best = other
        return best

    def _undone(self, routes: Routes) -> Routes:
        """The routes once no change is left to take back."""
        trips, before = list(routes), None
        while trips != before:
            before = trips
            for k in range(len(trips)):
                while change := self._first_that_pays(trips, k):
                    trips = [change.get(j, route) for j, route in enumerate(trips)]
        return tuple(trips)

    def _first_that_pays(self, trips: list[Route], k: int) -> Change | None:
        for change in self._tries(trips, k):
            before = {j: trips[j] for j in change}
            if (
                self._price(change) <= self._price(before) * (1 + _TIE)
                and self._changes(change) < self._changes(before)
                and all(self._fits(j, route) for j, route in change.items())
                and evaluate(self._batch, [change.get(j, r) for j, r in enumerate(trips)]).feasible
            ):
                return change
        return None

    def _tries(self, trips: list[Route], k: int) -> Iterator[Change]:
        """Ways in which one vehicle's route could be more like its plan."""
        route = trips[k]
        in_order = iter(sorted(self._own(k, route), key=self._rank.__getitem__))
        yield {k: tuple(next(in_order) if self._owner.get(i) == k else i for i in route)}
        yield {k: route[::-1]}
        for j in sorted({self._owner.get(i, k) for i in route} - {k}):
            theirs, mine = self._own(j, route), self._own(k, trips[j])
            yield {k: trips[j], j: route}
            if len(theirs) + len(mine) > 1:
                yield {
                    k: self._rebuilt(k, route, theirs, mine),
                    j: self._rebuilt(j, trips[j], mine, theirs),
                }
            for site in theirs:
                rest = tuple(i for i in route if i != site)
                for n in range(len(trips[j]) + 1):
                    yield {k: rest, j: (*trips[j][:n], site, *trips[j][n:])}
                for other in set(trips[j]) - set(self._own(j, trips[j])):
                    swap = {site: other, other: site}
                    yield {v: tuple(swap.get(i, i) for i in trips[v]) for v in (k, j)}
        if linked := self._linked(trips, k):
            stops = {i for j in linked for i in trips[j]}
            if all(i in self._owner for i in stops):
                yield {j: tuple(i for i in self._planned[j] if i in stops) for j in linked}

    def _linked(self, trips: list[Route], k: int) -> set[int]:
        """The vehicles that are joined to one by stops that have changed hands, with itself."""
        pairs = [{j, self._owner.get(i, j)} for j, route in enumerate(trips) for i in route]
        found = {k}
        while joining := [pair for pair in pairs if pair & found and pair - found]:
            found = found.union(*joining)
        return found

    def _own(self, k: int, route: Route) -> list[int]:
        return [site for site in route if self._owner.get(site) == k]

    def _rebuilt(self, k: int, route: Route, leaving: list[int], joining: list[int]) -> Route:
        route = tuple(site for site in route if site not in leaving)
        for site in joining:
            options = ((*route[:n], site, *route[n:]) for n in range(len(route) + 1))
            route = min(options, key=lambda option: self._price({k: option}))
        return route

    def _fit(self, k: int, route: Route) -> bool:
        return keeps_limits(evaluate(self._alone(k), [route]))

    def _cost_of(self, k: int, route: Route) -> float:
        batch = self._batch
        if not (nodes := batch.nodes_of(k, route)):
            return 0.0
        km = batch.distance_km[nodes[:-1], nodes[1:]].sum()
        wages = wages_from_now(batch, [(k, route)])
        return float(km * batch.fleet.cost_per_km[k] + batch.fleet.fixed_cost[k] + wages)

    def _price(self, routes: Change) -> float:
        price = sum(self._cost(k, route) for k, route in routes.items())
        return price + self._min_saving * self._moved(routes) if self._min_saving else price

    def _moved(self, routes: Change) -> int:
        return sum(self._owner.get(i, k) != k for k, route in routes.items() for i in route)

    def _changes(self, routes: Change) -> tuple[int, int]:
        """The stops in other hands, and the steps back in the order of a vehicle's own."""
        steps = (pair for k, route in routes.items() for pair in pairwise(self._own(k, route)))
        return self._moved(routes), sum(self._rank[a] > self._rank[b] for a, b in steps)
