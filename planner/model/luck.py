"""A plan's days and routes, kept as they are, under fresh luck."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Indices
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import working_clock
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.timeline import window_numbers
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.wear import by_activity, drawn_activities

if TYPE_CHECKING:
    from maintroute.planner.model.plan import Cycle

DEFAULT_DRAWS = 1000

_NUMBERS_AT_ONCE = 2_000_000
_LEAST_CASES = 20  # expected among the draws, of an event that has just the chance allowed


class Runs(NamedTuple):
    """An entry for each run of luck. The last two have a column for each trip of the plan."""

    cost: Floats
    lowest_availability: Floats
    lowest_reliability: Floats
    overtime: Floats
    windows_missed: Indices


class Risks(NamedTuple):
    """How often a plan breaks its limits if it is followed with no re-plan.

    Attributes
    ----------
    availability
        The share of draws in which availability, or ``min_reliability``, breaks on some day.
    overtime
        The share in which the riskiest route passes its hours, its shift or a closing time.
    any_limit
        The share in which any of that happens, on any route.
    draws
        How many times all activities were drawn.
    riskiest_trip
        The position of that route among all trips of the plan.
    """

    availability: float
    overtime: float
    any_limit: float
    draws: int
    riskiest_trip: int


def draws_to_measure(*risks: float | None) -> int:
    """How many runs of luck it takes to measure chances as small as these."""
    return max([DEFAULT_DRAWS, *(round(_LEAST_CASES / risk) for risk in risks if risk)])


def fresh_runs(
    inputs: PlanInputs,
    cycles: Sequence["Cycle"],
    draws: int,
    rng: np.random.Generator,
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[Runs]:
    """That many runs, a part at a time, so that any number of them fits into memory."""
    visits = sum(len(cycle.visits) for cycle in cycles)
    at_once = max(1, _NUMBERS_AT_ONCE // max(len(inputs.coverage.faces.members), visits))
    replay = LuckReplay(inputs, cycles)
    for done in range(0, draws, at_once):
        if progress is not None:
            progress(done, draws)
        yield replay.under(rng.random((min(at_once, draws - done), visits)))


def runs_to_judge(inputs: PlanInputs, cycles: Sequence["Cycle"]) -> Iterator[Runs]:
    """The runs that give a plan its risks: those of a stress test with its default seed."""
    draws = draws_to_measure(inputs.settings.overtime_risk, inputs.settings.availability_risk)
    return fresh_runs(inputs, cycles, draws, np.random.default_rng(0))


def risks_in(inputs: PlanInputs, parts: Iterable[Runs]) -> Risks:
    """The risks that some runs show."""
    settings, whole = inputs.settings, not inputs.narrow_risks
    draws, low_runs, bad_runs, late_runs = 0, 0, 0, np.zeros(1)
    for runs in parts:
        low = runs.lowest_availability < settings.availability * (1 - TOLERANCE)
        weak = runs.lowest_reliability < (settings.min_reliability or 0) * (1 - TOLERANCE)
        over, missed = runs.overtime > 0, runs.windows_missed > 0
        draws += len(low)
        low_runs += int((low | (weak & whole)).sum())
        bad_runs += int((low | weak | (over | missed).any(axis=1)).sum())
        if over.size:
            late_runs = late_runs + (over | (missed & whole)).sum(axis=0)
    trip = int(late_runs.argmax())
    return Risks(low_runs / draws, float(late_runs[trip]) / draws, bad_runs / draws, draws, trip)


class LuckReplay:
    """Replays cycles with other activities than those that the plan drew."""

    def __init__(self, inputs: PlanInputs, cycles: Sequence["Cycle"]) -> None:
        self._inputs = inputs
        self._transport_cost = sum(cycle.evaluation.transport_cost for cycle in cycles)
        self._cycles = {}
        for cycle in cycles:
            sites = cycle.positions(inputs.network)
            self._cycles[cycle.day] = sites, TripTimes(cycle.batch(inputs), cycle.evaluation)
        # Levels only fall from one cycle or change to the next, so no other day can be the lowest.
        last = inputs.settings.days - 1
        self._days = sorted({last, *self._cycles, *(inputs.change_days - 1).tolist()})

    def under(self, luck: Floats) -> Runs:
        """``luck`` has a row for each run, and in it a uniform draw for each visit."""
        inputs, runs = self._inputs, len(luck)
        activities, wear = inputs.settings.activities, inputs.wear
        availability, weakest = lows = np.ones((2, runs))
        cost = np.full(runs, float(self._transport_cost))
        overtimes, missed = [np.zeros((runs, 0))], [np.zeros((runs, 0), dtype=np.intp)]
        recorded = {entry.day for entry in inputs.past.entries if 0 <= entry.day <= self._days[-1]}
        for day in sorted(recorded.union(self._days)):
            state = wear if day >= inputs.first_day else inputs.past.before(day)
            reliability = state.reliability(day)
            for low, level in zip(lows, inputs.levels(reliability, day), strict=True):
                np.minimum(low, level, out=low)
            if day in self._cycles:
                sites, times = self._cycles[day]
                codes = drawn_activities(activities, reliability[..., sites], luck[:, : len(sites)])
                luck, wear = luck[:, len(sites) :], wear.in_runs(runs).after(day, sites, codes)
                cost += by_activity(activities, "cost")[codes].sum(axis=1)
                overtime, late, wages = times.outcomes(inputs.drawn_minutes(sites, codes))
                cost += wages
                overtimes.append(overtime)
                missed.append(late)
        return Runs(cost, availability, weakest, np.hstack(overtimes), np.hstack(missed))


class TripTimes:
    """The trips of a day if visits take other times. Each crew leaves when it was planned to."""

    def __init__(self, batch: Batch, routes: Evaluation) -> None:
        self._batch = batch
        self._trips: list[tuple[int, Indices, Floats, float]] = []
        used = [(k, route) for k, route in enumerate(routes.routes) if route]
        for (k, route), trip in zip(used, routes.trips, strict=True):
            (legs,) = leg_hours(batch, k, np.array([route]))
            departure = float(working_clock(trip.timeline.departure, batch.break_time))
            self._trips.append((k, np.array(route), legs, departure))

    def outcomes(self, minutes: Floats) -> tuple[Floats, Indices, Floats]:
        """For each run and trip, the hours past its limit or its shift, and the windows missed.

        With them come each run's wages. ``minutes`` has a row for each run, and a column for each
        site of the batch.
        """
        day, allowed = self._batch.day, 1 + TOLERANCE
        overtime = np.zeros((len(minutes), len(self._trips)))
        missed, wages = np.zeros(overtime.shape, dtype=np.intp), np.zeros(len(minutes))
        for column, (k, route, legs, departure) in enumerate(self._trips):
            steps = np.tile(legs, (len(minutes), 1))
            steps[:, 1:] += minutes[:, route] / 60
            unhindered = steps.cumsum(axis=1)
            opens = _openings(day.windows[route + 1], departure, steps)
            waits = np.maximum.accumulate(opens - unhindered[:, :-1], axis=1)
            delayed = np.maximum(waits, departure)
            beginnings = delayed + unhindered[:, :-1]
            missed[:, column] = (beginnings > day.closes[route + 1] * allowed).sum(axis=1)
            end = delayed[:, -1] + unhindered[:, -1]
            limit = min(departure + self._batch.fleet.hours[k], day.shift_end[k])
            overtime[:, column] = np.where(end > limit * allowed, end - limit, 0.0)
            wages += self._batch.vehicles[k].cost_per_hour * (end - departure)
        return overtime, missed, wages


def _openings(windows: Floats, departure: float, steps: Floats) -> Floats:
    """For each run and stop, when the first window opens that is not over as the crew arrives."""
    if windows.shape[1] == 1:
        return windows[:, 0, 0]
    opens, times = np.empty((len(steps), len(windows))), np.full(len(steps), departure)
    for stop, own in enumerate(windows):
        opens[:, stop] = own[window_numbers(own, times + steps[:, stop]), 0]
        times = np.maximum(times + steps[:, stop], opens[:, stop])
    return opens


def leg_hours(batch: Batch, k: int, orders: Indices) -> Floats:
    """For each row of stops, a vehicle's drive to each, and last to its end, which may be none."""
    nodes, stops = np.tile(batch.nodes_of(k, orders[0].tolist()), (len(orders), 1)), orders.shape[1]
    nodes[:, 1 : stops + 1] = orders + 1
    legs = batch.travel_hours(k, nodes[:, :-1], nodes[:, 1:])
    return np.pad(legs, ((0, 0), (0, stops + 1 - legs.shape[1])))
