"""New routes for the rest of a day, how they differ from the old, and going on from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from maintroute.instances.files import PathLike, decode, parse_json, read_bytes
from maintroute.instances.formats.solutions import read_routes
from maintroute.instances.instance import Instance
from maintroute.models.checks import InputError, identifier, listing, located, shown
from maintroute.models.geo import Position
from maintroute.models.messages import Setting, notify
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import shown_time, time_of_day
from maintroute.models.routing.dicts import result_to_dict, routes_from_dict
from maintroute.models.routing.result import Result
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.skipping import Skipped
from maintroute.planner.rerouting.delay import Delay
from maintroute.planner.rerouting.progress import VehicleState, VehicleStatus


class Move(NamedTuple):
    """A stop that changes hands. ``was`` is None if no vehicle had it."""

    site: str
    was: str | None
    now: str


@dataclass(frozen=True, kw_only=True)
class Rerouting:
    """New routes for the rest of a day, and how they differ from the old.

    Attributes
    ----------
    batch
        The problem that was solved: the stops that remain, and the vehicles that can still work.
        The costs of skipping that it adds are weights that rank the stops, and not money.
    result
        The routes for that batch. It is ``violating`` if a limit is past keeping, as when a vehicle
        cannot get home in time. Its routes are then still the ones to drive.
    delay
        What was known of the day.
    vehicles
        The day so far of each ``vehicle``: its ``status``, its ``departure``, the stops that it has
        ``done``, and the ``hours``, ``km``, ``co2_tonnes`` and ``load`` that it has spent
        ``until`` now, or until it stopped work.
    moved
        The stops that change hands. Each has its ``site``, the vehicle that it ``was`` on, if any,
        and the one that it is on ``now``.
    reordered
        The ids of the vehicles whose own stops come in a new order.
    cost
        What the rest of the day will really cost: driving, visits, wages, and the sites' own costs
        of skipping. It is None if the result is ``error`` or ``unsupported``.
    """

    batch: Batch = field(repr=False)
    result: Result = field(repr=False)
    delay: Delay
    vehicles: tuple[VehicleState, ...]
    moved: tuple[Move, ...] = ()
    reordered: tuple[str, ...] = ()
    cost: float | None = None

    @property
    def dropped(self) -> tuple[Skipped, ...]:
        """The stops that are left out, each with the id of its ``site`` and the ``reason``."""
        return self.result.evaluation.skipped if self.result.evaluation else ()

    def to_dict(self) -> dict[str, Any]:
        """The result as `result_to_dict` gives it, with all else under the key ``reroute``."""
        vehicles = [
            state._asdict() | {"status": state.status.value, "done": list(state.done)}
            for state in self.vehicles
        ]
        own = {
            "batch": self.batch.name,
            "at": self.delay.now,
            "cost": self.cost,
            "done": list(self.delay.done),
            "no_access": list(self.delay.no_access),
            "positions": {
                vehicle: place if isinstance(place, str) else [place.lat, place.lon]
                for vehicle, place in self.delay.positions.items()
            },
            "vehicles": vehicles,
            "moved": [move._asdict() for move in self.moved],
            "reordered": list(self.reordered),
        }
        return result_to_dict(self.result) | {"reroute": own}


def positions_of(rerouting: Mapping[str, Any]) -> dict[str, Position | str]:
    """Where vehicles were said to be, from what `Rerouting.to_dict` has under ``reroute``."""
    places = dict(rerouting.get("positions", {})).items()
    return {name: place if isinstance(place, str) else Position(*place) for name, place in places}


def continued(batch: Batch, earlier: Mapping[str, Any], delay: Delay) -> tuple[Routes, Delay]:
    """The routes of a result's dict, and all that is known by now.

    An earlier `Rerouting.to_dict` also says what was done by then, when each vehicle left, and
    when and where those that do no more stopped.
    """
    before = earlier.get("reroute")
    if not isinstance(before, Mapping):
        return routes_from_dict(batch, earlier), delay
    if before.get("batch") == batch.name:
        notify("%s is itself the rest of a day, so its weights count as costs", batch.name)
        return routes_from_dict(batch, earlier), delay
    with located("the earlier rerouting"):
        try:
            states = {state["vehicle"]: state for state in listing("vehicles", before["vehicles"])}
            ahead = {route["vehicle"]: route["sites"] for route in earlier["routes"]}
            trips = [
                {"vehicle": name, "sites": [*state["done"], *ahead.get(name, ())]}
                for name, state in states.items()
            ]
            at = time_of_day("at", before["at"])
            left = {
                name: s["departure"] for name, s in states.items() if s["departure"] is not None
            }
            gone = {
                name: state.get("until") or at
                for name, state in states.items()
                if state["status"] == VehicleStatus.WITHDRAWN
            }
            places = positions_of(before)
            done, no_access = (
                [identifier(key, site) for site in listing(key, before[key])]
                for key in ("done", "no_access")
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"it is not as reroute wrote it: {shown(error)}") from None
        known = {vehicle.id for vehicle in batch.vehicles}
        routes = routes_from_dict(
            batch, {"routes": [t for t in trips if t["sites"] or t["vehicle"] in known]}
        )
    if delay.now < at:
        with located(Setting("at")):
            raise InputError(f"{shown_time(delay.now)} is before the rerouting at {shown_time(at)}")
    at_work = delay.positions.keys() - delay.without  # a position calls a vehicle back
    gone = {v: time for v, time in gone.items() if v in known - at_work}
    return routes, replace(
        delay,
        done=[*(site for site in done if site not in delay.reached), *delay.done],
        no_access=[*(site for site in no_access if site not in delay.reached), *delay.no_access],
        without=[*gone, *delay.without],
        stopped=gone | dict(delay.stopped),
        positions={v: place for v, place in places.items() if v in gone} | dict(delay.positions),
        departures={v: time for v, time in left.items() if v in known} | dict(delay.departures),
    )


def read_earlier_routes(day: Instance, path: PathLike) -> dict[str, Any]:
    """Any file of routes as a result's dict. That of a rerouting keeps what was done by then."""
    routes = read_routes(day.batch, path, instance=day)
    with located(path):
        text = decode(read_bytes(path), guess=True)
        whole = parse_json(text) if text.lstrip().startswith("{") else {}
    return whole if "reroute" in whole else {"routes": routes}
