"""Why a plan breaks a limit, and with which values one was found that does not.

"No plan can" is said only of what the `ceilings` prove, where each site counts as served if a trip
to it alone might keep the limits. A value "would do" only if the planner has been run with it.
"""

import math
from bisect import bisect_left
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.models.geo import Position, great_circle_km
from maintroute.models.messages import Message, Setting, abridged, counted, joined
from maintroute.models.routing.vehicle import DEFAULT_HOURS, MAIN_DEPOT
from maintroute.planner.model.calendar import days_off
from maintroute.planner.model.ceilings import ceilings, shortfalls
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.plan import Finding, Plan
from maintroute.planner.model.strays import stray_notice, strays
from maintroute.planner.schedulers.reach import Trips, named
from maintroute.planner.schedulers.remedies import (
    DAY_HOURS,
    FLEET_SIZES,
    MORE,
    Search,
    Span,
    Values,
    changed,
    floor_below,
    in_words,
    less_asked,
    more_room,
    most_co2,
    place_of,
    rounded,
    shift_of,
    usual_scheduler,
)

_OPEN = {"days_off": (), "holidays": "none", "workdays": "all"}  # the least change first
_FEW_SITES = 0.1  # out of reach: the full cycles of a plan are then the likelier cause
_FAR_KM = 20.0
_HOURS_TO_WORK = 4  # beyond those of the longest trip to one site
_NONE_CAN = "no plan can keep the limits"
_NO_PROOF = "the planner found no plan, which does not prove that there is none"


def causes(plan: Plan) -> list[Finding]:
    """What stands in the way of a plan, which needs no planning. Nothing, for a feasible one."""
    if plan.feasible:
        return []
    case = _Case(plan)
    return case.proved or [_unproved(case)]


@lru_cache(maxsize=8)
def proved_causes(plan: Plan) -> list[Finding]:
    """The `causes` that hold even if the planner did not make the plan, as after a move."""
    return [] if plan.feasible else _Case(plan).proved


def what_would_do(plan: Plan) -> list[Finding]:
    """Other values for a plan that breaks a limit. Finding them takes up to two minutes."""
    case, planner = _Case(plan), Search(plan)
    moved = case.at_depot and planner.remedy(case.at_depot, escalate=False)
    words = "%s would do: a plan was made with that, and it keeps every limit"
    return [
        Finding(tuple(dict.fromkeys(map(place_of, values))), Message(words, in_words(values)))
        for values in (moved, planner.remedy(case.needed))
        if values
    ] or [Finding((), Message("a short search found no values that would do"))]


def _impossible(inputs: PlanInputs, able: Mask | None = None) -> str:
    """Why no plan keeps the limits if each vehicle (row) may serve only these sites, or ""."""
    for short in shortfalls(inputs, ceilings(inputs, able)):
        return f"{_NONE_CAN}: {short.words(inputs)}"
    everyone = np.ones(len(inputs.network.vehicles), dtype=bool)
    for failure in (each for each in inputs.failures if each.due_day < math.inf):
        last = int(failure.deadline if inputs.settings.is_replan else failure.due_day)
        days = inputs.days.open_to(everyone if able is None else able[:, failure.site])
        if not ((days >= max(failure.day, inputs.first_day)) & (days <= last)).any():
            site = inputs.network.sites[failure.site].id
            return f"{_NONE_CAN}: none visits the failed site {site} by {inputs.date_of(last)}"
    return ""


class _Case:
    """The causes that are ``proved``, and the values that are ``needed`` before any more is tried.

    Each step goes on from the values so far, so that one cause does not hide another. With a depot
    that is far from the sites, ``at_depot`` has other values, which move it.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, self.inputs = plan, plan._inputs
        self.proved: list[Finding] = []
        self.needed: dict[str, Any] = {}
        self.at_depot: dict[str, Any] = {}
        self.barred: Finding | None = None
        if _impossible(self.inputs):
            self._lower_floors()
            self._lengthen_response()
            self._open_days(_OPEN)
        if any(map(days_off, plan.network.vehicles)):  # those that are there may not do
            self._open_days({"days_off": ()}, Trips.at_best(self.inputs).able)
        self._reach_sites()

    def _need(self, values: Values) -> None:
        self.needed |= values
        self.inputs = changed(self.plan._inputs, self.needed)

    def _lower_floors(self) -> None:
        """Those that no calendar and no fleet could keep."""
        inputs = changed(self.inputs, _OPEN)
        most = ceilings(inputs)
        for short in shortfalls(inputs, most):
            level, is_early = float(most[short.name].min()), short.day <= inputs.first_day
            when = "before any work can count" if is_early else "even with daily visits everywhere"
            asked = in_words({short.name: getattr(inputs.settings, short.name)})
            message = Message("no plan can keep %s: %s, %s", asked, short.words(inputs), when)
            self.proved.append(Finding((short.name,), message))
            self._need({short.name: floor_below(level)})

    def _lengthen_response(self) -> None:
        """A response time that is over before the plan can begin."""
        inputs, limit = self.inputs, self.inputs.settings.respond_days
        unbound = {"days_off": (), "availability": 0.0, "min_reliability": None}
        if why := _impossible(changed(inputs, unbound)):
            message = Message("with %s, %s", in_words({"respond_days": limit}), why)
            self.proved.append(Finding(("respond_days",), message))
            first = inputs.days.first_from(inputs.first_day)
            self._need({"respond_days": inputs.working_days_between(inputs.failures[0].day, first)})

    def _open_days(self, kinds: Values, able: Mask | None = None) -> None:
        """The fewest of these kinds of closed day that stand in the way."""
        if not (why := _impossible(inputs := self.inputs, able)):
            return
        choices = (dict(c) for n in range(len(kinds)) for c in combinations(kinds.items(), n + 1))
        for values in (c for c in choices if not _impossible(changed(inputs, c), able)):
            away = abridged(v.id for v in inputs.network.vehicles if days_off(v))
            closed = (f"the days off of {away}" if n == "days_off" else Setting(n) for n in values)
            if not inputs.days.workable[inputs.first_day :].any():
                why = f"there is no day for crews to work on, so {why}"
            message = Message("with %s, %s", joined(" and ", closed), why)
            self.proved.append(Finding(tuple(map(place_of, values)), message))
            self._need(values)
            break

    def _reach_sites(self) -> None:
        """The rules that keep vehicles from sites."""
        inputs, planned = self.inputs, Trips.as_planned(self.inputs)
        if not planned.lost.any():
            return
        far, best = strays(inputs.network.lat_lon[1:]), Trips.at_best(inputs)
        is_crowded = planned.lost.mean() < _FEW_SITES and bool(more_room(self.plan))
        if best.lost.any() and (why := _impossible(inputs, best.able)):
            self._doubt_positions(best, far)
            self.proved += _barring(inputs, best, why)
        elif is_crowded and not _impossible(inputs, planned.able):
            return
        self.barred = _out_of_reach(inputs, planned.barring(planned.lost), planned.lost)
        if self.at_depot:
            self.at_depot |= self.needed
        # A longer day can bring the next rule into the way, such as the shift after the hours.
        for _ in planned.holds:
            trips = Trips.as_planned(self.inputs)
            sites = trips.lost & ~far & (trips.use["hours"].min(axis=0) <= DAY_HOURS)
            if rules := trips.nearest_misses(sites):
                self._need(_room_to_reach(self.inputs, trips, rules[0], sites))

    def _doubt_positions(self, trips: Trips, far: Mask) -> None:
        network = self.inputs.network
        if (far & trips.lost).any() and _impossible(self.inputs, trips.able | ~far):
            self.proved.append(Finding(("network",), Message("%s", stray_notice(network.sites))))
        places = network.lat_lon[1:][~far]
        middle = np.median(places, axis=0).round(4)
        km = great_circle_km(*places.T, *network.lat_lon[0]).min()
        is_far = km > max(_FAR_KM, great_circle_km(*places.T, *middle).max())
        if is_far and any(vehicle.start == MAIN_DEPOT for vehicle in network.vehicles):
            message = Message("%s is %s km from the nearest site", Setting("depot"), f"{km:,.0f}")
            self.proved.append(Finding(("depot",), message))
            if network.matrix_km is None:
                self.at_depot = {"depot": Position(*middle.tolist())}


def _barring(inputs: PlanInputs, trips: Trips, why: str) -> list[Finding]:
    """Each rule that rules out every plan by itself, or else all that do so together."""
    found = []
    for rule, holds in trips.holds.items():
        lost = trips.lost & ~holds.any(axis=0)
        if lost.any() and (alone := _impossible(inputs, holds)):
            places, cause = _out_of_reach(inputs, [rule], lost)
            message = Message("%s, so %s", cause, alone)
            if rule.startswith(("hours", "co2_tonnes", "capacity", "max_km")):
                least = in_words({rule: _least(inputs, trips.use[rule])})
                words = "%s; any plan needs at least %s, which may not be enough"
                message = Message(words, message, least)
            found.append(Finding(places, message))
    places, cause = _out_of_reach(inputs, trips.barring(trips.lost), trips.lost)
    return found or [Finding(places, Message("%s, so %s", cause, why))]


def _least(inputs: PlanInputs, use: Floats) -> float:
    """A limit below which too few trips keep it, whatever the other rules allow."""
    steps = sorted({rounded(value, math.floor) for value in np.unique(use).tolist()})

    def suffices(k: int) -> bool:
        return not _impossible(inputs, use < steps[k + 1])

    return steps[bisect_left(range(len(steps) - 1), True, key=suffices)]


def _out_of_reach(inputs: PlanInputs, rules: list[str], lost: Mask) -> Finding:
    """That these rules keep every vehicle from these sites."""
    sites = [inputs.network.sites[i].id for i in np.flatnonzero(lost)]
    ids = abridged(sites, 3)
    which = f"site {ids}" if len(sites) == 1 else f"any of {len(sites):,} sites ({ids})"
    words = "with %s, no vehicle can serve %s, even on a trip of its own"
    message = Message(words, named(rules, inputs.network), "any site" if lost.all() else which)
    places = ("shift" if rule == "window" else place_of(rule) for rule in rules)
    return Finding(tuple(dict.fromkeys(places)), message)


def _room_to_reach(inputs: PlanInputs, trips: Trips, rule: str, sites: Mask) -> Values:
    """The values that take one rule out of the way to these sites."""
    network, use = inputs.network, trips.use[rule][:, sites]
    longest = float(trips.use["hours"][:, sites].max())
    hours = min(max(DEFAULT_HOURS, longest + _HOURS_TO_WORK), DAY_HOURS)
    match rule:
        case "skills":
            needs = {need for i in np.flatnonzero(sites) for need in network.sites[i].needs}
            return {rule: sorted(needs)}
        case "max_stops":
            return {rule: MORE}
        case _ if rule.startswith(("capacity", "max_km")):
            return {rule: Span(float(use.max()), MORE * MORE * float(use.max()))}
        case "hours":
            return {rule: Span(min(max(float(use.min()), network.fleet.hours.min()), hours), hours)}
        case "co2_tonnes":
            return {rule: Span(float(use.min()), max(most_co2(network), float(use.max())))}
    start, end = shift_of(network, hours)
    lost = [network.sites[i] for i in np.flatnonzero(sites)]
    spans = (site.windows[0] if site.windows else (site.opens or 0, site.closes) for site in lost)
    opening, closing = zip(*spans, strict=True)
    start = min([start, *(max(math.floor(c - longest - 1), 0) for c in closing if c is not None)])
    return {"shift": (start, max(end, min(math.ceil(max(opening) + longest + 1), DAY_HOURS)))}


def _unproved(case: _Case) -> Finding:
    """What the planner itself ran into."""
    plan = case.plan
    if case.barred:
        words = "%s: %s, in the time that the planner allows for a visit"
        return Finding(case.barred.settings, Message(words, _NO_PROOF, case.barred.message))
    if not (room := more_room(plan)):
        asked = tuple(usual_scheduler(plan) or less_asked(plan))
        return Finding(asked, Message(_NO_PROOF))
    (name,) = room
    full, cycles = sum(bool(c.left_out) for c in plan.cycles), counted(len(plan.cycles), "cycle")
    fleet = counted(len(plan.network.vehicles), "vehicle")
    limit = fleet if name in FLEET_SIZES else Setting(name)
    words = "%s: with %s, %d of its %s had no room for all the sites that were wanted"
    return Finding((place_of(name),), Message(words, _NO_PROOF, limit, full, cycles))
