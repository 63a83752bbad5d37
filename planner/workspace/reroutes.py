"""The last rerouting of a saved plan's cycle, which the crews then drive."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import date, time
from math import nan
from pathlib import Path
from typing import Any

from maintroute.instances.files import read_bytes, write_bytes
from maintroute.models.geo import Position
from maintroute.models.messages import notify
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.dicts import batch_from_dict, batch_to_dict, routes_from_dict
from maintroute.models.routing.routes import Routes
from maintroute.planner.crews.itinerary import (
    Itinerary,
    SkippedSite,
    Stop,
    break_within,
    driven_so_far,
    plan_itineraries,
    route_itineraries,
)
from maintroute.planner.model.plan import Plan
from maintroute.planner.rerouting.outcome import Rerouting, positions_of
from maintroute.planner.rerouting.progress import VehicleStatus
from maintroute.planner.workspace.documents import locked, read_document, write_document

_FORMAT = "maintroute-reroute/1"
_ON_THE_ROAD = "where it stopped"


@dataclass(frozen=True)
class KeptRerouting:
    """The rest of a day, and the ``to_dict()`` of its `Rerouting`, with its notices."""

    batch: Batch
    result: Mapping[str, Any]
    notices: Sequence[str] = ()

    @property
    def at(self) -> float:
        """The hour of the day from which it routes."""
        return float(self.result["reroute"]["at"])

    @property
    def dropped(self) -> dict[str, str]:
        """The sites that are left out, each with the reason."""
        return {each["site"]: each["reason"] for each in self.result.get("skipped", ())}

    @property
    def routes(self) -> Routes:
        """For ``batch``."""
        return routes_from_dict(self.batch, self.result)

    @property
    def vehicles(self) -> set[str]:
        """Those that a later rerouting must know of: they drive, have driven or were withdrawn."""
        states = self.result["reroute"]["vehicles"]
        seen = (s for s in states if s["done"] or s["status"] == VehicleStatus.WITHDRAWN)
        return {each["vehicle"] for each in (*self.result["routes"], *seen)}

    @property
    def to_go_on_from(self) -> dict[str, Any]:
        """For a later rerouting. The log tells that what is done, as a record can be undone."""
        return {**self.result, "reroute": {**self.result["reroute"], "done": [], "no_access": []}}

    def in_force(self, now: float) -> dict[str, Any] | None:
        """`to_go_on_from`, unless it is of a later time. A notice says which."""
        counts = self.at <= now
        what = "its routes count" if counts else "that is later, so the planned routes count"
        notify("the dashboard rerouted this cycle at %s; %s", shown_time(self.at), what)
        return self.to_go_on_from if counts else None

    def state(self, vehicle: str) -> Mapping[str, Any]:
        """A vehicle's `VehicleState` as a dict. It is empty for one that took no part."""
        return next((s for s in self.result["reroute"]["vehicles"] if s["vehicle"] == vehicle), {})

    def behind(self, vehicle: str) -> list[str]:
        """The stops that a vehicle had been to by then."""
        return list(self.state(vehicle).get("done", ()))

    def position(self, vehicle: str) -> Position | None:
        """Where a vehicle was said to be."""
        place = positions_of(self.result["reroute"]).get(vehicle)
        return place if isinstance(place, Position) else None

    def itineraries(self, plan: Plan, cycle: int) -> list[Itinerary]:
        """Each vehicle's whole day: what it drove up to the rerouting, and then its new route.

        ``cycle`` counts from 1. The dropped stops are ``skipped``, at no cost: in a rerouting, that
        is only a weight.
        """
        planned = {trip.vehicle: trip for trip in plan_itineraries(plan, cycle=cycle)}
        stops = {stop.site: stop for trip in planned.values() for stop in trip.stops}
        day, batch = plan.cycles[cycle - 1].date, plan.batch(cycle - 1)
        driven = (
            route_itineraries(self.batch, self.routes, date=day) if self.result["routes"] else []
        )
        ahead = {trip.vehicle: trip for trip in driven}

        def with_texts(stop: Stop) -> Stop:
            times = ("arrival", "km", "beginning", "leaving")
            return replace(stops[stop.site], **{t: getattr(stop, t) for t in times})

        states = self.result["reroute"]["vehicles"]
        days = (self._whole(batch, day, state, ahead.get(state["vehicle"])) for state in states)
        trips = [replace(trip, stops=tuple(map(with_texts, trip.stops))) for trip in days if trip]
        one = next(iter(planned.values()))
        if not trips:  # a day's files list its dropped stops only with a trip
            trips = [replace(one, stops=(), back=one.departure, km=0, road=None, break_time=None)]
        skipped = tuple(
            SkippedSite(site, stops[site].position, why, nan) for site, why in self.dropped.items()
        )
        return [
            replace(trip, name=one.name, site_sample=one.site_sample, cycle=cycle, skipped=skipped)
            for trip in trips
        ]

    def _whole(
        self, batch: Batch, day: date, state: Mapping[str, Any], rest: Itinerary | None
    ) -> Itinerary | None:
        """What a vehicle has driven, and the ``rest`` if it drives on."""
        if state["departure"] is None or not (rest or state["done"]):
            return rest
        name, span = state["vehicle"], (state["departure"], state.get("until") or self.at)
        made = replace(driven_so_far(batch, name, state["done"], day, span), km=state["km"])
        if rest:
            return replace(
                made,
                stops=made.stops + rest.stops,
                back=rest.back,
                km=made.km + rest.km,
                break_time=break_within(batch, day, made.departure, rest.back),
            )
        if state["status"] == VehicleStatus.FINISHED:
            return made
        place = self.position(name)
        return replace(made, end=_ON_THE_ROAD if place else None, end_position=place)


def driven_itineraries(
    plan: Plan,
    kept: Mapping[int, KeptRerouting],
    *,
    cycle: int | None = None,
    depart: time | None = None,
) -> list[Itinerary]:
    """`plan_itineraries`, in which a cycle that was rerouted has the trips of its rerouting."""
    planned = plan_itineraries(plan, cycle=cycle, depart=depart)
    trips = [trip for trip in planned if trip.cycle not in kept]
    for number, rerouting in kept.items():
        if cycle in (None, number):
            trips += rerouting.itineraries(plan, number)
    return sorted(trips, key=lambda trip: trip.date)


class Reroutes:
    """A file for each rerouted cycle. Plans and cycles count from 1."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, plan: int, cycle: int) -> KeptRerouting | None:
        """None if the planned routes hold."""
        path = self._path(plan, cycle)
        return read_document(path, _FORMAT, _kept) if path.exists() else None

    def of_plan(self, plan: int) -> dict[int, KeptRerouting]:
        """By cycle."""
        names = (path.stem.rpartition("-")[2] for path in self._folder.glob(f"plan-{plan}-*.json"))
        found = {int(name): self.get(plan, int(name)) for name in names if name.isdecimal()}
        return {cycle: kept for cycle, kept in found.items() if kept}

    def locked(self) -> AbstractContextManager[None]:
        """To be held from `get` to `keep`, so that each rerouting goes on from the last."""
        return locked(self._folder)

    def keep(
        self, plan: int, cycle: int, rerouting: Rerouting | None, notices: Sequence[str] = ()
    ) -> None:
        """Replace a cycle's rerouting. None brings back its planned routes."""
        if rerouting is None:
            self._path(plan, cycle).unlink(missing_ok=True)
        else:
            fields = {"batch": batch_to_dict(rerouting.batch), "result": rerouting.to_dict()}
            write_document(self._path(plan, cycle), _FORMAT, fields | {"notices": notices})

    def copy(self, plan: int, cycle: int, to_plan: int, to_cycle: int) -> None:
        """Give a rerouting to the same cycle of another plan."""
        write_bytes(self._path(to_plan, to_cycle), read_bytes(self._path(plan, cycle)))

    def take_in(self, other: "Reroutes", numbers: Mapping[int, int]) -> None:
        """Copy the reroutings that only another folder has. ``numbers`` gives its plans' here."""
        for plan, here in numbers.items():
            for cycle in other.of_plan(plan).keys() - self.of_plan(here).keys():
                write_bytes(self._path(here, cycle), read_bytes(other._path(plan, cycle)))

    def _path(self, plan: int, cycle: int) -> Path:
        return self._folder / f"plan-{plan}-cycle-{cycle}.json"


def _kept(batch: Any, result: Mapping[str, Any], notices: Sequence[str]) -> KeptRerouting:
    return KeptRerouting(batch_from_dict(batch), result, notices)
