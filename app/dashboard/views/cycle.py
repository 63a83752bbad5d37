"""One day of a plan: the Cycle and Crew views, its rerouting, and its move to another date."""

from datetime import date
from typing import Any
from urllib.parse import quote, unquote, urlencode

from markupsafe import Markup
from starlette.responses import RedirectResponse, Response

from maintroute.app.dashboard.forms.fields import Fields
from maintroute.app.dashboard.guard import cookie
from maintroute.app.dashboard.notices import collected_notices
from maintroute.app.dashboard.views.common import Answer, RequestedPlan, root_of, services_of
from maintroute.app.dashboard.views.log import standing
from maintroute.app.dashboard.views.maps import HEAT, levels, route_layer, site_layer, trip_layer
from maintroute.compare.report.day_chart import day_chart, drawn
from maintroute.instances.region import parse_position
from maintroute.models.checks import InputError, shown
from maintroute.models.routing.clock import time_of_day
from maintroute.models.routing.evaluation import evaluate
from maintroute.planner.crews import wording
from maintroute.planner.crews.itinerary import DEFAULT_DEPARTURE
from maintroute.planner.model.plan import Plan
from maintroute.planner.rerouting.delay import Delay
from maintroute.planner.workspace.replanning import reroute_saved
from maintroute.planner.workspace.saved_plans import NotFound, SavedPlan

_VEHICLE_COOKIE = "maintroute-vehicle"


def show(requested: RequestedPlan) -> Response:
    """A cycle."""
    plan, cycle = requested.plan, requested.cycle
    return requested.page(
        "cycle.html",
        heat=HEAT,
        sites=site_layer(plan),
        levels=levels(plan.reliability_on(requested.day)),
        routes=route_layer(plan, cycle) if cycle else [],
        timeline=_timeline(requested),
    )


def crew(requested: RequestedPlan) -> Response:
    """The stops of ``?vehicle=``, or of the one that this browser showed last, or of the first.

    A crew that names no cycle gets today's stops, even if a re-plan has left them to another plan.
    """
    request, plan, cycle = requested.request, requested.plan, requested.cycle
    fleet, named = [vehicle.id for vehicle in plan.network.vehicles], requested.query.get("vehicle")
    own = named or unquote(request.cookies.get(_VEHICLE_COOKIE, ""))
    todays = _todays_stops(requested, own)
    if todays and own and not requested.chosen:
        return RedirectResponse(root_of(request) + todays, 303)
    values = {"todays": todays, **standing(requested)}
    if cycle is None:
        return requested.page("crew.html", vehicle=None, trip=None, replanned=None, **values)
    if named and named not in fleet:
        raise NotFound(f"Plan {requested.saved.number} has no vehicle {shown(named)}.")
    number, token = requested.cycle_number, request.scope["token"]
    trips = {trip.vehicle: trip for trip in requested.trips(number)}
    vehicle = own if own in fleet else next(iter(trips), fleet[0])
    trip = trips.get(vehicle)
    response = requested.page(
        "crew.html",
        vehicle=vehicle,
        trips=trips,
        trip=trip,
        replanned=_replanned(requested, cycle.date, vehicle),
        away=requested.progress.away_on(cycle.date),
        timeline=_timeline(requested, vehicle),
        wording=wording,
        done={site: made.visit for site, made in requested.progress.records_of(cycle).items()},
        remarks=requested.progress.remarks(cycle),
        share_url=requested.url("crew", number, vehicle=vehicle, token=token),
        sites=site_layer(plan),
        routes=[trip_layer(plan, trip, requested.rerouting)] if trip else [],
        **values,
    )
    if named and "x-background" not in request.headers:
        response.headers.append("set-cookie", cookie(request, _VEHICLE_COOKIE, quote(named)))
    return response


def _stops_from(
    requested: RequestedPlan, other: SavedPlan, day: date, vehicle: str
) -> tuple[str, bool]:
    """The address of a plan's first stops from a day on, and whether they are of that day."""
    plan = requested.workspace.plans.plan(other.number)
    number, cycle = next(((k, c) for k, c in enumerate(plan.cycles, 1) if c.date >= day), (0, None))
    url = f"plans/{other.number}/crew" + (f"/{number}" if cycle else "")
    if any(each.id == vehicle for each in plan.network.vehicles):
        url += f"?{urlencode({'vehicle': vehicle})}"
    return url, cycle is not None and cycle.date == day


def _todays_stops(requested: RequestedPlan, vehicle: str) -> str | None:
    """Their address, if an earlier plan has them."""
    in_force = requested.workspace.plans.in_force(requested.saved, date.today())
    if in_force.number >= requested.saved.number:
        return None
    url, has_stops = _stops_from(requested, in_force, date.today(), vehicle)
    return url if has_stops else None


def _replanned(requested: RequestedPlan, day: date, vehicle: str) -> dict[str, Any] | None:
    """The re-plan that has taken a day over, or else the newest, which begins ``later``."""
    if requested.successor is None:
        return None
    plans = requested.workspace.plans
    in_force = plans.in_force(requested.saved, day)
    is_taken_over = in_force.number > requested.saved.number
    newer = in_force if is_taken_over else requested.successor
    url, has_stops = _stops_from(requested, newer, day, vehicle)
    later = None if is_taken_over else plans.first_day(newer)
    return {"number": newer.number, "url": url, "has_stops": has_stops, "later": later}


def _timeline(requested: RequestedPlan, vehicle: str | None = None) -> Markup:
    """The planned day of all vehicles, or what one is to drive, at the crews' times."""
    if requested.cycle is None:
        return Markup()
    batch, found = requested.plan.batch(requested.cycle_number - 1), requested.cycle.evaluation
    if vehicle and (kept := requested.rerouting):
        batch, found = kept.batch, evaluate(kept.batch, kept.routes)
    if not (trips := [trip for trip in found.trips if vehicle in (None, trip.vehicle)]):
        return Markup()
    departure = DEFAULT_DEPARTURE.hour + DEFAULT_DEPARTURE.minute / 60
    return drawn(day_chart(batch, found, trips, departure))


def reroute(requested: RequestedPlan, fields: Fields) -> Answer:
    """Reroute ``at`` a time, with a ``vehicle`` at a ``position`` or ``without`` it.

    With ``idle``, vehicles that have no trip may be sent out.
    All crews of the cycle then see the new routes, until ``undo`` brings back the planned ones.
    """
    workspace, saved, number = requested.workspace, requested.saved, requested.cycle_number
    if fields.text("undo"):
        with workspace.reroutes.locked():
            workspace.reroutes.keep(saved.number, number, None)
    elif delay := _delay(fields):
        everyone, roads = bool(fields.text("idle")), services_of(requested.request).config.roads
        with collected_notices() as notices, fields.at("form", "position"):
            reroute_saved(
                workspace, saved, number, delay, everyone=everyone, roads=roads, notices=notices
            )
    return {"errors": fields.errors} if fields.errors else {}


def _delay(fields: Fields) -> Delay | None:
    vehicle, at, positions = fields.typed.get("vehicle", ""), 0.0, {}
    with fields.at("at"):
        at = time_of_day("the time", fields.text("at") or "")
    with fields.at("position"):
        if text := fields.text("position"):
            positions[vehicle] = parse_position("the position", text)
    if fields.errors:
        return None
    return Delay(at, positions=positions, without=[vehicle] if fields.text("without") else [])


def show_move(requested: RequestedPlan) -> Response:
    """The limits as they are, and with the cycle on the date ``?to=``."""
    fields = Fields(requested.query)
    moved = _moved(requested, fields) if "to" in fields.typed else None
    return requested.page("move.html", moved=moved, fields=fields)


def move(requested: RequestedPlan, fields: Fields) -> Answer:
    """Save the plan with the cycle on the date ``to``, as a new one."""
    if (moved := _moved(requested, fields)) is None:
        return {"errors": fields.errors}
    was = requested.plan.date_of(requested.day)
    notice = f"cycle {requested.cycle_number} was moved from {was} to {fields.text('to')}"
    return {"plan": requested.workspace.save_moved(requested.saved, moved, notice)}


def _moved(requested: RequestedPlan, fields: Fields) -> Plan | None:
    with fields.at("to"):
        if (day := fields.date("to")) is None:
            raise InputError("give a date")
        return requested.progress.with_cycle_on(requested.cycle_number - 1, day)
    return None
