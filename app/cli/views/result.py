"""One result in the terminal."""

from rich.text import Text

from maintroute.app.cli.terminal import STATUS_STYLES, figure, plain, print_json, print_table, say
from maintroute.instances.formats.solutions import result_with_geometry
from maintroute.instances.instance import Instance
from maintroute.models.messages import abridged, counted
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import (
    BINDING_SHARE,
    Scope,
    Slack,
    limits_with_slack,
    rules_of,
)
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.result import Result
from maintroute.models.routing.rules.core import OptionalVisits, OwnDepots
from maintroute.models.routing.shown_times import time_writer

_MOST_SITE_LIMITS = 5  # of each rule
_MOST_SKIPPED = 20  # named, for each reason


def show_result(instance: Instance, result: Result, *, as_json: bool) -> None:
    """Print the verdict, the costs, the routes, the skipped sites and the slack."""
    if as_json:
        print_json(result_with_geometry(instance, result))
        return
    print_verdict(instance.batch, result)
    may_skip = OptionalVisits.name in rules_of(instance.batch)
    measure = "objective" if may_skip else "transport cost"
    if found := result.evaluation:
        if may_skip:
            say(
                f"transport cost {figure(found.transport_cost)} + cost of skipping "
                f"{figure(found.skip_cost)} = objective {figure(found.objective)}"
            )
        say(
            f"{measure} {figure(found.objective)} + maintenance cost "
            f"{figure(found.maintenance_cost)} = {figure(found.total_cost)}"
        )
    if result.lower_bound is not None:
        say(f"lower bound on {measure} {figure(result.lower_bound)}")
    if found:
        print_trips(instance.batch, found)
        _print_skipped(found)
        print_slack(found)


def print_verdict(batch: Batch, result: Result) -> None:
    """Print the status, and its cause if it has one."""
    took = f" in {result.seconds:.2f} s" if result.seconds else ""
    say(f"{batch.name}, {result.solver}: {result.status}{took}", STATUS_STYLES[result.status])
    if result.message:
        say(result.message, "red" if result.trouble else "")


def print_trips(batch: Batch, found: Evaluation) -> None:
    """Print a row for each vehicle that drives."""
    write, vehicles = time_writer(found), {vehicle.id: vehicle for vehicle in batch.vehicles}
    own_depots, rows = OwnDepots.name in rules_of(batch), []
    for trip in found.trips:
        times, vehicle, stops = trip.timeline, vehicles[trip.vehicle], list(trip.sites)
        if own_depots:
            end = [f"[{vehicle.end or vehicle.start}]"] * vehicle.returns
            stops = [f"[{vehicle.start}]", *stops, *end]
        clock = [write(times.departure), write(times.end), figure(times.waiting_hours)]
        figures = map(figure, (trip.km, trip.hours, trip.cost))
        rows.append((trip.vehicle, *clock * batch.has_clock, *figures, " ".join(stops)))
    timed = ("departs", "ends", "waits") * batch.has_clock
    say("")
    print_table(
        ("vehicle", *timed, "km", "hours", "cost", "sites"), rows, left=("vehicle", "sites")
    )


def _print_skipped(found: Evaluation) -> None:
    rows = []
    for reason in dict.fromkeys(site.reason for site in found.skipped):
        sites = [site for site in found.skipped if site.reason == reason]
        named = abridged((site.site for site in sites), _MOST_SKIPPED, " ")
        rows.append((reason, figure(sum(site.skip_cost for site in sites)), named))
    if rows:
        say("")
        print_table(("skipped because", "cost", "sites"), rows, left=("skipped because", "sites"))


def print_slack(found: Evaluation) -> None:
    """Print each limit of the vehicles that drive, beside its use."""
    driven = {None, *(trip.vehicle for trip in found.trips)}
    rows, notes = [], []
    for name, rule in limits_with_slack().items():
        slacks = [s for s in found.slacks if s.constraint == name and s.vehicle in driven]
        if rule.scope is Scope.SITE and len(slacks) > _MOST_SITE_LIMITS:
            slacks.sort(key=lambda item: item.slack)
            slacks, rest = slacks[:_MOST_SITE_LIMITS], slacks[_MOST_SITE_LIMITS:]
            broken = sum(not item.holds for item in rest)
            notes.append(
                f"{name}: {counted(len(rest), 'more site')} with no less slack"
                f"{f', {broken} broken' if broken else ''}; --json has all"
            )
        digits = rule.digits and rule.digits + 1  # one more than elsewhere, as there is room
        rows += [
            (s.label, *(figure(x, digits) for x in (s.use, s.limit, s.slack)), _mark(s))
            for s in slacks
        ]
    say("")
    print_table(("constraint", "use", "limit", "slack", ""), rows, left=("constraint", ""))
    if any(s.binding for s in found.slacks):
        notes.append(f"binding: at most {BINDING_SHARE:.0%} of the limit is left")
    for note in notes:
        say(note, "dim")


def _mark(slack: Slack) -> Text:
    if not slack.holds:
        return plain("broken", "red")
    return plain("binding" if slack.binding else "", "yellow")
