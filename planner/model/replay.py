"""The one plan evaluator: the only source of a plan's costs, availability and status."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, chain

import numpy as np

from maintroute.models.checks import InputError, distinct, located, shown, unknown, whole_number
from maintroute.models.geo import Floats
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.wording import abridged
from maintroute.planner.model.history import ACTIVITY_NAMES, RecordedVisit, activity_code
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.luck import risks_in, runs_to_judge
from maintroute.planner.model.network import Indices, Network
from maintroute.planner.model.plan import Cycle, Plan, Visit
from maintroute.planner.model.plan_limits import judged
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.model.wear import Entry, Ledger, Wear


@dataclass(frozen=True, eq=False)
class Work:
    """What is done on one day, as `evaluate_plan` takes it.

    Parameters
    ----------
    day
        The number of days after the plan's start.
    routes
        The ids of the sites that each vehicle visits, in order, by the vehicle's id.
    activities
        What each of those sites turns out to need, by its id: ``simple_pm``, ``complex_pm`` or
        ``cm``. A site that is logged as failed gets ``cm``, whatever this says.
    left_out
        How many more sites were wanted than fitted. It is only passed on to the `Cycle`.
    geometry
        The ``(lat, lon)`` points of each vehicle's drive, by its id. They are only passed on too.
    """

    day: int
    routes: Mapping[str, Sequence[str]]
    activities: Mapping[str, str]
    left_out: int = 0
    geometry: Mapping[str, Floats] = field(default_factory=dict)


def evaluate_plan(
    network: Network,
    settings: PlanSettings,
    work: Iterable[Work],
    history: Iterable[RecordedVisit] = (),
) -> Plan:
    """Replay days of work, wherever they were planned, and judge them against every limit.

    Parameters
    ----------
    network
        The sites, the fleet, and the limits of a day.
    settings
        The period, its limits, its margins and the activities. The scheduler and the router are not
        run.
    work
        The days of work, in order. All must be after the last visit in ``history``.
    history
        The log of what has really happened.

    Returns
    -------
    Plan
        It is ``violating`` if the work breaks a limit, falls on a holiday, uses a vehicle that is
        away, or visits a retired site.

    Raises
    ------
    InputError
        If the work cannot be done at all: an unknown vehicle, an unknown or undeployed site, a site
        twice in a day or without an activity, a day with no visit, or days that are out of order or
        beyond the period.
    """
    return replay(PlanInputs(network, settings, history), work)


def replay(inputs: PlanInputs, work: Iterable[Work]) -> Plan:
    """`evaluate_plan`, for inputs that are already set up."""
    ledger = Ledger(inputs.past.untouched, list(inputs.past.entries))
    wear = ledger.before(inputs.first_day)
    cycles: list[Cycle] = []
    for index, item in enumerate(work):
        with located(f"cycles[{index}]"):
            _check_day(inputs, item.day, cycles[-1].day + 1 if cycles else inputs.first_day)
            cycle, entry = _cycle(inputs, item, wear)
        cycles.append(cycle)
        ledger.entries.append(entry)
        wear = wear.after(entry.day, entry.sites, entry.codes)
    availability, lowest = _daily_levels(inputs, ledger)
    floors = {"availability": availability, "min_reliability": lowest}
    has_margins = inputs.settings.overtime_risk or inputs.settings.availability_risk
    risks = risks_in(inputs, runs_to_judge(inputs, cycles)) if has_margins else None
    limits, violations = judged(inputs, cycles, ledger, floors, risks)
    return Plan(
        cycles=tuple(cycles),
        availability=availability,
        lowest_reliability=lowest,
        limits=limits,
        violations=violations,
        _inputs=inputs,
        _ledger=ledger,
        _risks=risks,
    )


def _check_day(inputs: PlanInputs, day: int, earliest: int) -> None:
    if whole_number("day", day, 0, inputs.settings.days - 1) < earliest:
        raise InputError(f"day {day} is not after the cycle or the recorded visit before it")


def _cycle(inputs: PlanInputs, work: Work, wear: Wear) -> tuple[Cycle, Entry]:
    vehicles = {vehicle.id: vehicle for vehicle in inputs.network.vehicles}
    for name in (*work.routes, *work.geometry):
        if name not in vehicles:
            raise unknown("vehicle", name, vehicles)
    used = [name for name in vehicles if len(work.routes.get(name, ()))]
    routes = [work.routes[name] for name in used]
    ids = list(chain.from_iterable(routes))
    sites = _positions(inputs, ids, work.day)
    if unmatched := sorted(set(ids) ^ set(work.activities)):
        raise InputError(f"the visits and the routes disagree on {abridged(unmatched)}")
    codes = np.array([activity_code(work.activities[site]) for site in ids], dtype=np.intp)
    codes = wear.needed(work.day, sites, codes)
    activities = [ACTIVITY_NAMES[code] for code in codes]
    reliability = wear.reliability(work.day)[sites]
    ends = accumulate(map(len, routes))
    stops = {
        name: range(end - len(route), end)
        for name, route, end in zip(used, routes, ends, strict=True)
    }
    batch = inputs.batch(work.day, sites, reliability, used)
    cycle = Cycle(
        day=int(work.day),
        date=inputs.date_of(work.day),
        visits=tuple(map(Visit, ids, activities, reliability.tolist())),
        evaluation=evaluate(batch, [stops.get(vehicle.id, ()) for vehicle in batch.vehicles]),
        left_out=whole_number("left_out", work.left_out),
        geometry=dict(work.geometry),
    )
    return cycle, Entry(cycle.day, sites, codes, recorded=False)


def _positions(inputs: PlanInputs, ids: list[str], day: int) -> Indices:
    index = inputs.network.index
    if not ids:
        raise InputError("a cycle needs at least one visit")
    distinct("routes", ids)
    for site in ids:
        if site not in index:
            raise unknown("site", site, index)
        if inputs.deployed_day[index[site]] > day:
            raise InputError(f"site {shown(site)} is not yet deployed on day {day}")
    return np.array([index[site] for site in ids], dtype=np.intp)


def _daily_levels(inputs: PlanInputs, ledger: Ledger) -> tuple[Floats, Floats]:
    levels = np.empty((2, inputs.settings.days))
    wear, waiting = ledger.untouched, ledger.entries[::-1]
    for day in range(inputs.settings.days):
        while waiting and waiting[-1].day < day:
            entry = waiting.pop()
            wear = wear.after(entry.day, entry.sites, entry.codes)
        reliability = wear.reliability(day)
        levels[0, day] = inputs.coverage.availability(reliability, day)
        levels[1, day] = inputs.lowest(reliability, day)
    levels.flags.writeable = False
    return levels[0], levels[1]
