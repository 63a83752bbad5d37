"""One vehicle's day, stop by stop: what every export is made from."""

import datetime as dt
import hashlib
import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import nan
from typing import NamedTuple

from maintroute.instances.instance import Instance
from maintroute.instances.tables.fields import SiteText
from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError, whole_number
from maintroute.models.geo import Position
from maintroute.models.messages import Setting, abridged, notify
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.day import Depot
from maintroute.models.routing.evaluation import Evaluation, evaluate
from maintroute.models.routing.routes import RoutesLike
from maintroute.models.routing.site import Site
from maintroute.models.routing.timeline import Timeline
from maintroute.models.routing.vehicle import MAIN_DEPOT
from maintroute.planner.files.plan_files import Response, responses
from maintroute.planner.model.network import NetworkSite
from maintroute.planner.model.plan import Plan

DEFAULT_DEPARTURE = dt.time(8)

_LONGEST_TRIP_HOURS = 10**6  # keeps its times within the calendar
_SAMPLED_SITES = 12


@dataclass(frozen=True)
class Stop:
    """A visit: where, when the crew should arrive, its expected minutes, and the drive to it.

    The work is from ``beginning`` to ``leaving``, and must begin between ``opens`` and ``closes``.
    ``name``, ``address`` and ``notes`` tell the crew of the site. ``activity``, ``note`` and
    ``done_on`` are what has been recorded of the stop, if anything.
    """

    site: str
    position: Position | None
    arrival: dt.datetime
    minutes: float
    km: float
    beginning: dt.datetime
    leaving: dt.datetime
    opens: dt.datetime | None = None
    closes: dt.datetime | None = None
    name: str = ""
    address: str = ""
    notes: str = ""
    activity: str = ""
    note: str = ""
    done_on: dt.date | None = None

    @property
    def navigation_url(self) -> str | None:
        """A link that starts a phone's directions to the site."""
        if self.position is None:
            return None
        place = f"{self.position.lat:.6f},{self.position.lon:.6f}"
        return f"https://www.google.com/maps/dir/?api=1&destination={place}"


class SkippedSite(NamedTuple):
    """An optional site that no vehicle visits. A ``skip_cost`` of NaN is not shown."""

    site: str
    position: Position | None
    reason: str
    skip_cost: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Itinerary:
    """One vehicle's trip on one day, as its crew is told it. Times are local, with no time zone.

    Attributes
    ----------
    name
        The name of the batch or the network.
    cycle
        The number of the plan's cycle, from 1. It is None for routes that are not from a plan.
    vehicle
        The vehicle's id.
    depot
        The position that it leaves from, or None if that is not known.
    stops
        The visits, in order. Each has the id of its ``site``, its ``position``, the ``km`` of the
        drive to it, the expected ``minutes`` of work, the times ``arrival``, ``beginning`` and
        ``leaving``, the window from ``opens`` to ``closes``, the site's ``name``, ``address`` and
        ``notes``, and a ``navigation_url``.
    departure
        When the vehicle leaves.
    back
        When its trip ends.
    km
        How far it drives.
    road
        The ``(lat, lon)`` points of the drive, or None if the roads are not known.
    start
        The id of the depot that it leaves from.
    end
        The id of the depot that it ends at, or None if the trip ends with its last visit.
    end_position
        The position of that depot, or None if there is none or it is not known.
    has_clock
        Whether windows, shifts or a break set the times.
    break_time
        When the crew stops and when it goes on, or None if the trip does not meet the break.
    skipped
        The optional sites that the whole fleet leaves out on that day, each with ``site``,
        ``position``, ``reason`` and ``skip_cost``.
    days_later
        How many midnights lie between the day of work and the departure.
    site_sample
        Hashes by which a calendar tells its batch or network from others of the same name.
    """

    name: str
    cycle: int | None
    vehicle: str
    depot: Position | None
    stops: tuple[Stop, ...] = field(repr=False)
    departure: dt.datetime
    back: dt.datetime
    km: float
    road: Floats | None = field(default=None, repr=False)
    start: str = MAIN_DEPOT
    end: str | None = MAIN_DEPOT
    end_position: Position | None = None
    has_clock: bool = False
    break_time: tuple[dt.datetime, dt.datetime] | None = None
    skipped: tuple[SkippedSite, ...] = field(default=(), repr=False)
    days_later: int = 0
    site_sample: tuple[str, ...] = field(default=(), repr=False)

    @property
    def date(self) -> dt.date:
        """The day of work."""
        return self.departure.date() - dt.timedelta(days=self.days_later)

    @property
    def hours(self) -> float:
        """The time from departure to end without the break, to the second."""
        stops, resumes = self.break_time or (self.back, self.back)
        return (self.back - self.departure - (resumes - stops)) / dt.timedelta(hours=1)

    @property
    def positions(self) -> list[Position] | None:
        """The positions of the start, the sites and any end; or None if one is not known."""
        places = [self.depot, *(stop.position for stop in self.stops)]
        if self.end is not None:
            places.append(self.depot if self.end == self.start else self.end_position)
        return None if None in places else [place for place in places if place]


def skipped_by_day(itineraries: Sequence[Itinerary]) -> list[tuple[dt.date, SkippedSite]]:
    """Each skipped site once, though all the trips of its day have it."""
    days = {(trip.name, trip.date): trip.skipped for trip in itineraries}
    return [(date, site) for (_, date), sites in days.items() for site in sites]


def site_sample(name: str, sites: Iterable[Site | NetworkSite]) -> tuple[str, ...]:
    """The lowest hashes of a list's name with each of its places.

    Two versions of one list share some, and mostly the first. Lists of other places share none.
    """
    places = (s.id if s.lat is None else f"{s.lat:.5f},{s.lon:.5f}" for s in sites)
    hashes = {hashlib.sha256(ascii((name, place)).encode()).hexdigest()[:12] for place in places}
    return tuple(heapq.nsmallest(_SAMPLED_SITES, hashes))


def route_itineraries(
    instance: Instance | Batch,
    routes: RoutesLike,
    *,
    date: dt.date | None = None,
    depart: dt.time | None = None,
) -> list[Itinerary]:
    """An itinerary for each vehicle that some routes use, ready for `write_exports`.

    Routes that break a rule are taken too, with a notice.

    Parameters
    ----------
    instance
        The problem. An `Instance` also gives its roads, and its sites' names, addresses and notes.
    routes
        The site positions of each vehicle, as in ``Result.routes``.
    date
        The day of work. None is today.
    depart
        When the vehicles leave. None is 08:00. A batch with windows, shifts or a break has its own
        times, and this is then ignored with a notice.

    Raises
    ------
    InputError
        If ``routes`` does not have that form.
    """
    instance = instance if isinstance(instance, Instance) else Instance(instance)
    batch, evaluation = instance.batch, evaluate(instance.batch, routes)
    if not evaluation.feasible:
        broken = abridged(evaluation.violations, 3, "; ")
        notify("the routes for the crews break a rule: %s", broken)
    lines = instance.route_lines(routes) if instance.roads else []
    roads = {vehicle.id: line for vehicle, line in zip(batch.vehicles, lines, strict=False)}
    if not evaluation.trips and evaluation.skipped:
        reasons = abridged(f"{site.site} ({site.reason})" for site in evaluation.skipped)
        notify("the crews' files are empty, as every site is skipped: %s", reasons)
    sample = site_sample(batch.name, batch.sites)
    make = partial(Itinerary, name=batch.name, cycle=None, site_sample=sample)
    zero = _zero(batch, date or dt.date.today(), depart)
    return _noting_unused(depart, [*_trips(make, batch, evaluation, zero, roads, instance.texts)])


def plan_itineraries(
    plan: Plan, *, cycle: int | None = None, depart: dt.time | None = None
) -> list[Itinerary]:
    """An itinerary for each trip of a plan, ready for `write_exports`.

    A plan that breaks a limit is taken too, with a notice.

    Parameters
    ----------
    plan
        The plan.
    cycle
        The number of the one cycle to take, counted from 1. None takes all.
    depart
        When the vehicles leave. None is 08:00. A day with windows, shifts or a break has its own
        times, and this is then ignored with a notice.

    Raises
    ------
    InputError
        For a cycle that the plan does not have.
    """
    numbers = range(1, len(plan.cycles) + 1)
    if cycle is not None:
        numbers = range(whole_number("cycle", cycle, 1, len(plan.cycles)), cycle + 1)
    if not plan.feasible:
        notify("the plan for the crews breaks a limit: %s", plan.message)
    network, answers = plan.network, responses(plan)
    itineraries: list[Itinerary] = []
    sample = site_sample(network.name, network.sites)
    for number in numbers:
        work, batch = plan.cycles[number - 1], plan.batch(number - 1)
        dead = {answer.site: answer for answer in answers if answer.visited == work.date}
        sites = (network.sites[i] for i in work.positions(network))
        texts = {site.id: _site_text(site, dead.get(site.id)) for site in sites}
        make = partial(Itinerary, name=network.name, cycle=number, site_sample=sample)
        zero = _zero(batch, work.date, depart)
        itineraries += _trips(make, batch, work.evaluation, zero, work.geometry, texts)
    return _noting_unused(depart, itineraries)


def driven_so_far(
    batch: Batch, vehicle: str, sites: Sequence[str], date: dt.date, span: tuple[float, float]
) -> Itinerary:
    """A trip that has got as far as these stops, in a ``span`` of hours since midnight.

    Nobody noted when it was at each, so their times are the expected ones, kept within the span.
    """
    midnight = dt.datetime.combine(date, dt.time())
    departure, until = (_after(midnight, hours) for hours in span)
    index = {site.id: i for i, site in enumerate(batch.sites)}
    found = evaluate(batch, [[index[s] for s in sites if v.id == vehicle] for v in batch.vehicles])
    zero = midnight if batch.has_clock else departure
    make = partial(Itinerary, name=batch.name, cycle=None)

    def within(stop: Stop) -> Stop:
        times = (stop.arrival, stop.beginning, stop.leaving)
        arrival, beginning, leaving = (min(max(time, departure), until) for time in times)
        return replace(stop, arrival=arrival, beginning=beginning, leaving=leaving)

    trips = _trips(make, batch, found, zero, {}, {})
    stops = [within(stop) for trip in trips if trip.vehicle == vehicle for stop in trip.stops]
    own, depots = next(v for v in batch.vehicles if v.id == vehicle), _depots(batch)
    end = (own.end or own.start) if own.returns else None
    return make(
        vehicle=vehicle,
        depot=depots[own.start],
        stops=tuple(stops),
        departure=departure,
        back=until,
        km=sum(stop.km for stop in stops),
        start=own.start,
        end=end,
        end_position=None if end is None else depots[end],
        has_clock=batch.has_clock,
        break_time=break_within(batch, date, departure, until),
        days_later=(departure.date() - date).days,
    )


def break_within(
    batch: Batch, date: dt.date, first: dt.datetime, last: dt.datetime
) -> tuple[dt.datetime, dt.datetime] | None:
    """The part of a day's break that lies between two moments, if any does."""
    if (pause := batch.break_time) is None:
        return None
    midnight = dt.datetime.combine(date, dt.time())
    stops, resumes = _after(midnight, pause.start), _after(midnight, pause.end)
    return (max(stops, first), min(resumes, last)) if first < resumes and stops < last else None


def _site_text(site: NetworkSite, failure: Response | None) -> SiteText:
    notes = [site.notes]
    if failure:  # so that the crew brings what a repair takes
        note = f" ({failure.note})" if failure.note else ""
        notes.insert(0, f"Failed on {failure.failed}{note}")
    return SiteText(site.name, site.address, "; ".join(filter(None, notes)))


def _zero(batch: Batch, date: dt.date, depart: dt.time | None) -> dt.datetime:
    """The moment that the batch's timelines count their hours from."""
    return dt.datetime.combine(date, dt.time() if batch.has_clock else depart or DEFAULT_DEPARTURE)


def _noting_unused(depart: dt.time | None, itineraries: list[Itinerary]) -> list[Itinerary]:
    if depart is not None and any(trip.has_clock for trip in itineraries):
        notify("%s is ignored, as windows, shifts or a break set the times", Setting("depart"))
    return itineraries


def _trips(
    make: Callable[..., Itinerary],
    batch: Batch,
    evaluation: Evaluation,
    zero: dt.datetime,
    roads: Mapping[str, Floats],
    texts: Mapping[str, SiteText],
) -> Iterator[Itinerary]:
    sites = {site.id: site for site in batch.sites}
    vehicles = {vehicle.id: vehicle for vehicle in batch.vehicles}
    depots = _depots(batch)
    skipped = tuple(
        SkippedSite(site, _position(sites[site]), reason.value, cost)
        for site, reason, cost in evaluation.skipped
    )
    for trip in evaluation.trips:
        vehicle, times = vehicles[trip.vehicle], trip.timeline
        end = (vehicle.end or vehicle.start) if vehicle.returns else None
        yield make(
            vehicle=trip.vehicle,
            depot=depots[vehicle.start],
            stops=tuple(_stop(sites[s], times, k, zero, texts) for k, s in enumerate(trip.sites)),
            departure=_after(zero, times.departure),
            back=_after(zero, times.end),
            km=trip.km,
            road=roads.get(trip.vehicle),
            start=vehicle.start,
            end=end,
            end_position=None if end is None else depots[end],
            has_clock=batch.has_clock,
            break_time=_break(times, zero),
            skipped=skipped,
            days_later=(_after(zero, times.departure).date() - zero.date()).days,
        )


def _stop(
    site: Site, times: Timeline, k: int, zero: dt.datetime, texts: Mapping[str, SiteText]
) -> Stop:
    def bound(hours: float | None) -> dt.datetime | None:
        return None if hours is None or hours > _LONGEST_TRIP_HOURS else _after(zero, hours)

    opens, closes = (
        site.window_at(times.beginnings[k]) if site.windows else (site.opens, site.closes)
    )
    return Stop(
        site=site.id,
        position=_position(site),
        arrival=_after(zero, times.arrivals[k]),
        minutes=site.expected_minutes,
        km=float(times.km[k]),
        beginning=_after(zero, times.beginnings[k]),
        leaving=_after(zero, times.leavings[k]),
        opens=bound(opens),
        closes=bound(closes),
        **texts.get(site.id, SiteText())._asdict(),
    )


def _break(times: Timeline, zero: dt.datetime) -> tuple[dt.datetime, dt.datetime] | None:
    spans = [span for span in times.spans() if span.doing == "break"] if times.break_time else []
    return (_after(zero, spans[0].start), _after(zero, spans[-1].end)) if spans else None


def _depots(batch: Batch) -> dict[str, Position | None]:
    return {MAIN_DEPOT: batch.depot} | {depot.id: _position(depot) for depot in batch.depots}


def _position(place: Site | Depot) -> Position | None:
    return None if place.lat is None or place.lon is None else Position(place.lat, place.lon)


def _after(zero: dt.datetime, hours: float) -> dt.datetime:
    if hours > _LONGEST_TRIP_HOURS:
        raise InputError(f"a trip of {hours:,.0f} hours cannot be given times of day")
    return zero + dt.timedelta(seconds=round(hours * 3600))


def without_skip_costs(itineraries: Iterable[Itinerary]) -> list[Itinerary]:
    """The trips with no cost beside a skipped stop: in a rerouting, that is only a weight."""
    return [
        replace(trip, skipped=tuple(site._replace(skip_cost=nan) for site in trip.skipped))
        for trip in itineraries
    ]
