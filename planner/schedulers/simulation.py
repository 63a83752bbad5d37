"""One run through the horizon: order a cycle, route it, and only then draw its activities."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np
from numpy.random import Generator

from maintroute.models.arrays import Floats
from maintroute.models.routing.evaluation import Evaluation
from maintroute.planner.model.history import ACTIVITY_NAMES
from maintroute.planner.model.network import Network
from maintroute.planner.model.replay import Work
from maintroute.planner.model.wear import draw, drawn_activities
from maintroute.planner.schedulers.dispatch import Dispatcher
from maintroute.planner.schedulers.margins import Caution, Scenarios
from maintroute.planner.schedulers.plug_ins import NextCycle
from maintroute.planner.schedulers.protocol import Order, PlanState
from maintroute.planner.schedulers.reach import Reach
from maintroute.planner.schedulers.responses import awaiting, response_day

_NO_SITES = np.empty(0, dtype=np.intp)


class Simulation:
    """The state of one run, which each cycle moves on. ``rng`` is the scheduler's."""

    def __init__(
        self, reach: Reach, dispatcher: Dispatcher, rng: Generator, caution: Caution | None
    ) -> None:
        self._reach, self._dispatcher, inputs = reach, dispatcher, reach.inputs
        self._visits = Counter(visit.site for visit in inputs.visits)
        self._state = PlanState(
            previous_day=max((entry.day for entry in inputs.past.entries), default=None),
            rng=rng,
            inputs=inputs,
            able=reach.able(inputs.wear.reliability(inputs.first_day)),
            drawn=inputs.wear,
            scenarios=caution and Scenarios.after_history(inputs, caution),
        )

    def run(self, next_cycle: NextCycle) -> Iterator[Work]:
        """The days of work. A failure that cannot wait for the next order gets its own."""
        while self._state.earliest_day <= self._state.last_day:
            order = next_cycle(self._state)
            while (day := response_day(self._state)) < (inf if order is None else order.day):
                for work in self._cycle(Order(int(day), _NO_SITES)):
                    yield work
                    if order is not None:
                        mended = [self._state.network.index[site] for site in work.activities]
                        order = Order(order.day, order.sites[~np.isin(order.sites, mended)])
            if order is None:
                return
            yield from self._cycle(order)

    def _cycle(self, order: Order) -> Iterator[Work]:
        """Let the order's day pass, with its work if there is any."""
        day, inputs = order.day, self._state.inputs
        reliability = self._state.drawn.reliability(day)
        # A visit takes longer as a site ages, so reach is judged again on the day of each cycle.
        state = replace(self._state, previous_day=day, able=self._reach.able(reliability))
        self._state, urgent = state, awaiting(state, day)
        wanted = np.append(urgent, order.sites[~np.isin(order.sites, urgent)])
        if not len(wanted := wanted[state.visitable(day)[wanted]]):
            return
        routes, is_full = self._dispatcher.fit(Order(day, wanted), state)
        sites = wanted[sorted(stop for route in routes.routes for stop in route)]
        ids = [inputs.network.sites[i].id for i in sites]
        draws = np.array([draw(inputs.settings.seed, site, self._visits[site]) for site in ids])
        self._visits.update(ids)
        codes = drawn_activities(inputs.settings.activities, reliability[sites], draws)
        fullest = state.full_batch
        if is_full or (fullest and len(sites) > len(fullest.sites)):
            fullest = Order(day, sites)
        self._state = replace(
            state,
            drawn=state.drawn.after(day, sites, codes),
            scenarios=state.scenarios and state.scenarios.after(day, sites),
            full_batch=fullest,
        )
        yield Work(
            day,
            routes={trip.vehicle: trip.sites for trip in routes.trips},
            activities={site: ACTIVITY_NAMES[code] for site, code in zip(ids, codes, strict=True)},
            left_out=len(wanted) - len(sites),
            geometry=_geometry(inputs.network, routes),
        )


def _geometry(network: Network, routes: Evaluation) -> dict[str, Floats]:
    if network.road_path is None:
        return {}
    nodes = {trip.vehicle: network.nodes_of(trip.vehicle, trip.sites) for trip in routes.trips}
    return {v: np.asarray(network.road_path(path), float).round(6) for v, path in nodes.items()}
