"""The last rerouting of a saved plan's cycle, which the crews then drive."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import time
from math import nan
from pathlib import Path
from typing import Any

from maintroute.instances.files import read_bytes, write_bytes
from maintroute.models.messages import notify
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.dicts import batch_from_dict, batch_to_dict, routes_from_dict
from maintroute.models.routing.routes import Routes
from maintroute.planner.crews.itinerary import (
    Itinerary,
    SkippedSite,
    plan_itineraries,
    route_itineraries,
)
from maintroute.planner.model.plan import Plan
from maintroute.planner.rerouting.outcome import Rerouting
from maintroute.planner.rerouting.progress import VehicleStatus
from maintroute.planner.workspace.documents import locked, read_document, write_document

_FORMAT = "maintroute-reroute/1"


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

    def behind(self, vehicle: str) -> list[str]:
        """The stops that a vehicle had been to by then."""
        states = self.result["reroute"]["vehicles"]
        return [site for state in states if state["vehicle"] == vehicle for site in state["done"]]

    def itineraries(self, plan: Plan, cycle: int) -> list[Itinerary]:
        """Each vehicle's stops up to the rerouting as planned, and then the new ones.

        ``cycle`` counts from 1. A trip starts where its vehicle was at the rerouting. The dropped
        stops are ``skipped``, at no cost: in a rerouting, that is only a weight.
        """
        planned = {trip.vehicle: trip for trip in plan_itineraries(plan, cycle=cycle)}
        stops = {stop.site: stop for trip in planned.values() for stop in trip.stops}
        day = plan.cycles[cycle - 1].date
        driven = (
            route_itineraries(self.batch, self.routes, date=day) if self.result["routes"] else []
        )
        ahead = {trip.vehicle: trip for trip in driven}
        trips = []
        for state in self.result["reroute"]["vehicles"]:
            behind, new = [stops[site] for site in state["done"]], ahead.get(state["vehicle"])
            if new is not None:
                times = ("arrival", "km", "beginning", "leaving")
                rest = [
                    replace(stops[s.site], **{t: getattr(s, t) for t in times}) for s in new.stops
                ]
                trips.append(replace(new, stops=(*behind, *rest)))
            elif behind:  # it may have had no trip but the stops that it took over
                owner = next(trip for trip in planned.values() if behind[0] in trip.stops)
                trip = planned.get(state["vehicle"], owner)
                trips.append(
                    replace(trip, vehicle=state["vehicle"], stops=tuple(behind), road=None)
                )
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
