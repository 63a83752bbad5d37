"""Routes that seldom run late: visits are padded, and those with windows moved, until they are."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from maintroute.models.arrays import Floats, Indices
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import TOLERANCE, Trait, promised
from maintroute.models.routing.evaluation import Evaluation, evaluate
from maintroute.models.routing.timeline import best_windows
from maintroute.planner.model.further import further_cost
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.luck import leg_hours
from maintroute.planner.model.wear import chances

_TRIES = 3
_GROWTH = 1.25  # of the padding, after a trip that was too risky
_TILTS = np.append(np.geomspace(0.1, 100, 22), 1e12)  # per hour. The last gives the worst case
_MOST_MOVED = 6  # stops of a trip, of which one is moved


class Padding:
    """The minutes to plan for each site of an order, which grow where routes prove too risky.

    Parameters
    ----------
    reliability
        Of each of ``sites`` on arrival, as the mean over all luck.
    chance
        The most that a trip may have of passing its hours, its shift or a closing time.
    """

    def __init__(
        self, inputs: PlanInputs, sites: Indices, reliability: Floats, chance: float
    ) -> None:
        odds = chances(inputs.settings.activities, reliability)
        by_code = inputs.drawn_minutes(sites, np.arange(len(odds))[:, None])
        self._chance = chance
        self._mean, self._longest = (odds * by_code).sum(axis=0), by_code.max(axis=0)
        with np.errstate(divide="ignore"):
            exponents = np.log(odds)[..., None] + by_code[..., None] / 60 * _TILTS
        self._cumulants = np.logaddexp.reduce(exponents, axis=0)
        # The stops of a full trip share the room that its total needs.
        variance = (odds * (by_code - self._mean) ** 2).sum(axis=0)
        share_of_day = np.minimum(self._longest / 60 / inputs.network.fleet.hours.min(), 1)
        self._extra = np.sqrt(-2 * np.log(chance) * variance * share_of_day)

    def routes(
        self, batch: Batch, route: Callable[[Batch], Evaluation | None]
    ) -> Evaluation | None:
        """What ``route`` gives for the batch, the head of the order, if it can be made safe."""
        for attempt in range(_TRIES):
            minutes = np.minimum(self._mean + self._extra, self._longest)
            if (found := route(_padded(batch, minutes))) is None:
                return None
            safe = self._made_safe(batch, [list(stops) for stops in found.routes])
            if safe is not None and (planned := evaluate(batch, safe)).feasible:
                return planned
            if (minutes == self._longest).all():
                break
            self._extra = self._extra * _GROWTH if attempt < _TRIES - 2 else self._longest
        return None

    def _made_safe(self, batch: Batch, routes: list[list[int]]) -> list[list[int]] | None:
        """The routes, with stops that have windows moved until no trip is too risky.

        A crew that would wait somewhere leaves as late as its windows allow. No padding leaves it
        room at the tightest of them, so only another order does.
        """
        for k in range(len(routes)):
            while (excess := self._excess(batch, k, np.array([routes[k]]))[0]) > 0:
                if not self._move_one(batch, routes, k, excess):
                    return None
        return routes

    def _move_one(self, batch: Batch, routes: list[list[int]], k: int, excess: float) -> bool:
        """Lower that trip's excess by the best move, within it if that does, adding to no other."""
        day = batch.day
        timed = [s for s in routes[k] if day.opens[s + 1] > 0 or day.closes[s + 1] < inf]
        ends = _MOST_MOVED // 2  # those that close first or open last are the likely cause
        movers = sorted(timed, key=lambda s: day.closes[s + 1])[:ends]
        movers += sorted(timed, key=lambda s: -day.opens[s + 1])[:ends]
        best, change = (0.99 * excess, 0.0), {}
        for j in sorted(range(len(routes)), key=lambda j: j != k):
            for stop in dict.fromkeys(movers):
                rest = [s for s in routes[k] if s != stop]
                into = rest if j == k else routes[j]
                load = batch.demand[np.array([*into, stop]) + 1].sum()
                if not day.can_serve[j, stop + 1] or load > batch.fleet.capacity[j]:
                    continue
                orders = np.array([[*into[:i], stop, *into[i:]] for i in range(len(into) + 1)])
                left = self._excess(batch, j, orders)
                if not promised(batch, Trait.CORE):
                    left[[further_cost(batch, j, order) == inf for order in orders.tolist()]] = inf
                if j != k:
                    left = np.where(left > 0, inf, self._excess(batch, k, np.array([rest])))
                driving = leg_hours(batch, j, orders).sum(axis=1)
                if (score := (left[i := np.lexsort([driving, left])[0]], driving[i])) < best:
                    best, change = score, {k: rest, j: orders[i].tolist()}
            if best[0] == 0:
                break
        for j, stops in change.items():
            routes[j] = stops
        return bool(change)

    def _excess(self, batch: Batch, k: int, orders: Indices) -> Floats:
        """For each row of stops, by how much a bound on its chance of being late is too high.

        It is the sum of Chernoff's bounds at the closing times and at the end. Chances as small as
        these would take too many draws to measure.
        """
        if not orders.size:
            return np.zeros(len(orders))
        day, legs = batch.day, leg_hours(batch, k, orders)
        opens, closes = day.opens[orders + 1], day.closes[orders + 1]
        service = batch.service_hours[orders + 1]
        if day.windows.shape[1] > 1:  # a crew that keeps the planned ones is never late
            shift, rows = (
                (day.shift_start[k], day.shift_end[k]),
                zip(legs, service, orders, strict=True),
            )
            planned = [best_windows(a, b, shift, day.windows[stops + 1]) for a, b, stops in rows]
            opens, closes = np.swapaxes(planned, 0, 1)
        unhindered = (legs[:, :-1] + service).cumsum(axis=1) - service
        departure = np.minimum((opens - unhindered).max(axis=1), (closes - unhindered).min(axis=1))
        departure = np.maximum(departure, day.shift_start[k])  # as in the trip's timeline
        clock = np.outer(departure + legs[:, 0], _TILTS)  # the cumulants of the time of day
        bound = np.zeros(len(orders))
        for i, stops in enumerate(orders.T):
            if batch.has_windows:
                bound += _chance_after(clock, closes[:, i])
                waited = np.logaddexp(clock, np.outer(opens[:, i], _TILTS))
                clock = np.where(opens[:, [i]] > departure[:, None], waited, clock)
            clock = clock + self._cumulants[stops] + np.outer(legs[:, i + 1], _TILTS)
        end = np.minimum(departure + batch.fleet.hours[k], day.shift_end[k])
        return np.maximum(bound + _chance_after(clock, end) - self._chance, 0)


def _chance_after(clock: Floats, limit: Floats) -> Floats:
    exponents = clock - np.outer(limit * (1 + TOLERANCE), _TILTS)
    return np.asarray(np.exp(exponents.min(axis=1, initial=0.0)))


def _padded(batch: Batch, minutes: Floats) -> Batch:
    sites = (
        replace(site, service_minutes=max(site.expected_minutes, padded))
        for site, padded in zip(batch.sites, minutes.tolist(), strict=False)
    )
    return replace(batch, sites=tuple(sites))
