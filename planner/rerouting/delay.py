"""What is known of a day that is under way."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Annotated, Any

from maintroute.models.checks import InputError, identifier, invalid, located, shown, unknown
from maintroute.models.fields import check_fields, documented
from maintroute.models.geo import Position
from maintroute.models.messages import Message, Setting, abridged
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import time_of_day
from maintroute.models.routing.day import Night
from maintroute.models.routing.vehicle import MAIN_DEPOT


def _ids(name: str, values: Collection[str]) -> tuple[str, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise invalid(name, f"must be a list of ids, not {shown(values)}")
    return tuple(dict.fromkeys(identifier(name, value) for value in values))


def _places(_: str, places: Mapping[str, Any]) -> dict[str, Position | str]:
    for vehicle, place in places.items():
        if not isinstance(place, Position | str):
            fault = f"of {vehicle} must be a Position or a place's id, not {shown(place)}"
            raise invalid("position", fault)
    return dict(places)


def _times(name: str, times: Mapping[str, Any]) -> dict[str, float]:
    name = "depart" if name == "departures" else name
    return {vehicle: time_of_day(name, time) for vehicle, time in times.items()}


@documented
@dataclass(frozen=True)
class Delay:
    """How far a day has got, for `maintroute.solvers.reroute`.

    A time is ``"HH:MM"`` or hours since midnight. Sites, depots and vehicles are named by their
    ids.
    """

    at: Annotated[float | str, time_of_day]
    """The time now."""
    done: Annotated[Collection[str], _ids] = ()
    """The finished stops, in any order."""
    positions: Annotated[Mapping[str, Position | str], _places] = field(default_factory=dict)
    """Where each vehicle is: at a `Position`, or at a site or a depot. One that is not named is at
    the last stop that it reached."""
    without: Annotated[Collection[str], _ids] = ()
    """The vehicles that do no more today."""
    _: KW_ONLY
    no_access: Annotated[Collection[str], _ids] = ()
    """The stops that a crew reached and could not serve. They are not tried again today."""
    departures: Annotated[Mapping[str, float | str], _times] = field(default_factory=dict)
    """When each vehicle left, if not as planned."""
    depart: Annotated[float | str | None, time_of_day] = None
    """When all other vehicles left. With None they left as planned. On a day with no window, shift
    or break that is 08:00, or 00:00 if ``at`` is before 08:00."""
    order: Annotated[Collection[str], _ids] = ()
    """Stops in the order in which they were reached, as far as that is known. All others were
    reached in the order of their route."""
    stopped: Annotated[Mapping[str, float | str], _times] = field(default_factory=dict)
    """When each vehicle of ``without`` stopped work, if that was before ``at``."""

    def __post_init__(self) -> None:
        check_fields(self, Delay)
        if both := [site for site in self.done if site in self.no_access]:
            named = Setting("done"), Setting("no_access"), abridged(both)
            raise InputError(Message("%s and %s both name %s", *named))

    @property
    def now(self) -> float:
        """``at``, in hours since midnight."""
        return float(self.at)

    @property
    def reached(self) -> tuple[str, ...]:
        """The stops that a crew has been to, with or without access."""
        return (*self.done, *self.no_access)

    def on_clock_of(self, batch: Batch) -> "Delay":
        """With the times of a night shift counted on from 24:00, as the day's batch has them."""
        night = Night(batch.vehicles)

        def moved(time: float | str) -> float:
            return float(time) + night.delay(float(time), float(time))

        return replace(
            self,
            at=moved(self.at),
            departures={vehicle: moved(time) for vehicle, time in self.departures.items()},
            stopped={vehicle: moved(time) for vehicle, time in self.stopped.items()},
            depart=None if self.depart is None else moved(self.depart),
        )

    def check_ids(self, batch: Batch) -> None:
        """Refuse a site, a place or a vehicle that the batch does not have."""
        sites = dict.fromkeys(site.id for site in batch.sites)
        vehicles = dict.fromkeys(vehicle.id for vehicle in batch.vehicles)
        places = sites | dict.fromkeys([MAIN_DEPOT, *(depot.id for depot in batch.depots)])
        at_places = [place for place in self.positions.values() if isinstance(place, str)]
        named: list[tuple[str, str, Iterable[str], Collection[str]]] = [
            ("done", "stop", self.done, sites),
            ("no_access", "stop", self.no_access, sites),
            ("order", "stop", self.order, sites),
            ("without", "vehicle", self.without, vehicles),
            ("stopped", "vehicle", self.stopped, vehicles),
            ("depart", "vehicle", self.departures, vehicles),
            ("position", "vehicle", self.positions, vehicles),
            ("position", "place", at_places, places),
        ]
        for setting, what, names, known in named:
            for name in names:
                if name not in known:
                    with located(Setting(setting)):
                        raise unknown(what, name, known)
