"""A real day: further depots, night shifts, and its rules as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Annotated, Any, NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.models.checks import InputError, distinct, identifier, located, number, unknown
from maintroute.models.fields import check_fields, documented
from maintroute.models.geo import LATITUDE, LONGITUDE, check_position
from maintroute.models.routing.clock import Break, shown_time, working_clock
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import MAIN_DEPOT, Vehicle

_DAY = 24.0
_USUAL_SHIFT = 8.0  # hours, for one that has no end


@documented
@dataclass(frozen=True)
class Depot:
    """A place, other than the main depot, at which vehicles start or end."""

    id: str
    """The name by which a vehicle's ``start`` or ``end`` refers to it. It must be unique, and
    ``depot`` is taken by the main one."""
    lat: Annotated[float | None, LATITUDE] = None
    """Its latitude in degrees. It may be None in a batch that has a matrix of distances."""
    lon: Annotated[float | None, LONGITUDE] = None
    """Its longitude in degrees. It must be None if ``lat`` is, and only then."""

    def __post_init__(self) -> None:
        check_position(self.lat, self.lon)
        check_fields(self, Depot)


def depot_nodes(sites: int, depots: Sequence[Depot]) -> dict[str, int]:
    """The node of each depot, by id. The main one is 0, and the further ones follow the sites."""
    return {MAIN_DEPOT: 0} | {depot.id: node for node, depot in enumerate(depots, sites + 1)}


def checked_day(day: Any, check_counts: Callable[[int, int], None]) -> dict[str, Any]:
    """The fields that a batch and a network share, checked, with times after midnight from 24:00.

    ``check_counts`` gets the numbers of sites and of vehicles, before any of them is looked at.
    """
    sites, vehicles, depots = tuple(day.sites), tuple(day.vehicles), tuple(day.depots)
    own = {"name": identifier("name", day.name), "fuel_price": number("fuel_price", day.fuel_price)}
    check_counts(len(sites), len(vehicles))
    distinct("sites", (site.id for site in sites))
    distinct("vehicles", (vehicle.id for vehicle in vehicles))
    _check_depots(vehicles, depots)
    night = Night(vehicles)
    sites = night.moved(sites)
    if (pause := day.break_time) is not None:
        if delay := night.delay(pause.start, pause.end):
            pause = Break(pause.start + delay, pause.end + delay)
        _check_break(sites, vehicles, pause)
    return own | {"sites": sites, "vehicles": vehicles, "depots": depots, "break_time": pause}


def _check_depots(vehicles: Sequence[Vehicle], depots: Sequence[Depot]) -> None:
    """Refuse a repeated id, and a start or an end that is no depot."""
    distinct("depots", (MAIN_DEPOT, *(depot.id for depot in depots)))
    known = depot_nodes(0, depots)
    for vehicle in vehicles:
        for name, place in (("start", vehicle.start), ("end", vehicle.end)):
            if place is not None and place not in known:
                with located(f"vehicle {vehicle.id!r}, {name}"):
                    raise unknown("depot", place, known)


def _check_break(sites: Sequence[Any], vehicles: Sequence[Vehicle], pause: Break) -> None:
    """Refuse a window or a shift that lies wholly inside the break, and short of its end."""
    spans = [(f"the window of site {s.id!r}", s.opens or 0.0, s.closes) for s in sites]
    for site in sites:
        spans += [(f"a window of site {site.id!r}", a, b) for a, b in site.windows]
    spans += [(f"the shift of vehicle {v.id!r}", v.shift_start, v.shift_end) for v in vehicles]
    for what, start, end in spans:
        if end is not None and pause.start <= start and end < pause.end:
            raise InputError(
                f"{what}, {shown_time(start)} to {shown_time(end)}, lies wholly inside the break "
                f"from {shown_time(pause.start)} to {shown_time(pause.end)}"
            )


class Night:
    """A fleet's shifts. If some run past midnight, people write 01:00 for 25:00."""

    def __init__(self, vehicles: Sequence[Vehicle]) -> None:
        self._shifts = {
            (v.shift_start, inf if v.shift_end is None else v.shift_end) for v in vehicles
        }
        ends = ((start, start + _USUAL_SHIFT if end == inf else end) for start, end in self._shifts)
        # Beyond a second midnight, times are in a benchmark's own units.
        self._nights = [(start, end) for start, end in ends if start < _DAY < end <= 2 * _DAY]

    def delay(self, first: float | None, last: float | None) -> float:
        """24 hours for a span that no shift meets as written, but one does after midnight; else 0.

        A span with no end is met by any shift. It is delayed if it begins in the night of them all.
        """
        time = last if first is None else first
        if time is None:
            return 0.0
        nights = sum(time < start and time + _DAY <= end for start, end in self._nights)
        if last is None:
            return _DAY * (time > 0 and nights == len(self._shifts))
        met = any(start <= last and (first or 0.0) <= end for start, end in self._shifts)
        return _DAY * (nights > 0 and not met)

    def moved(self, sites: Sequence[Any]) -> tuple[Any, ...]:
        """The sites, with each window delayed."""
        return tuple(map(self._site, sites) if self._nights else sites)

    def _site(self, site: Any) -> Any:
        if windows := site.windows:
            return replace(site, windows=[[t + self.delay(*w) for t in w] for w in windows])
        if not (delay := self.delay(site.opens, site.closes)):
            return site
        opens, closes = (None if t is None else t + delay for t in (site.opens, site.closes))
        return replace(site, opens=opens, closes=closes)


class DayArrays(NamedTuple):
    """Read-only arrays. Times are hours on the working clock, so the break is gone from them.

    Attributes
    ----------
    opens, closes
        For each node, when work may begin: 0 and ``inf`` if at any time. They span all its windows.
    skip_cost
        For each node, the cost of leaving it out: ``inf`` unless it is an optional site.
    shift_start, shift_end, under_way
        For each vehicle. ``shift_end`` is ``inf`` if it has none.
    can_serve
        For each vehicle (row) and node (column), whether it has the skills.
    windows
        [node, window, opens or closes]. A node with fewer than the most repeats its last.
    """

    opens: Floats
    closes: Floats
    skip_cost: Floats
    shift_start: Floats
    shift_end: Floats
    under_way: Mask
    can_serve: Mask
    windows: Floats


def day_arrays(
    sites: Sequence[Site], vehicles: Sequence[Vehicle], depots: int, pause: Break | None
) -> DayArrays:
    """The arrays of a batch with that many further depots."""
    always = [((0.0, inf),)]
    spans = [*always, *(site.spans for site in sites), *always * depots]
    most = max(map(len, spans))
    windows = working_clock([own + own[-1:] * (most - len(own)) for own in spans], pause)
    skips = [inf if site.skip_cost is None else site.skip_cost for site in sites]
    ends = [inf if vehicle.shift_end is None else vehicle.shift_end for vehicle in vehicles]
    arrays = DayArrays(
        opens=windows[:, 0, 0].copy(),
        closes=windows[:, -1, 1].copy(),
        skip_cost=np.array([inf, *skips, *[inf] * depots]),
        shift_start=working_clock([vehicle.shift_start for vehicle in vehicles], pause),
        shift_end=working_clock(ends, pause),
        under_way=np.array([vehicle.under_way for vehicle in vehicles]),
        can_serve=_can_serve(sites, vehicles, 1 + len(sites) + depots),
        windows=windows,
    )
    for array in arrays:
        array.flags.writeable = False
    return arrays


def _can_serve(sites: Sequence[Site], vehicles: Sequence[Vehicle], nodes: int) -> Mask:
    if not any(site.needs for site in sites):
        return np.broadcast_to(True, (len(vehicles), nodes))
    rows = {skills: np.ones(nodes, bool) for skills in {vehicle.skills for vehicle in vehicles}}
    for skills, row in rows.items():
        row[1 : len(sites) + 1] = [*map(frozenset(skills).issuperset, (s.needs for s in sites))]
    return np.array([rows[vehicle.skills] for vehicle in vehicles])
