"""What the rules that must be asked add to routes of a batch's compiled form, remembered."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from maintroute.models.routing.asked import Asked, Subject, asked_rules
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import OWN, TOLERANCE
from maintroute.models.routing.rules.trips import After, Pickup, SeveralWindows, Wages
from maintroute.models.routing.trip import AskedTrip
from maintroute.solvers.protocol import Search

ASKED_RULES = frozenset([OWN, *(rule.kind for rule in (Pickup, After, SeveralWindows, Wages))])

_REMEMBERED_STOPS = 4_000_000
_ANY_BREACH = 0.2  # so that a search does not settle just beyond a limit
_A_STOP_IN_BREACH = 0.3

Route = tuple[int, ...]


class TimeUp(Exception):
    """The run's time ended between two calls of a rule."""


class Extra(NamedTuple):
    """A cost, and an excess that is 0 if every rule is kept, and about 1 for a plain breach."""

    cost: float
    excess: float


class Answers:
    """``of_trip(vehicle, route)`` and ``of_fleet(routes)`` give an `Extra`, or raise `TimeUp`.

    Attributes
    ----------
    has_fleet_rules
        Whether ``of_fleet`` can give anything but 0.
    """

    def __init__(self, batch: Batch, form: Batch, search: Search) -> None:
        self._batch, self._search, rules = batch, search, asked_rules(batch)
        self._of_trip = [rule for rule in rules if not rule.of_fleet]
        self._of_fleet = [rule for rule in rules if rule.of_fleet]
        self._wages_on_km = (form.fleet.cost_per_km - batch.fleet.cost_per_km).tolist()
        self._under_way = batch.day.under_way.tolist()
        self._may_be_idle = all(site.skip_cost is not None for site in batch.sites)
        self.has_fleet_rules = bool(self._of_fleet)
        remembered = lru_cache(_REMEMBERED_STOPS // (50 + len(batch.sites)))
        self._trip = remembered(lambda k, route: AskedTrip.of(batch, k, route))
        self.of_trip, self.of_fleet = remembered(self._ask_trip), remembered(self._ask_fleet)

    def _ask_trip(self, vehicle: int, route: Route) -> Extra:
        if not (route or self._under_way[vehicle]) or not self._of_trip:
            return Extra(0.0, 0.0)
        trip, counted = self._trip(vehicle, route), self._wages_on_km[vehicle]
        cost, excess = self._asked(self._of_trip, trip, -counted * trip.km if counted else 0.0)
        # Where a rule only says yes or no, it is then progress to take sites off a broken trip.
        return Extra(cost, excess and excess + _A_STOP_IN_BREACH * len(route))

    def _ask_fleet(self, routes: tuple[Route, ...]) -> Extra:
        trips = [self._trip(k, r) for k, r in enumerate(routes) if r or self._under_way[k]]
        return self._asked(self._of_fleet if trips or self._may_be_idle else [], tuple(trips), 0.0)

    def _asked(self, rules: Sequence[Asked], subject: Subject, cost: float) -> Extra:
        excess = 0.0
        for rule in rules:
            if not self._search.remaining:
                raise TimeUp
            answer = rule.ask(self._batch, subject)
            if rule.is_cost:
                cost += answer
            elif (over := answer[0] - answer[1]) > TOLERANCE * abs(answer[1]):
                excess += _ANY_BREACH + over / (abs(answer[1]) / 3 or 1.0)
        return Extra(cost, excess)
