"""The Crew view: one vehicle's stops, and what was done at each."""

from starlette.requests import Request
from starlette.responses import Response

from maintroute.app.dashboard.views.common import RequestedPlan, page
from maintroute.app.dashboard.views.days import day_trips, timeline
from maintroute.app.dashboard.views.maps import site_layer, trip_layer
from maintroute.app.dashboard.views.replan import standing
from maintroute.models.checks import shown
from maintroute.planner.crews import wording
from maintroute.planner.log.records import can_answer
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.workspace.tries import NotFound


def show(request: Request) -> Response:
    """The stops of ``?vehicle=``, or of the cycle's first."""
    requested = RequestedPlan.of(request)
    plan, cycle, number = requested.plan, requested.cycle, requested.cycle_number
    if cycle is None or number is None:
        return page(request, "crew.html", requested, vehicle=None, trip=None, **standing(requested))
    trips = {trip.vehicle: trip for trip in day_trips(requested, number)}
    vehicle = request.query_params.get("vehicle") or next(iter(trips), plan.network.vehicles[0].id)
    if vehicle not in (known.id for known in plan.network.vehicles):
        raise NotFound(f"Plan {requested.saved.number} has no vehicle {shown(vehicle)}.")
    token, trip = request.scope["token"], trips.get(vehicle)
    behind = len(requested.rerouting.behind(vehicle)) if requested.rerouting else 0
    return page(
        request,
        "crew.html",
        requested,
        vehicle=vehicle,
        trips=trips,
        trip=trip,
        away=requested.progress.away_on(cycle.date),
        timeline=timeline(requested, vehicle),
        wording=wording,
        done={site: made.visit for site, made in requested.progress.records_of(cycle).items()},
        remarks=_remarks(requested),
        share_url=requested.url("crew", number, vehicle=vehicle, token=token),
        sites=site_layer(plan),
        routes=[trip_layer(plan, trip, behind)] if trip else [],
        **standing(requested),
    )


def _remarks(requested: RequestedPlan) -> dict[str, list[RecordedVisit]]:
    """By site, its stop's records, and its failures and notes since its last earlier visit."""
    assert requested.cycle is not None
    progress, day = requested.progress, requested.cycle.date
    stops = (progress.records_at(visit.site, day) for visit in requested.cycle.visits)
    of_stops = {record.visit for records in stops for record in records}
    found: dict[str, list[RecordedVisit]] = {}
    for entry in progress.log.visits:
        is_earlier = entry.date < day and entry not in of_stops
        if entry.is_visit and is_earlier:
            found.pop(entry.site, None)
        if not can_answer(entry) or (is_earlier and entry.note) or entry in of_stops:
            found.setdefault(entry.site, []).append(entry)
    return found
