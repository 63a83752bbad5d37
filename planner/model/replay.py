"""The one plan evaluator: the only source of a plan's costs, availability and status."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from math import ceil, floor, inf

import numpy as np

from maintroute.models.arrays import Floats, Indices, read_only
from maintroute.models.checks import InputError, distinct, located, shown, unknown, whole_number
from maintroute.models.fields import documented
from maintroute.models.messages import abridged
from maintroute.models.routing.constraints import TOLERANCE, limits_with_slack
from maintroute.models.routing.evaluation import evaluate
from maintroute.planner.model.calendar import is_away
from maintroute.planner.model.history import ACTIVITY_NAMES, RecordedVisit, activity_code
from maintroute.planner.model.inputs import Failure, PlanInputs
from maintroute.planner.model.luck import Risks, risks_in, runs_to_judge
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import FLOORS, Cycle, LimitUse, Plan, Violation, Visit
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.model.wear import Entry, Ledger, Wear

_Findings = Iterator[LimitUse | Violation]


@documented
@dataclass(frozen=True, eq=False)
class Work:
    """What is done on one day, as `evaluate_plan` takes it."""

    day: int
    """The number of days after the plan's start."""
    routes: Mapping[str, Sequence[str]]
    """The ids of the sites that each vehicle visits, in order, by the vehicle's id."""
    activities: Mapping[str, str]
    """What each of those sites turns out to need, by its id: ``simple_pm``, ``complex_pm`` or
    ``cm``. A site that is logged as failed gets ``cm``, whatever this says."""
    left_out: int = 0
    """How many more sites were wanted than fitted. It is only passed on to the `Cycle`."""
    geometry: Mapping[str, Floats] = field(default_factory=dict)
    """The ``(lat, lon)`` points of each vehicle's drive, by its id. They are only passed on too."""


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
    wear = inputs.wear
    cycles: list[Cycle] = []
    for index, item in enumerate(work):
        with located(f"cycles[{index}]"):
            _check_day(inputs, item.day, cycles[-1].day + 1 if cycles else inputs.first_day)
            cycle, entry = _cycle(inputs, item, wear)
        cycles.append(cycle)
        ledger.entries.append(entry)
        wear = wear.after(*entry)
    daily = enumerate(ledger.daily(inputs.settings.days))
    levels = [inputs.levels(wear.reliability(day), day) for day, wear in daily]
    availability, lowest = map(read_only, zip(*levels, strict=True))
    has_margins = inputs.settings.overtime_risk or inputs.settings.availability_risk
    risks = risks_in(inputs, runs_to_judge(inputs, cycles)) if has_margins else None
    found = [
        *_floor(inputs, "availability", availability, ledger),
        *_floor(inputs, "min_reliability", lowest, ledger),
        *_cycle_limits(inputs, cycles),
        *_dates(inputs, cycles),
        *_responses(inputs, cycles),
        *(_margins(inputs, cycles, risks, int(availability.argmin())) if risks else ()),
    ]
    violations = (item for item in found if isinstance(item, Violation))
    return Plan(
        cycles=tuple(cycles),
        availability=availability,
        lowest_reliability=lowest,
        limits=tuple(item for item in found if isinstance(item, LimitUse)),
        violations=tuple(sorted(violations, key=lambda violation: violation.day)),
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
    ids = [site for name in used for site in work.routes[name]]
    sites = _positions(inputs, ids, work.day)
    if unmatched := sorted(set(ids) ^ set(work.activities)):
        raise InputError(f"the visits and the routes disagree on {abridged(unmatched)}")
    codes = np.array([activity_code(work.activities[site]) for site in ids], dtype=np.intp)
    codes = wear.needed(work.day, sites, codes)
    activities = [ACTIVITY_NAMES[code] for code in codes]
    reliability = wear.reliability(work.day)[sites]
    batch, places = inputs.batch(work.day, sites, reliability, used), count()
    routes = [[next(places) for _ in work.routes.get(van.id, ())] for van in batch.vehicles]
    cycle = Cycle(
        day=int(work.day),
        date=inputs.date_of(work.day),
        visits=tuple(map(Visit, ids, activities, reliability.tolist())),
        evaluation=evaluate(batch, routes),
        left_out=whole_number("left_out", work.left_out),
        geometry=dict(work.geometry),
    )
    return cycle, Entry(cycle.day, sites, codes)


def _positions(inputs: PlanInputs, ids: list[str], day: int) -> Indices:
    if not ids:
        raise InputError("a cycle needs at least one visit")
    distinct("routes", ids)
    for site in ids:
        if inputs.deployed_day[inputs.network.position(site)] > day:
            raise InputError(f"site {shown(site)} is not yet deployed on day {day}")
    return np.array([inputs.network.index[site] for site in ids], dtype=np.intp)


def _violation(inputs: PlanInputs, day: int, limit: str, words: str) -> Violation:
    return Violation(day, limit, f"day {day} ({inputs.date_of(day)}): {words}")


def _floor(inputs: PlanInputs, name: str, levels: Floats, ledger: Ledger) -> _Findings:
    if (limit := getattr(inputs.settings, name)) is None:
        return
    yield LimitUse(name, float(levels.min()), limit, int(levels.argmin()))
    if not len(low := np.flatnonzero(levels < limit * (1 - TOLERANCE))):
        return
    day, what = int(low[0]), "availability"
    if name == "min_reliability":
        wear = ledger.before(day)
        weakest = np.where(inputs.in_service(day), wear.reliability(day), inf).argmin()
        what = f"{name}: the reliability of site {shown(inputs.network.sites[weakest].id)}"
        what += ", which has failed," if wear.failed(day)[weakest] else ""
    words = f"{what} is {levels[day]:.6g}, below its limit of {limit:g}"
    if day <= inputs.days.first_from(inputs.first_day) or day <= inputs.first_day:
        words += ", before any planned work can count"
    if len(low) > 1:
        words += f" ({len(low)} such days, down to {levels.min():.4g})"
    yield _violation(inputs, day, name, words)


def _cycle_limits(inputs: PlanInputs, cycles: Sequence[Cycle]) -> _Findings:
    tightest: dict[str, LimitUse] = {}
    for cycle in cycles:
        shown_limits = limits_with_slack(cycle.evaluation)
        for item in cycle.evaluation.slacks:
            known = tightest.get(item.constraint)
            if item.constraint in shown_limits and (known is None or item.slack < known.slack):
                use = LimitUse(item.constraint, item.use, item.limit, cycle.day)
                tightest[item.constraint] = use
        broken = [item for item in cycle.evaluation.slacks if not item.holds]
        for item, words in zip(broken, cycle.evaluation.violations, strict=True):
            yield _violation(inputs, cycle.day, item.constraint, words)
    yield from tightest.values()


def _dates(inputs: PlanInputs, cycles: Sequence[Cycle]) -> _Findings:
    vehicles = {vehicle.id: vehicle for vehicle in inputs.network.vehicles}
    for cycle in cycles:
        closed = inputs.settings.calendar.closed_for(cycle.date)
        used = (vehicles[trip.vehicle] for trip in cycle.evaluation.trips)
        away = [vehicle.id for vehicle in used if is_away(vehicle, cycle.date)]
        gone = cycle.day >= inputs.retired_day[cycle.positions(inputs.network)]
        retired = [cycle.visits[k].site for k in np.flatnonzero(gone)]
        faults = {
            "calendar": closed and f"the cycle's date is {closed}",
            "days_off": away and f"these vehicles have a route, but are away: {abridged(away)}",
            "retired": retired and f"these sites are visited, but retired: {abridged(retired)}",
        }
        for name, words in faults.items():
            if words:
                yield _violation(inputs, cycle.day, name, f"{name}: {words}")


def _responses(inputs: PlanInputs, cycles: Sequence[Cycle]) -> _Findings:
    """The wait counts from the failure, even if the plan begins after its time has passed."""
    if (limit := inputs.settings.respond_days) is None:
        return
    visited = [(cycle.day, {visit.site for visit in cycle.visits}) for cycle in cycles]
    uses = []
    for failure in inputs.failures:
        if failure.due_day == inf:
            continue
        name, due = inputs.network.sites[failure.site].id, int(failure.due_day)
        answer = next((day for day, ids in visited if day >= failure.day and name in ids), None)
        last = int(failure.deadline) if inputs.settings.is_replan else due
        wait, allowed = (limit + _lateness(inputs, failure, day) for day in (answer, last))
        uses.append(LimitUse("respond_days", wait, allowed, due))
        if answer is None or answer > last:
            outcome = "never" if answer is None else f"only on {inputs.date_of(answer)}"
            words = (
                f"respond_days: site {shown(name)} failed on {inputs.date_of(failure.day)} and is "
                f"due by {inputs.date_of(last)}, but is visited {outcome}"
                + ("; the plan has no working day in time" if last < due else "")
            )
            yield _violation(inputs, due, "respond_days", words)
    if uses:
        yield min(uses, key=lambda use: use.slack)


def _lateness(inputs: PlanInputs, failure: Failure, answer: int | None) -> int:
    """The working days from the deadline to the visit: negative if the visit is sooner."""
    due = int(failure.deadline)
    if answer is None:
        return inputs.working_days_between(due, inputs.settings.days - 1) + 1
    if answer > due:
        return max(inputs.working_days_between(due, answer), 1)
    return -inputs.working_days_between(answer, due)


def _margins(
    inputs: PlanInputs, cycles: Sequence[Cycle], risks: Risks, lowest_day: int
) -> _Findings:
    settings, found = inputs.settings, []
    if settings.overtime_risk is not None and cycles:
        trips = [(cycle.day, trip.vehicle) for cycle in cycles for trip in cycle.evaluation.trips]
        day, vehicle = trips[risks.riskiest_trip]
        use = LimitUse("overtime_risk", risks.overtime, settings.overtime_risk, day)
        found.append((use, f"vehicle {vehicle} passes its hours, its shift or a closing time"))
    if (limit := settings.availability_risk) is not None:
        use = LimitUse("availability_risk", risks.availability, limit, lowest_day)
        floors = "availability or min_reliability" if settings.min_reliability else "availability"
        found.append((use, f"{floors} breaks on some day"))
    for use, event in found:
        yield use
        if not use.holds:
            words = (
                f"{use.name}: the margin is not met, as {event} in {use.use:.1%} of "
                f"{risks.draws:,} draws and {use.limit:.1%} are allowed; these cycles would meet "
                f"it with {_what_would_meet(inputs, cycles, use)}"
            )
            yield _violation(inputs, use.day, use.name, words)


def _what_would_meet(inputs: PlanInputs, cycles: Sequence[Cycle], use: LimitUse) -> str:
    """The risk that a route keeps, or the highest floors that hold at the risk allowed."""
    if use.name == "overtime_risk":
        return f"{use.name} {ceil(round(100 * use.use, 6)) / 100:g}"
    parts = [(r.lowest_availability, r.lowest_reliability) for r in runs_to_judge(inputs, cycles)]
    lows = dict(zip(FLOORS, np.sort(np.hstack(parts)), strict=True))
    limits = {name: limit for name in lows if (limit := getattr(inputs.settings, name))}
    # Each floor may break in its share of the draws that are allowed.
    place = int(use.limit * len(lows["availability"]) / len(limits))
    kept = {name: floor(1000 * lows[name][place]) / 1000 for name in limits}
    words = " and ".join(f"{name} {kept[name]:g}" for name in limits if kept[name] < limits[name])
    if any(cycle.left_out and cycle.day < use.day for cycle in cycles):
        words += "; more vehicles or hours may meet it too, as cycles had to leave sites out"
    return words
