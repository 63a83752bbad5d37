"""How replayed cycles stand to each limit of a plan."""

from collections.abc import Iterator, Mapping, Sequence
from math import ceil, floor, inf

import numpy as np

from maintroute.models.checks import shown
from maintroute.models.geo import Floats
from maintroute.models.routing.constraints import TOLERANCE, limits_with_slack
from maintroute.models.wording import abridged
from maintroute.planner.model.failures import Failure, working_days_between
from maintroute.planner.model.fleet import is_away
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.luck import Risks, runs_to_judge
from maintroute.planner.model.plan import FLOORS, Cycle, LimitUse, Violation
from maintroute.planner.model.wear import Ledger

Findings = Iterator[LimitUse | Violation]


def judged(
    inputs: PlanInputs,
    cycles: Sequence[Cycle],
    ledger: Ledger,
    floors: Mapping[str, Floats],
    risks: Risks | None,
) -> tuple[tuple[LimitUse, ...], tuple[Violation, ...]]:
    """Each limit beside its use, and the broken ones, earliest first."""
    found = [
        *_floors(inputs, floors, ledger),
        *_cycle_limits(inputs, cycles),
        *_dates(inputs, cycles),
        *_responses(inputs, cycles),
        *(_margins(inputs, cycles, risks, int(floors["availability"].argmin())) if risks else ()),
    ]
    violations = (item for item in found if isinstance(item, Violation))
    uses = tuple(item for item in found if isinstance(item, LimitUse))
    return uses, tuple(sorted(violations, key=lambda violation: violation.day))


def _violation(inputs: PlanInputs, day: int, limit: str, words: str) -> Violation:
    return Violation(day, limit, f"day {day} ({inputs.date_of(day)}): {words}")


def _floors(inputs: PlanInputs, floors: Mapping[str, Floats], ledger: Ledger) -> Findings:
    for name, levels in floors.items():
        if (limit := getattr(inputs.settings, name)) is None:
            continue
        yield LimitUse(name, float(levels.min()), limit, int(levels.argmin()))
        low = np.flatnonzero(levels < limit * (1 - TOLERANCE))
        if not len(low):
            continue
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


def _cycle_limits(inputs: PlanInputs, cycles: Sequence[Cycle]) -> Findings:
    tightest: dict[str, LimitUse] = {}
    shown_limits = limits_with_slack()
    for cycle in cycles:
        for item in cycle.evaluation.slacks:
            known = tightest.get(item.constraint)
            if item.constraint in shown_limits and (known is None or item.slack < known.slack):
                use = LimitUse(item.constraint, item.use, item.limit, cycle.day)
                tightest[item.constraint] = use
        broken = [item for item in cycle.evaluation.slacks if not item.holds]
        for item, words in zip(broken, cycle.evaluation.violations, strict=True):
            yield _violation(inputs, cycle.day, item.constraint, words)
    yield from tightest.values()


def _dates(inputs: PlanInputs, cycles: Sequence[Cycle]) -> Findings:
    vehicles = {vehicle.id: vehicle for vehicle in inputs.network.vehicles}
    for cycle in cycles:
        closed = inputs.settings.calendar.closed_for(cycle.date)
        away = [
            t.vehicle for t in cycle.evaluation.trips if is_away(vehicles[t.vehicle], cycle.date)
        ]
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


def _responses(inputs: PlanInputs, cycles: Sequence[Cycle]) -> Findings:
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
    settings, due = inputs.settings, int(failure.deadline)
    if answer is None:
        return working_days_between(settings, inputs.start, due, settings.days - 1) + 1
    if answer > due:
        return max(working_days_between(settings, inputs.start, due, answer), 1)
    return -working_days_between(settings, inputs.start, answer, due)


def _margins(
    inputs: PlanInputs, cycles: Sequence[Cycle], risks: Risks, lowest_day: int
) -> Findings:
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
