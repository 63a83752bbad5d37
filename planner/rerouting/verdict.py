"""New routes, judged by the limits of the whole day."""

from dataclasses import replace

from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.constraints import Capacity, Co2, Shift, Slack
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.optimality import proves_optimal
from maintroute.models.routing.result import Result, Status
from maintroute.models.wording import abridged
from maintroute.planner.rerouting.rest import RestOfDay

_NO_ROUTES = "the router found no feasible routes, so the old ones were cut to fit"


def judged(rest: RestOfDay, run: Result, chosen: Result) -> Result:
    """The router's result with the ``chosen`` routes, and with no limit raised."""
    assert chosen.evaluation is not None
    found = _with_true_limits(rest, chosen.evaluation)
    bound = None if run.lower_bound is None else min(run.lower_bound, found.objective)
    proved = proves_optimal(rest.batch, chosen.evaluation, bound)
    status = Status.OPTIMAL if proved else Status.FEASIBLE
    notes = [abridged(found.violations, 3, "; "), run.message if run.feasible else _NO_ROUTES]
    return replace(
        run,
        status=status if found.feasible else Status.VIOLATING,
        evaluation=found,
        lower_bound=bound,
        message="; ".join(filter(None, notes)),
    )


def _with_true_limits(rest: RestOfDay, found: Evaluation) -> Evaluation:
    slacks, violations = [], list(found.violations)
    for item in found.slacks:
        limit = rest.true_limits.get((item.constraint, item.vehicle), item.limit)
        # Both limits come from sums of times, so a rounding error is no overrun.
        if item.use - limit > 1e-7 * max(item.limit, 1e-3):
            item = item._replace(limit=limit)
            violations += _overrun(item, found)
        slacks.append(item)
    return replace(found, slacks=tuple(slacks), violations=tuple(violations))


def _overrun(item: Slack, found: Evaluation) -> list[str]:
    if item.constraint == Co2.name:
        return [f"the drives home take the fleet {-item.slack:.3g} t over its CO2 cap"]
    if item.constraint == Capacity.name:
        return [f"{item.vehicle} has already served {-item.slack:.3g} more than its capacity"]
    if item.constraint != Shift.name:  # which stands for its hours too
        return []
    trip = next(trip for trip in found.trips if trip.vehicle == item.vehicle)
    return [
        f"{item.vehicle} cannot be back in time: with {trip.km:,.1f} km to drive it ends at "
        f"{shown_time(trip.timeline.end)}, {-item.slack:.3g} h late"
    ]
