"""Other values for a plan's settings, and the search for some with which it keeps its limits."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from maintroute.instances.adapt import new_parts
from maintroute.instances.instance import Overrides
from maintroute.models.checks import InputError
from maintroute.models.messages import Message, Setting, joined, unnoticed
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.loads import Amount
from maintroute.models.routing.vehicle import DEFAULT_HOURS, Vehicle, uniform_fleet
from maintroute.planner.model.calendar import WEEKDAYS, Calendar, with_days_off
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import FLOORS, Plan
from maintroute.planner.schedulers.isolated import make_plan_isolated
from maintroute.planner.schedulers.planning import Cancelled
from maintroute.planner.schedulers.plug_ins import with_scheduler

Values = Mapping[str, Any]  # by the name of a setting, or of a field of every vehicle

# A number of vehicles like the present ones, or of the usual kind, or of each that there is.
FLEET_SIZES = ("vehicles", "usual", "copies")
DAY_HOURS = 24
MORE = 4  # times a limit that is too tight: a plan with room to spare is much quicker to make

_SECONDS = 120.0  # for all tries, of which one may take half
_SECONDS_TO_NARROW = 20.0  # once a plan is found, for one with values nearer to the user's
_TRIES_WITH_ROOM, _TRIES_WITH_LESS = 2, 3
_NEARER = (0.7, 0.4, 0.1)  # shares of a `Span`, in falling order, as tight plans are slow to make
_LOWER = 1.6  # times what a floor lacks of 1
_OF_SETTINGS = (*FLOORS, "respond_days", "overtime_risk")
_OF_FLEET = ("capacity", "skills", "days_off", "usual", "copies")
_OF_LOAD = "capacity_"  # before the name of a load
_FOR_ALL = (
    *("km_per_litre", "speed_kmh", "shift_start", "shift_end"),
    *("max_stops", "max_km", "cost_per_hour"),
)


class Span(NamedTuple):
    """The values to search: from one that is likely too ``tight`` to one that leaves room."""

    tight: float
    loose: float


def rounded(value: float, direction: Callable[[float], int]) -> float:
    """To two digits, up by `math.ceil` or down by `math.floor`."""
    if value <= 0:
        return 0.0
    digits = 1 - math.floor(math.log10(value))
    return round(direction(round(value * 10.0**digits, 9)) / 10.0**digits, digits)


def at(values: Values, share: float = 1.0) -> dict[str, Any]:
    """The values, with each `Span` taken that share of the way, and rounded the safe way."""
    return {n: _within(n, v, share) if isinstance(v, Span) else v for n, v in values.items()}


def _within(name: str, span: Span, share: float) -> float:
    tight, loose = (1 - end for end in span) if name in FLOORS else span
    value: float = max(tight, loose / 100) ** (1 - share) * loose**share
    if name in FLEET_SIZES:
        return math.ceil(round(value, 9))
    if name not in FLOORS:
        return rounded(value, math.ceil)
    floor = round(1 - rounded(value, math.ceil), 9)
    return floor if floor > 0.01 else 0.0  # a form would take 1% for a share that was mistyped


def changed(inputs: PlanInputs, values: Values) -> PlanInputs:
    """The inputs as they would be if their user gave these values."""
    given, network, settings = at(values), inputs.network, inputs.settings
    network = replace(network, vehicles=_fleet(network, given))
    parts = {name: given[name] for name in ("depot", "hours", "co2_tonnes", "shift") & given.keys()}
    network = replace(network, **new_parts(network, Overrides(**parts)))
    settings = with_scheduler(settings, given.get("scheduler"))
    calendar = settings.calendar
    if "holidays" in given:
        calendar = Calendar(workdays=calendar.workdays)
    if "workdays" in given:
        calendar = replace(calendar, workdays=WEEKDAYS)
    limits = {name: given[name] for name in _OF_SETTINGS if name in given}
    return PlanInputs(network, replace(settings, calendar=calendar, **limits), inputs.history)


def _fleet(network: Network, given: Values) -> tuple[Vehicle, ...]:
    fleet = network.vehicles
    if "vehicles" in given:
        fleet = tuple(replace(fleet[0], id=v.id) for v in uniform_fleet(given["vehicles"]))
    if "usual" in given:
        fleet = uniform_fleet(given["usual"])
    if "days_off" in given:
        fleet = tuple(with_days_off(vehicle, ()) for vehicle in fleet)
    if "capacity" in given:
        fleet = tuple(replace(vehicle, capacity=given["capacity"]) for vehicle in fleet)
    loads = {n.removeprefix(_OF_LOAD): x for n, x in given.items() if n.startswith(_OF_LOAD)}
    if loads:
        fleet = tuple(replace(v, capacity=_with_loads(v.capacity, loads)) for v in fleet)
    if limits := {name: given[name] for name in ("max_stops", "max_km") if name in given}:
        fleet = tuple(replace(vehicle, **limits) for vehicle in fleet)
    if "skills" in given:
        fleet = tuple(replace(v, skills=(*v.skills, *given["skills"])) for v in fleet)
    more = (replace(v, id=f"{v.id} ({k})") for k in range(1, given.get("copies", 1)) for v in fleet)
    return (*fleet, *more)


def _with_loads(capacity: Amount | None, loads: Mapping[str, float]) -> Amount:
    return {**capacity, **loads} if isinstance(capacity, Mapping) else loads


def _are_alike(fleet: tuple[Vehicle, ...]) -> bool:
    """Whether a number gave this fleet, with the values that one setting gives to all."""
    shared = {name: getattr(fleet[0], name) for name in _FOR_ALL}
    return fleet[0].km_per_litre is not None and fleet == tuple(
        replace(vehicle, **shared) for vehicle in uniform_fleet(len(fleet))
    )


def place_of(name: str) -> str:
    """The setting under which a user changes the value of that name."""
    return "fleet" if name in _OF_FLEET or name.startswith(_OF_LOAD) else name


def in_words(values: Values) -> Message:
    """What the user is to give."""
    return joined(" and ", (_named(name, value) for name, value in values.items()))


def _named(name: str, value: Any) -> Setting | Message:
    match name:
        case "capacity":
            return Message("a capacity of %g for every vehicle in %s", value, Setting("fleet"))
        case _ if name.startswith(_OF_LOAD):
            load, words = name.removeprefix(_OF_LOAD), "a capacity of %g %s for every vehicle in %s"
            return Message(words, value, load, Setting("fleet"))
        case "skills":
            return Message(
                "the skills %s for every vehicle in %s", ", ".join(value), Setting("fleet")
            )
        case "days_off":
            return Message("no vehicle away")
        case "usual":
            return Message("%s in place of the fleet", Setting("vehicles", value))
        case "copies":
            return Message("%d of each vehicle in %s", value, Setting("fleet"))
        case "shift":
            value = "-".join(map(shown_time, value))
        case "depot":
            value = f"{value.lat},{value.lon}"
    return Setting(name, value)


def shift_of(network: Network, hours: float) -> tuple[float, float]:
    """One shift that holds every vehicle's, and these hours of work as far as the day does."""
    start = math.floor(min(vehicle.shift_start for vehicle in network.vehicles))
    pause = network.break_time
    end = min(start + hours + (pause.end - pause.start if pause else 0), DAY_HOURS)
    return start, math.ceil(max(end, *(vehicle.shift_end or 0 for vehicle in network.vehicles)))


def most_co2(network: Network) -> float:
    """What the fleet emits if it drives all day."""
    fleet = network.fleet
    return float(fleet.speed_kmh * np.minimum(fleet.hours, DAY_HOURS) @ fleet.co2_tonnes_per_km)


def more_room(plan: Plan) -> dict[str, Any]:
    """More of the limit that fills the cycles which left sites out. Empty if none did."""
    network, full = plan.network, [cycle.evaluation for cycle in plan.cycles if cycle.left_out]
    if not full:
        return {}

    def used(name: str) -> float:
        shares = (
            [s.use / s.limit for s in e.slacks if s.constraint == name and s.limit] for e in full
        )
        return float(np.mean([max(each, default=0.0) for each in shares]))

    if used("co2_tonnes") > (0.5 if used("vehicles") < 1 else 0.85):
        return {"co2_tonnes": Span(network.limits.co2_tonnes or 0.0, most_co2(network))}
    fleet, tightest = network.vehicles, max(("hours", "shift", "capacity"), key=used)
    if tightest == "hours" and (hours := float(network.fleet.hours.max())) < DEFAULT_HOURS:
        return {"hours": Span(hours, DEFAULT_HOURS)}
    shifts = (math.inf if v.shift_end is None else v.shift_end - v.shift_start for v in fleet)
    if tightest == "shift" and max(shifts) < DEFAULT_HOURS:
        return {"shift": shift_of(network, DEFAULT_HOURS)}
    if _are_alike(fleet) or all(v == Vehicle(v.id, v.km_per_litre, v.speed_kmh) for v in fleet):
        return {"vehicles" if _are_alike(fleet) else "usual": Span(len(fleet), MORE * len(fleet))}
    return {"copies": Span(1, MORE)}


def usual_scheduler(plan: Plan) -> dict[str, Any]:
    """In place of one that need not look at the limits."""
    return {} if plan.settings.scheduler in ("value", "paper") else {"scheduler": "value"}


def floor_below(level: float) -> Span:
    """The values to search for a floor, if this level can just be kept."""
    return Span(level, max(1 - _LOWER * (1 - level) - 0.01, level / 2))


def less_asked(plan: Plan) -> dict[str, Any]:
    """For each broken limit of the whole plan, about what its cycles do keep."""
    broken, values = {violation.limit for violation in plan.violations}, dict[str, Any]()
    for use in plan.limits:
        at_risk = "availability_risk" in broken and use.limit > 0 and not broken & FLOORS.keys()
        if use.name in FLOORS and (use.name in broken or at_risk):
            values[use.name] = floor_below(min(use.use, use.limit))
        elif use.name == "respond_days" and use.name in broken:
            values[use.name] = int(use.use)
        elif use.name == "overtime_risk" and use.name in broken:
            values[use.name] = min(rounded(2 * use.use, math.ceil), 1.0)
    return values


class Search:
    """Plans again with other values. Its time is limited, so it may miss some that would do."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._ends = plan, time.monotonic() + _SECONDS

    def remedy(self, needed: Values, *, escalate: bool = True) -> dict[str, Any] | None:
        """Values with which a plan was found that keeps every limit: ``needed``, and maybe more."""
        for values, plan in self._tries(needed):
            if plan and plan.feasible:
                return self._narrowed(values)
            if not escalate:
                break
        return None

    def _tries(self, needed: Values) -> Iterator[tuple[Values, Plan | None]]:
        """Each kind of change that fails is taken back before the next is tried."""
        first = self._planned(needed) if needed else self._plan
        yield needed, first
        room = 0 if needed.keys() & FLOORS.keys() else _TRIES_WITH_ROOM
        for ease, tries in (
            (usual_scheduler, 1),
            (more_room, room),
            (less_asked, _TRIES_WITH_LESS),
        ):
            values, plan = dict(needed), first
            for _ in range(tries):
                if plan is None or not (more := ease(plan)):
                    break
                if more.keys() & FLEET_SIZES and (grown := values.keys() & FLEET_SIZES):
                    more = {n: Span(values[n].loose, MORE * values[n].loose) for n in grown}
                values = values | more
                yield values, (plan := self._planned(values))

    def _narrowed(self, values: Values) -> dict[str, Any]:
        ends = min(time.monotonic() + _SECONDS_TO_NARROW, self._ends)
        found = at(values)
        for nearer in (at(values, share) for share in _NEARER):
            if nearer != found and not ((plan := self._planned(nearer, ends)) and plan.feasible):
                break
            found = nearer
        return found

    def _planned(self, values: Values, ends: float = math.inf) -> Plan | None:
        """None if time ran out, or if the values are not allowed together."""
        ends = min(ends, self._ends, time.monotonic() + _SECONDS / 2)
        with suppress(Cancelled, InputError), unnoticed():
            inputs = changed(self._plan._inputs, values)
            return make_plan_isolated(
                inputs.network,
                inputs.settings,
                inputs.history,
                cancel=lambda: time.monotonic() > ends,
            )
        return None
