"""A network: the sites to keep working, and the fleet that maintains them."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from maintroute.models.arrays import Floats, Indices, read_only
from maintroute.models.checks import InputError, free_text, skill_list, unknown
from maintroute.models.fields import Range, Stored, check_fields, documented
from maintroute.models.geo import LATITUDE, LONGITUDE, Position, great_circle_km
from maintroute.models.routing.batch import DEFAULT_FUEL_PRICE, Limits, check_size
from maintroute.models.routing.clock import Break, settle_windows, time_of_day, window_list
from maintroute.models.routing.day import Depot, checked_day, depot_nodes
from maintroute.models.routing.loads import Amount, amounts, load_names
from maintroute.models.routing.matrices import checked_matrix
from maintroute.models.routing.vehicle import DEFAULT_HOURS, FleetArrays, Vehicle, fleet_arrays

MAX_NETWORK_SITES = 100_000
DEFAULT_MTBF_HOURS = 12_500.0
DEFAULT_RADIUS_M = 100.0
_RADIUS = Range(0.01, 50_000, positive=True)  # a wider disc is not flat to one part in 10⁴
_DEFAULT_LIMITS = Limits(hours=DEFAULT_HOURS)


@documented
@dataclass(frozen=True)
class NetworkSite:
    """One sensor of a network.

    Its reliability, which is the chance that it still works, is ``exp(-age / mtbf_hours)`` for its
    age in hours. A visit takes off a share of that age.
    """

    id: str
    """Its name, unique in the network."""
    lat: Annotated[float, LATITUDE]
    """Its latitude in degrees."""
    lon: Annotated[float, LONGITUDE]
    """Its longitude in degrees."""
    deployed: Annotated[date | None, Stored.ALWAYS] = None
    """The date on which it goes into service, as new. With None that is the start of the plan, or
    ``last_serviced`` if that is earlier."""
    mtbf_hours: Annotated[float, Range(1, positive=True), Stored.ALWAYS] = DEFAULT_MTBF_HOURS
    """Its mean time between failures: by default 12,500."""
    radius_m: Annotated[float, _RADIUS, Stored.ALWAYS] = DEFAULT_RADIUS_M
    """The radius of the disc that it covers: by default 100, and at most 50,000."""
    _: KW_ONLY
    retired: date | None = None
    """The date from which it is not visited, and its disc is no part of the area to cover. None is
    never."""
    last_serviced: date | None = None
    """A date on which it counts as new, whatever happened before; or None. A date before
    ``deployed`` is not used."""
    service_minutes: float | None = None
    """The length of every visit to it. With None, the activity decides."""
    opens: Annotated[float | None, time_of_day] = None
    """The earliest time at which work may begin on any day, as in `Site`. None is no limit."""
    closes: Annotated[float | None, time_of_day] = None
    """The latest time at which it may begin. None is no limit."""
    needs: Annotated[tuple[str, ...], skill_list] = ()
    """The skills or tools that a vehicle must have to serve it."""
    name: Annotated[str, free_text] = ""
    """What the crews' files call it, beside its id."""
    address: Annotated[str, free_text] = ""
    """Its address, for the crew."""
    notes: Annotated[str, free_text] = ""
    """Anything else that the crew should know."""
    demand: Annotated[Amount, amounts] = 0.0
    """The load that every visit to it takes from a vehicle's capacity, or several by name."""
    pickup: Annotated[Amount, amounts] = 0.0
    """What every visit takes on board there, written like ``demand``."""
    windows: Annotated[tuple[tuple[float, float], ...], window_list] = ()
    """Pairs of ``opens`` and ``closes``, in place of those. The work must begin within one."""

    def __post_init__(self) -> None:
        check_fields(self, NetworkSite)
        settle_windows(self)

    @property
    def day_rules(self) -> dict[str, Any]:
        """Those of its fields that a `Site` has for a real day, if they are given."""
        given = {name: getattr(self, name) for name in ("service_minutes", "opens", "closes")}
        rules = {name: value for name, value in given.items() if value is not None}
        others = ("demand", "pickup", "needs", "windows")
        return rules | {name: value for name in others if (value := getattr(self, name))}


@documented
@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """The sensors to keep working, and the depot and the fleet that maintain them.

    It is checked when made, and never changes. Use `dataclasses.replace` for a variant. As in a
    `Batch`, places are numbered as *nodes*: the depot is node 0, site ``i`` is node ``i + 1``, and
    further depots follow.

    It raises `InputError` for a repeated id, an unknown depot, a matrix of the wrong shape, or a
    window or a shift that lies wholly inside the break.
    """

    sites: tuple[NetworkSite, ...] = field(repr=False)
    """The sensors: from 1 to 100,000."""
    vehicles: tuple[Vehicle, ...] = field(repr=False)
    """The fleet. A `NetworkVehicle` can have days off. No vehicle may be ``under_way``."""
    depot: Position
    """Where trips start and end, unless a vehicle says otherwise."""
    limits: Limits = _DEFAULT_LIMITS
    """The limits on each day of work. By default they are 8 hours a vehicle, and no cap on CO2."""
    name: str = "network"
    """What messages and files call the network."""
    fuel_price: float = DEFAULT_FUEL_PRICE
    """The price of a litre: by default 30."""
    matrix_km: Floats | None = field(default=None, repr=False)
    """The drive from each node (row) to each node (column). None gives great-circle distances."""
    road_path: Callable[[Sequence[int]], ArrayLike] | None = field(default=None, repr=False)
    """A function from a list of nodes to the ``(lat, lon)`` points of the drive through them. A
    plan keeps these for its routes, but the function is not saved. With None, routes are drawn
    straight."""
    depots: tuple[Depot, ...] = ()
    """More places for vehicles to start and end at. Each needs a position."""
    break_time: Break | None = None
    """When every crew stops, on each day of work. None is no break."""
    first_start: date | None = field(default=None, repr=False, compare=False)
    """The date on which its plans start unless they name one. With None they start today."""
    load_unit: str = ""
    """The unit of its demands and capacities, such as ``kg``, if a table named one. A later table
    of sites or of vehicles is compared in it."""

    def __post_init__(self) -> None:
        vars(self).update(checked_day(self, check_network_size))
        free_text("load_unit", self.load_unit)
        if not isinstance(self.depot, Position):
            raise InputError("depot is missing")
        self._check_fleet()
        _ = self.load_names  # which checks them
        if self.matrix_km is not None:
            vars(self)["matrix_km"] = checked_matrix(
                "distance_km", self.matrix_km, len(self.sites), len(self.depots)
            )

    def _check_fleet(self) -> None:
        for vehicle in self.vehicles:
            if vehicle.under_way:
                raise InputError(
                    f"vehicle {vehicle.id!r} is under way, which cannot hold "
                    "in every cycle of a plan",
                    field="vehicles",
                    remedy="leave that out of the fleet, or route a single day",
                )
        for depot in self.depots:
            if depot.lat is None:
                raise InputError(f"depot {depot.id!r} has no lat and lon")

    @cached_property
    def depot_nodes(self) -> dict[str, int]:
        """The node of each depot, by id."""
        return depot_nodes(len(self.sites), self.depots)

    def nodes_of(self, vehicle: str, sites: Sequence[str]) -> list[int]:
        """The nodes of a vehicle's trip to some sites, from its start to its end. All go by id."""
        vans = {each.id: each for each in self.vehicles}
        if (van := vans.get(vehicle)) is None:
            raise unknown("vehicle", vehicle, vans)
        end = [self.depot_nodes[van.end or van.start]] if van.returns else []
        return [self.depot_nodes[van.start], *(self.index[site] + 1 for site in sites), *end]

    @cached_property
    def index(self) -> dict[str, int]:
        """Each site's position in ``sites``, by id."""
        return {site.id: i for i, site in enumerate(self.sites)}

    def position(self, site: str) -> int:
        """The position in ``sites`` of the one with that id. Raises `InputError` if none has it."""
        if site not in self.index:
            raise unknown("site", site, self.index)
        return self.index[site]

    @cached_property
    def lat_lon(self) -> Floats:
        """A ``(lat, lon)`` row for the depot, and then one for each site."""
        return read_only([(self.depot.lat, self.depot.lon)] + [(s.lat, s.lon) for s in self.sites])

    @cached_property
    def node_lat_lon(self) -> Floats:
        """The position of each node: `lat_lon`, and then the further depots."""
        further = np.array([(depot.lat, depot.lon) for depot in self.depots]).reshape(-1, 2)
        return read_only(np.vstack([self.lat_lon, further]))

    @cached_property
    def load_names(self) -> tuple[str, ...]:
        """The names of its loads, as in a `Batch`."""
        return load_names(self.sites, self.vehicles)

    @cached_property
    def wage_rates(self) -> Floats:
        """Each vehicle's ``cost_per_hour``."""
        return read_only([vehicle.cost_per_hour for vehicle in self.vehicles])

    @cached_property
    def fleet(self) -> FleetArrays:
        """The vehicles' rates and limits, as arrays like those of `Batch.fleet`."""
        return fleet_arrays(self.vehicles, self.limits.hours, self.fuel_price, self.load_names[0])

    def distance_km(self, origins: Indices | int, destinations: Indices | int) -> Floats:
        """The km from node to node. Each may be an array, and they broadcast as in NumPy."""
        if self.matrix_km is not None:
            return np.asarray(self.matrix_km[origins, destinations])
        lat, lon = self.node_lat_lon.T
        return great_circle_km(lat[origins], lon[origins], lat[destinations], lon[destinations])


def check_network_size(sites: int, vehicles: int = 1) -> None:
    """Refuse a network that is empty or beyond the size limit."""
    if sites < 1:
        raise InputError("sites: a network needs at least one")
    if sites > MAX_NETWORK_SITES:
        raise InputError(
            f"sites: {sites:,} are more than the limit of {MAX_NETWORK_SITES:,} a network"
        )
    check_size(0, vehicles)
