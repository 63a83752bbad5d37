"""A cycle's trips as the crews drive them, and as a timeline."""

from markupsafe import Markup

from maintroute.app.dashboard.forms.notices import collected_notices
from maintroute.app.dashboard.views.common import RequestedPlan
from maintroute.compare.report.day_chart import day_chart, drawn
from maintroute.models.routing.evaluation import evaluate
from maintroute.planner.crews.itinerary import DEFAULT_DEPARTURE, Itinerary
from maintroute.planner.workspace.reroutes import driven_itineraries


def day_trips(requested: RequestedPlan, cycle: int) -> list[Itinerary]:
    """Those of the cycle's last rerouting, or else the planned ones."""
    kept = requested.services.folder.reroutes.get(requested.saved.number, cycle)
    with collected_notices():  # the pages say which limits are broken
        return driven_itineraries(requested.plan, {cycle: kept} if kept else {}, cycle=cycle)


def timeline(requested: RequestedPlan, vehicle: str | None = None) -> Markup:
    """The planned day of all vehicles, or what one is to drive, at the crews' times."""
    if requested.cycle is None or requested.cycle_number is None:
        return Markup()
    batch, found = requested.plan.batch(requested.cycle_number - 1), requested.cycle.evaluation
    if vehicle and (kept := requested.rerouting):
        batch, found = kept.batch, evaluate(kept.batch, kept.routes)
    if not (trips := [trip for trip in found.trips if vehicle in (None, trip.vehicle)]):
        return Markup()
    departure = DEFAULT_DEPARTURE.hour + DEFAULT_DEPARTURE.minute / 60
    return drawn(day_chart(batch, found, trips, departure))
