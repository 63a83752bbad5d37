"""A batch: the sites to visit on one day, the fleet, and the limits."""

import hashlib
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from graphlib import CycleError, TopologicalSorter
from math import inf
from typing import Any, TypeVar, cast

import numpy as np

from maintroute.models.arrays import Floats, Indices, read_only
from maintroute.models.checks import LARGEST_VALUE, InputError, located, shown, unknown
from maintroute.models.fields import check_fields, documented
from maintroute.models.geo import Position, great_circle_matrix
from maintroute.models.routing.clock import Break
from maintroute.models.routing.constraints import (
    CONSTRAINTS,
    OWN,
    TOLERANCE,
    Constraint,
    Sum,
    Trait,
    rules_without,
)
from maintroute.models.routing.day import DayArrays, Depot, checked_day, day_arrays, depot_nodes
from maintroute.models.routing.fingerprint import APART, COSMETIC, fingerprint_of
from maintroute.models.routing.loads import amount_of, load_names
from maintroute.models.routing.matrices import checked_matrix, checked_table
from maintroute.models.routing.site import Site, with_minutes_named
from maintroute.models.routing.vehicle import FleetArrays, Vehicle, fleet_arrays

MAX_SITES = 5000
MAX_VEHICLES = 5000
DEFAULT_FUEL_PRICE = 30.0
DEPOT = 0  # its node
NO_END = -1  # in place of the end node of a vehicle that does not return

_ALL = slice(None)
_Places = TypeVar("_Places")


@documented
@dataclass(frozen=True)
class Limits:
    """The limits on one day's routes."""

    hours: float | None = None
    """The most hours that each vehicle may spend on driving, work and waiting, unless it has its
    own ``hours``. None is no limit."""
    co2_tonnes: float | None = None
    """The most CO2 that the whole fleet may emit. None is no limit."""

    def __post_init__(self) -> None:
        check_fields(self, Limits)


@documented
@dataclass(frozen=True, eq=False, kw_only=True)
class Batch:
    """One routing problem: the sites to visit on one day, the fleet, and the limits.

    It is checked when made, and never changes. Use `dataclasses.replace` for a variant.

    Routes name sites by their position in ``sites``. The arrays are read-only, and are indexed by
    *node*: the depot is node 0, site ``i`` is node ``i + 1``, and further depots follow the sites.

    It raises `InputError` for a repeated id, a missing position, an unknown depot, a matrix of the
    wrong shape, or a window or a shift that lies wholly inside the break.
    """

    sites: tuple[Site, ...] = field(repr=False)
    """The sites to visit: at most 5,000, and possibly none. On a night shift, a window such as
    01:00 to 03:00 becomes 25:00 to 27:00, and so does the break."""
    vehicles: tuple[Vehicle, ...] = field(repr=False)
    """The fleet: from 1 to 5,000 vehicles."""
    depot: Position | None = None
    """Where trips start and end, unless a vehicle says otherwise. It may be None only if
    ``matrix_km`` is given."""
    limits: Limits = Limits()
    """The limits on hours and CO2. By default there are none."""
    name: str = field(default="batch", metadata=COSMETIC)
    """What messages and reports call the batch."""
    fuel_price: float = DEFAULT_FUEL_PRICE
    """The price of a litre: by default 30."""
    matrix_km: Floats | None = field(default=None, repr=False)
    """The distance from each node (row) to each node (column). It may be asymmetric and break the
    triangle inequality, and its diagonal is taken as zero. None gives great-circle distances, for
    which every place needs a position. With a matrix, a notice names the minutes of work that are
    assumed for sites with neither ``service_minutes`` nor ``reliability``."""
    plot_xy: Floats | None = field(default=None, repr=False, metadata=COSMETIC)
    """An ``(x, y)`` row for each node, for drawing a batch that has no positions on the Earth."""
    depots: tuple[Depot, ...] = ()
    """More places for vehicles to start and end at."""
    travel_minutes: Floats | None = field(default=None, repr=False)
    """The driving times, as a matrix like ``matrix_km``. None gives km ÷ speed. Either way, the km
    set cost and CO2."""
    break_time: Break | None = None
    """When every crew stops. None is no break."""
    rules: tuple[Constraint, ...] = field(default=(), metadata=APART)
    """Rules and costs of your own, as `trip_rule` and the other decorators make them."""

    def __post_init__(self) -> None:
        vars(self).update(checked_day(self, check_size))
        if len(self.depots) > 2 * MAX_VEHICLES:
            raise InputError(f"depots: {len(self.depots):,} are more than vehicles could use")
        counts = len(self.sites), len(self.depots)
        _check_order_of_sites(self)
        if self.matrix_km is None:
            self._check_positions()
        else:
            vars(self)["matrix_km"] = checked_matrix("distance_km", self.matrix_km, *counts)
            vars(self)["sites"] = with_minutes_named(self.name, self.sites)
        if (minutes := self.travel_minutes) is not None:
            vars(self)["travel_minutes"] = checked_matrix("travel_minutes", minutes, *counts)
        if self.plot_xy is not None:
            points = checked_table("plot_xy", self.plot_xy, *counts, 2, -LARGEST_VALUE)
            vars(self)["plot_xy"] = read_only(points)
        _ = self.load_names  # which checks them
        if self.rules != ():
            vars(self)["rules"] = _checked_rules(self)

    def _check_positions(self) -> None:
        unless = "a batch without distance_km needs every position"
        if self.depot is None:
            raise InputError(f"depot is missing; {unless}")
        for kind, places in (("site", self.sites), ("depot", self.depots)):
            for place in places:
                if place.lat is None:
                    raise InputError(f"{kind} {place.id!r} has no lat and lon; {unless}")

    def __reduce__(self) -> tuple[Any, ...]:
        # Made anew, so that a copy's arrays are read-only too and cached ones are not sent along.
        given = {item.name: getattr(self, item.name) for item in fields(self)}
        sealed = {"rules": given.pop("rules")}  # they keep the digests that they have
        return partial(Batch, **given), (), sealed

    def site(self, name: str) -> Site:
        """The site with this id."""
        return self.sites[self.site_positions[name]]

    def vehicle(self, name: str) -> Vehicle:
        """The vehicle with this id."""
        return self._vehicles[name]

    @cached_property
    def site_positions(self) -> Mapping[str, int]:
        """The position in ``sites`` of each id."""
        return {site.id: i for i, site in enumerate(self.sites)}

    @cached_property
    def _vehicles(self) -> dict[str, Vehicle]:
        return {vehicle.id: vehicle for vehicle in self.vehicles}

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        """Every rule and cost that it has: those that its fields call for, and then ``rules``."""
        return (*(form for rule in CONSTRAINTS for form in rule.forms(self)), *self.rules)

    @cached_property
    def sums(self) -> Mapping[str, Sum]:
        """Its limits on a sum along each trip, by name, beyond ``demand`` and the capacity.

        Those are ``max_stops``, ``max_km``, each load after the first, and rules with ``adds``.
        Each has ``by_node``, what a visit to a node adds; ``per_km``; and ``limits``, by vehicle.
        """
        sums = ((rule.name, rule.sum(self)) for rule in self.constraints if rule.kind != "capacity")
        return {name: found for name, found in sums if found is not None}

    @cached_property
    def distance_km(self) -> Floats:
        """The distance from each node (row) to each node (column)."""
        if self.matrix_km is not None:
            return self.matrix_km
        assert self.lat_lon is not None
        return read_only(great_circle_matrix(*self.lat_lon.T))

    def travel_hours(self, vehicle: Any, origins: Any = _ALL, targets: Any = _ALL) -> Floats:
        """The hours that a vehicle takes to drive from node to node: by default, the whole matrix.

        Each argument may be an array, and they then broadcast as in NumPy's indexing.

        Parameters
        ----------
        vehicle
            The vehicle's position in ``vehicles``.
        origins
            The node to drive from. By default every node.
        targets
            The node to drive to. By default every node.
        """
        if self.travel_minutes is not None:
            return np.asarray(self.travel_minutes[origins, targets] / 60)
        return np.asarray(self.distance_km[origins, targets] / self.fleet.speed_kmh[vehicle])

    @cached_property
    def _depot_nodes(self) -> dict[str, int]:
        return depot_nodes(len(self.sites), self.depots)

    @cached_property
    def start_nodes(self) -> Indices:
        """The node that each vehicle leaves from."""
        return read_only([self._depot_nodes[v.start] for v in self.vehicles], np.intp)

    @cached_property
    def end_nodes(self) -> Indices:
        """The node at which each vehicle's trip ends, or -1 if that is its last site."""
        ends = [self._depot_nodes[v.end or v.start] if v.returns else NO_END for v in self.vehicles]
        return read_only(ends, np.intp)

    def nodes_of(self, vehicle: int, route: Sequence[int]) -> list[int]:
        """The nodes that a vehicle passes on a route, from its start to its end.

        The vehicle and the route's sites are given by their positions in ``vehicles`` and
        ``sites``.

        Returns
        -------
        list[int]
            It is empty if the route is, unless the vehicle is under way.
        """
        if not len(route) and not self.vehicles[vehicle].under_way:
            return []
        start, end = int(self.start_nodes[vehicle]), int(self.end_nodes[vehicle])
        return [start, *(site + 1 for site in route), *[end] * (end != NO_END)]

    @cached_property
    def lat_lon(self) -> Floats | None:
        """A ``(lat, lon)`` row for each node, or None if any position is unknown."""
        places: list[Site | Depot] = [*self.sites, *self.depots]
        if self.depot is None or any(place.lat is None for place in places):
            return None
        return read_only([(self.depot.lat, self.depot.lon)] + [(p.lat, p.lon) for p in places])

    @cached_property
    def service_hours(self) -> Floats:
        """The planned hours of work at each node: 0 at a depot."""
        return self.by_node([site.expected_minutes / 60 for site in self.sites])

    @cached_property
    def demand(self) -> Floats:
        """The demand of each node: 0 at a depot. With several loads, it is of the first."""
        return self.demands(self.load_names[0])

    @cached_property
    def load_names(self) -> tuple[str, ...]:
        """The names of its loads, in the order in which the fleet gives them; or just ``""``."""
        return load_names(self.sites, self.vehicles)

    def demands(self, load: str) -> Floats:
        """The demand of each node for the load of this name."""
        return self.by_node([amount_of(site.demand, load) for site in self.sites])

    def capacities(self, load: str) -> Floats:
        """The capacity of each vehicle for the load of this name: ``inf`` if it has no limit."""
        return read_only([amount_of(vehicle.capacity, load, inf) for vehicle in self.vehicles])

    def by_node(self, values: list[float]) -> Floats:
        """A value for each site as an array by node, with 0 at the depots."""
        return read_only([0.0, *values, *[0.0] * len(self.depots)])

    @cached_property
    def day(self) -> DayArrays:
        """The windows, shifts, skills and costs of skipping, as arrays.

        ``opens``, ``closes`` and ``skip_cost`` have an entry for each node. ``shift_start``,
        ``shift_end`` and ``under_way`` have one for each vehicle. ``can_serve[vehicle, node]`` says
        whether a vehicle has a site's skills. An absent closing time, end of shift or cost of
        skipping is ``inf``. Times are hours on the *working clock*, which is the time of day with
        the break cut out.
        """
        return day_arrays(self.sites, self.vehicles, len(self.depots), self.break_time)

    @cached_property
    def has_windows(self) -> bool:
        """Whether any site has a time at which it opens or closes."""
        return any(site.opens or site.closes is not None or site.windows for site in self.sites)

    @cached_property
    def has_clock(self) -> bool:
        """Whether windows, shifts or a break set its times of day. If not, trips start at 0."""
        shifts = any(v.shift_start or v.shift_end is not None for v in self.vehicles)
        return self.has_windows or shifts or self.break_time is not None

    @cached_property
    def maintenance_cost(self) -> float:
        """The expected cost of visiting every site, which the paper calls C1."""
        return float(sum(site.expected_cost for site in self.sites))

    @cached_property
    def fleet(self) -> FleetArrays:
        """The vehicles' rates and limits, as arrays with an entry for each vehicle.

        They are ``cost_per_km``, ``fixed_cost``, ``speed_kmh``, ``hours``, ``capacity`` and
        ``co2_tonnes_per_km``. An absent limit is ``inf``.
        """
        return fleet_arrays(self.vehicles, self.limits.hours, self.fuel_price, self.load_names[0])

    @property
    def co2_cap_tonnes(self) -> float:
        """The fleet's CO2 cap, or ``inf``."""
        return inf if self.limits.co2_tonnes is None else self.limits.co2_tonnes

    @property
    def vehicle_types(self) -> tuple[tuple[int, ...], ...]:
        """The positions in ``vehicles``, grouped so that those of a group are interchangeable."""
        if not (rules := rules_without(self, Trait.ALIKE_VEHICLES)):
            return self.alike_vehicles
        return _grouped(
            (k, (group[0], *(rule.vehicle_key(self, k) for rule in rules)))
            for group in self.alike_vehicles
            for k in group
        )

    @cached_property
    def alike_vehicles(self) -> tuple[tuple[int, ...], ...]:
        """The groups of vehicles with the same rates, limits, places, shift and skills."""
        day, needed = self.day, {skill for site in self.sites for skill in site.needs}
        where = self.start_nodes, self.end_nodes, day.shift_start, day.shift_end, day.under_way
        limits = [each.limits for each in self.sums.values()]
        rows = zip(self.vehicles, np.array([*self.fleet, *where, *limits]).T.tolist(), strict=True)
        return _grouped(enumerate((*row, frozenset(needed & {*v.skills})) for v, row in rows))

    @property
    def fingerprint(self) -> str:
        """A SHA-256 hash of all that a result depends on: the ids, but not the batch's name."""
        added = sorted((rule.name, rule.digest) for rule in rules_without(self, Trait.CORE))
        if not added:
            return self._data_digest
        return hashlib.sha256(ascii((self._data_digest, added)).encode()).hexdigest()

    @cached_property
    def _data_digest(self) -> str:
        return fingerprint_of(self)


def _check_order_of_sites(batch: Batch) -> None:
    """Refuse an ``after`` that names no site or leads round a circle, and goods from nowhere."""
    waiting = {site.id: site.after for site in batch.sites if site.after is not None}
    for name, first in waiting.items():
        if first not in batch.site_positions:
            with located(f"site {name!r}, after"):
                raise unknown("site", first, batch.site_positions)
    try:
        TopologicalSorter({name: [first] for name, first in waiting.items()}).prepare()
    except CycleError as error:
        raise InputError(f"after leads round a circle: {' before '.join(error.args[1])}") from None
    carriers = [site for site in batch.sites if site.pickup]
    for load in batch.load_names:
        left = {site.id: max(amount_of(site.pickup, load), 0.0) for site in carriers}
        for site in (site for site in carriers if amount_of(site.pickup, load) < 0):
            first, amount = site.after or "", amount_of(site.pickup, load)
            left[first] = left.get(first, 0.0) + amount
            if left[first] < TOLERANCE * amount:
                raise InputError(
                    f"site {site.id!r}: pickup must not be negative, unless it sets down no more "
                    "than is left of what was picked up at the site that its after names"
                )


def _checked_rules(batch: Batch) -> tuple[Constraint, ...]:
    given = batch.rules if isinstance(batch.rules, list | tuple) else [batch.rules]
    taken = {OWN, *(rule.kind for rule in CONSTRAINTS if Trait.CORE in rule.traits)}
    taken |= {form.name for rule in CONSTRAINTS for form in rule.forms(batch)}
    built_in = set(taken)
    for rule in given:
        if not isinstance(rule, Constraint):
            raise InputError(
                f"rules: {shown(rule)} is no rule; "
                "put @trip_rule, @fleet_rule, @trip_cost or @fleet_cost above its function"
            )
        if rule.name in built_in:
            raise InputError(f"rules: {rule.name!r} is the name of a built-in rule; rename yours")
        if rule.name in taken:
            raise InputError(
                f"rules: there is a rule named {rule.name!r} already",
                remedy="give it once, or write a second function that calls the first",
            )
        taken.add(rule.name)
    return tuple(rule.sealed() for rule in given)


def _grouped(keys: Iterable[tuple[int, Hashable]]) -> tuple[tuple[int, ...], ...]:
    groups: dict[Hashable, list[int]] = {}
    for position, key in keys:
        groups.setdefault(key, []).append(position)
    return tuple(map(tuple, groups.values()))


def tables_of(places: Any, nodes: list[int]) -> dict[str, Any]:
    """The fields of a batch or a network that have a row for each node, for these nodes."""
    pairs = np.ix_(nodes, nodes)
    cuts = {"matrix_km": pairs, "travel_minutes": pairs, "plot_xy": nodes}
    tables = {name: getattr(places, name, None) for name in cuts}
    return {name: table[cuts[name]] for name, table in tables.items() if table is not None}


def nodes_with(places: Any, kept: Iterable[int]) -> list[int]:
    """The nodes of a batch or a network if it has only the sites at these positions."""
    further = 1 + len(places.sites)
    return [0, *(i + 1 for i in kept), *range(further, further + len(places.depots))]


def only_sites(places: _Places, kept: Collection[int], **changes: Any) -> _Places:
    """A batch or a network with only the sites at these positions, and with any other changes."""
    whole: Any = places
    changes |= tables_of(whole, nodes_with(whole, kept))
    return cast(_Places, replace(whole, sites=tuple(whole.sites[i] for i in kept), **changes))


def check_size(sites: int, vehicles: int = 1) -> None:
    """Refuse a batch beyond the size limits. Readers call this before they build anything."""
    if sites > MAX_SITES:
        raise InputError(f"sites: {sites:,} are more than the limit of {MAX_SITES:,} a batch")
    if vehicles > MAX_VEHICLES:
        raise InputError(f"vehicles: {vehicles:,} are more than the limit of {MAX_VEHICLES:,}")
    if vehicles < 1:
        raise InputError("vehicles: a batch needs at least one")
