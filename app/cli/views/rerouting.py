"""The rest of a day in the terminal. The weights that rank skipped stops are not shown as costs."""

from collections import defaultdict

from maintroute.app.cli.terminal import figure, print_table, say
from maintroute.app.cli.views.result import print_slack, print_trips, print_verdict
from maintroute.models.messages import counted
from maintroute.models.routing.clock import shown_time
from maintroute.planner.rerouting.outcome import Rerouting


def show_rerouting(found: Rerouting) -> None:
    """Print the verdict, what is spent, the new routes, the slack, and last what has changed."""
    print_verdict(found.batch, found.result)
    if (routes := found.result.evaluation) is None:
        return
    served = sum(len(trip.sites) for trip in routes.trips)
    say(
        f"{served} of {counted(len(found.batch.sites), 'remaining stop')}: transport cost "
        f"{figure(routes.transport_cost)}, and {figure(found.cost)} in all"
    )
    _print_vehicles(found)
    if routes.trips:
        print_trips(found.batch, routes)
        print_slack(routes)
    say("")
    _print_changes(found)


def _print_vehicles(found: Rerouting) -> None:
    rows = [
        (
            *(state.vehicle, state.status),
            "-" if state.departure is None else shown_time(state.departure),
            *(len(state.done), figure(state.hours), figure(state.km)),
            state.done[-1] if state.done else "",
        )
        for state in found.vehicles
    ]
    say("")
    headings = "vehicle", "so far", "left at", "stops", "hours", "km", "last stop"
    print_table(headings, rows, left=("vehicle", "so far", "last stop"))


def _print_changes(found: Rerouting) -> None:
    changes = defaultdict(list)
    for move in found.moved:
        origin = f"from {move.was}" if move.was else "new"
        changes[f"{origin} to {move.now}"].append(move.site)
    if found.reordered:
        changes["in a new order"] = list(found.reordered)
    for skipped in found.dropped:
        changes[f"skipped, as {skipped.reason}"].append(skipped.site)
    if found.delay.no_access:
        changes["no access"] = list(found.delay.no_access)
    for change, names in changes.items():
        say(f"{change}: {' '.join(names)}", "yellow" if change.startswith("skipped") else "")
    if not (found.moved or found.reordered or found.dropped):
        say("no route changes")
