"""New routes for the rest of a cycle, from where a crew is."""

from dataclasses import replace

from starlette.requests import Request

from maintroute.app.cli.options.instance import parse_position
from maintroute.app.dashboard.forms.fields import Fields
from maintroute.app.dashboard.forms.notices import collected_notices
from maintroute.app.dashboard.views.common import Answer, RequestedPlan
from maintroute.app.dashboard.views.days import day_trips
from maintroute.instances.distances.roads.roadmap import read_roads
from maintroute.models.checks import InputError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import time_of_day
from maintroute.planner.rerouting.cycle import reroute_cycle
from maintroute.planner.rerouting.delay import Delay
from maintroute.planner.workspace.tries import NotFound


def start(request: Request, typed: dict[str, str]) -> Answer:
    """Reroute ``at`` a time, with a ``vehicle`` at a ``position`` or ``without`` it.

    With ``idle``, vehicles that have no trip may be sent out.
    All crews of the cycle then see the new routes, until ``undo`` brings back the planned ones.
    """
    requested, fields = RequestedPlan.of(request), Fields(typed)
    services, number = requested.services, requested.cycle_number
    if number is None:
        raise NotFound("This plan has no cycle.")
    reroutes, which = services.folder.reroutes, (requested.saved.number, number)
    if fields.text("undo"):
        with reroutes.locked():
            reroutes.keep(*which, None)
        return {}
    if (delay := _delay(fields)) is None:
        return {"errors": fields.errors}
    by_road = services.config.roads if requested.plan.network.matrix_km is not None else None
    with collected_notices() as notices, fields.at("form"), reroutes.locked():
        earlier = reroutes.get(*which)
        found = reroute_cycle(
            requested.progress,
            number - 1,
            delay,
            earlier=earlier.to_go_on_from if earlier else None,
            batch=_staffed(requested, number, everyone=bool(fields.text("idle"))),
            roads=read_roads(by_road) if by_road else None,
        )
        if found.result.routes is None:
            raise InputError(f"no routes were found: {found.result.message}")
        reroutes.keep(*which, found, notices)
    return {"errors": fields.errors} if fields.errors else {}


def _staffed(requested: RequestedPlan, cycle: int, *, everyone: bool) -> Batch:
    """The cycle's batch. A vehicle with no trip may have no crew, so it takes part on request."""
    batch, planned = requested.plan.batch(cycle - 1), requested.plan.cycles[cycle - 1]
    busy = {trip.vehicle for trip in planned.evaluation.trips}
    busy |= {trip.vehicle for trip in day_trips(requested, cycle)}
    if kept := requested.rerouting:
        busy |= kept.withdrawn  # so that the next rerouting knows of them too
    return replace(batch, vehicles=tuple(v for v in batch.vehicles if everyone or v.id in busy))


def _delay(fields: Fields) -> Delay | None:
    vehicle, at, positions = fields.typed.get("vehicle", ""), 0.0, {}
    with fields.at("at"):
        at = time_of_day("the time", fields.text("at") or "")
    with fields.at("position"):
        if text := fields.text("position"):
            positions[vehicle] = parse_position("the position", text)
    if fields.errors:
        return None
    return (
        Delay(at, without=[vehicle]) if fields.text("without") else Delay(at, positions=positions)
    )
