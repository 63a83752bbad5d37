"""A batch as it was loaded, and the settings that change one on its way in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from numbers import Integral
from typing import Annotated, Any

from maintroute.instances.distances.given_matrix import KM_A_UNIT
from maintroute.instances.distances.roadmap import RoadMap
from maintroute.instances.files import PathLike
from maintroute.instances.region import Region
from maintroute.instances.tables.fields import SiteText
from maintroute.instances.tables.fleet import read_vehicles
from maintroute.instances.tables.frames import DataFrame, is_frame
from maintroute.instances.tables.options import TableOptions
from maintroute.models.arrays import Floats
from maintroute.models.checks import (
    InputError,
    invalid,
    located,
    number,
    record,
    shown,
    whole_number,
)
from maintroute.models.fields import Flag, FormField, Panel, declared, documented
from maintroute.models.geo import Position
from maintroute.models.messages import Message, Setting
from maintroute.models.routing.batch import DEFAULT_FUEL_PRICE, MAX_VEHICLES, Batch
from maintroute.models.routing.clock import Break, check_order, time_of_day
from maintroute.models.routing.routes import RoutesLike, as_routes
from maintroute.models.routing.vehicle import Vehicle, uniform_fleet


@dataclass(frozen=True)
class Instance:
    """A batch, with what else its files told of it. `load_instance` makes one.

    Attributes
    ----------
    batch
        The problem.
    published_cost
        The best published objective of exactly this problem, or None if none came with its file.
        Overrides that change the batch drop it.
    roads
        The map that its distances were taken from, or None.
    texts
        The ``name``, ``address`` and ``notes`` that its table gave a site, by the site's id.
    depot_node
        The depot's number in its benchmark file, which a TSPLIB tour goes by.
    """

    batch: Batch
    published_cost: float | None = None
    roads: RoadMap | None = None
    texts: Mapping[str, SiteText] = field(default_factory=dict, repr=False, compare=False)
    depot_node: int = field(default=1, repr=False)

    def route_lines(self, routes: RoutesLike) -> list[Floats]:
        """The ``(lat, lon)`` points of each vehicle's trip: none for one that stays at the depot.

        They follow the roads if there are any, and are straight lines otherwise. The routes are
        site positions, as in ``Result.routes``.

        Raises
        ------
        InputError
            If the batch has no positions on the Earth.
        """
        places = self.batch.lat_lon
        if places is None:
            raise InputError(f"{self.batch.name} has no positions on the Earth")
        lines = []
        for vehicle, route in enumerate(as_routes(self.batch, routes)):
            stops = places[self.batch.nodes_of(vehicle, route)]
            lines.append(self.roads.trace(stops) if self.roads and len(stops) else stops)
        return lines


@documented
@dataclass(frozen=True, kw_only=True)
class Overrides:
    """Parts of a batch or a network to set or replace as it is loaded. None changes nothing."""

    depot: Annotated[
        Position | None,
        Flag("LAT,LON", "The depot.", Panel.FLEET),
        FormField("Depot (latitude, longitude)", wide=True),
    ] = None
    """The position of the main depot. If the distances come from a matrix, moving it needs
    ``roads`` or ``matrix`` too."""
    vehicles: Annotated[
        int | Sequence[Vehicle] | DataFrame | None,
        Flag("N", "N alike: 12.5 km/L, 30 km/h.", Panel.FLEET),
        FormField("Vehicles"),
    ] = None
    """The fleet, or a number of vehicles alike: at 12.5 km a litre and 30 km/h, or in a VRPLIB file
    of the file's own kind. A ``start`` or ``end`` of ``"LAT,LON"`` becomes a depot. A
    DataFrame is read as by `read_fleet`."""
    every_vehicle: Mapping[str, Any] = field(default_factory=dict)
    """Values for fields of `Vehicle`, by name, which every vehicle gets."""
    hours: float | None = None
    """The limit on the hours of every vehicle, those with a limit of their own included."""
    shift: Annotated[
        tuple[float | str | None, float | str | None] | None,
        Flag("FROM-TO", "Every vehicle's shift, such as 08:00-17:00.", Panel.FLEET),
        FormField("Shift", "Such as 08:00-17:00.", "Each vehicle's own"),
    ] = None
    """The start and the end of every vehicle's shift. Each is ``"HH:MM"``, hours since midnight, or
    None for no limit."""
    break_time: Annotated[
        Break | None,
        Flag("FROM-TO", "When every crew stops, such as 12:00-13:00.", Panel.FLEET, name="break"),
        FormField("Break", "Such as 12:00-13:00.", "None", name="break"),
    ] = None
    """When every crew stops."""
    co2_tonnes: Annotated[
        float | None,
        Flag("T", "The fleet's CO2 cap in tonnes.", Panel.FLEET, name="co2"),
        FormField(
            "CO2 per cycle (t)",
            "At most, for the whole fleet.",
            "No limit",
            name="co2",
        ),
    ] = None
    """The most CO2 that the fleet may emit in a day."""
    fuel_price: Annotated[
        float | None,
        Flag("AMOUNT", "The price of a litre.", Panel.CITY),
        FormField("Fuel, a litre", placeholder=f"{DEFAULT_FUEL_PRICE:g}"),
    ] = None
    """The price of a litre."""
    deployed: Annotated[
        date | None,
        Flag("YYYY-MM-DD", "When the sites that have no date were new."),
        FormField("Deployed, if not in the file", called="Deployed", wide=True),
    ] = None
    """The date on which a network's sites were new, for those that have no date of their own."""
    region: Annotated[
        Region | None,
        FormField("Region (south, west, north, east)", placeholder="All sites", wide=True),
    ] = None
    """Keeps only the sites in a `Box` or a `Circle`."""
    skip_unreachable: Annotated[
        bool, Flag("", "Leave out sites that no vehicle can serve.", Panel.PLACES)
    ] = False
    """Leaves out the sites that no vehicle can serve, unless they are optional."""
    roads: Annotated[
        PathLike | RoadMap | None,
        Flag("FILE", "Drive the roads of an .osm or .osm.pbf extract.", Panel.PLACES),
    ] = None
    """An OpenStreetMap extract, or its `RoadMap`, to take distances from."""
    matrix: Annotated[
        PathLike | None,
        Flag("FILE", "Distances from a CSV or a saved OSRM table reply.", Panel.PLACES),
    ] = None
    """A file of distances. It cannot be given together with ``roads``."""
    matrix_unit: Annotated[
        str | None, Flag("km|m|mi", "The unit of a CSV matrix.", Panel.PLACES)
    ] = None
    """That file's unit: ``km``, ``m`` or ``mi``. With None it is km, unless the file says
    otherwise."""
    tables: TableOptions = field(default_factory=TableOptions)
    """How to read tables of sites, distances and visits."""

    def __post_init__(self) -> None:
        known = declared(Vehicle)
        with located(Setting("every_vehicle")):
            given = record(self.every_vehicle, known)
        values = {name: known[name].check(Setting(name), value) for name, value in given.items()}
        vars(self).update(hours=values.pop("hours", self.hours), every_vehicle=values)
        if is_frame(self.vehicles):
            vars(self)["vehicles"], days_off = read_vehicles(self.vehicles, self.tables)
            if any(days_off):
                raise invalid(Setting("vehicles"), "has days off, so it must come from read_fleet")
        if isinstance(self.vehicles, Integral):
            vars(self)["vehicles"] = whole_number(
                Setting("vehicles"), self.vehicles, 1, MAX_VEHICLES
            )
        if self.fuel_price is not None:
            number(Setting("fuel_price"), self.fuel_price)
        if self.shift is not None:
            vars(self)["shift"] = _checked_shift(self.shift)
        if not isinstance(self.break_time, Break | None):
            raise invalid(Setting("break_time"), f"must be a Break, not {shown(self.break_time)}")
        if self.roads is not None and self.matrix is not None:
            raise InputError(
                Message("%s and %s both give the distances", Setting("roads"), Setting("matrix")),
                remedy="use one of them",
            )
        if self.matrix_unit not in (None, *KM_A_UNIT):
            units = ", ".join(KM_A_UNIT)
            raise invalid(
                Setting("matrix_unit"), f"must be one of {units}, not {shown(self.matrix_unit)}"
            )
        if self.matrix_unit is not None and self.matrix is None:
            raise InputError(Message("%s needs %s", Setting("matrix_unit"), Setting("matrix")))

    @property
    def fleet(self) -> tuple[Vehicle, ...] | None:
        """The vehicles that ``vehicles`` stands for, or None if it is None."""
        if isinstance(self.vehicles, int):
            return uniform_fleet(self.vehicles)
        assert not is_frame(self.vehicles)
        # A tuple is kept as it is, as that of `read_fleet` holds the unit of its capacities.
        return self.vehicles if isinstance(self.vehicles, tuple | None) else tuple(self.vehicles)


def _checked_shift(shift: object) -> tuple[float, float | None]:
    if not isinstance(shift, tuple | list) or len(shift) != 2:
        raise invalid(Setting("shift"), f"must be a start and an end, not {shown(shift)}")
    with located(Setting("shift")):
        start = 0.0 if shift[0] is None else time_of_day("its start", shift[0])
        end = None if shift[1] is None else time_of_day("its end", shift[1])
        check_order("its start", start, "its end", end)
    return start, end
