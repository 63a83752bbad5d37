"""Check a certificate of format maintroute-certificate/1. This file needs only numpy and numba.

    python checker.py CERTIFICATE

It exits with 0 if the certificate proves its claim about the problem that it states, with 1 if it
does not, and with 2 if it cannot be read. The manual's page on certificates has the format, and
proves that what is accepted here is true. Its lemmas are named below by their numbers.

The claim is that no solution costs less than ``lower_bound``. So suppose that one does. The proof
splits all solutions into branches, and in each gives multipliers. Under those, the cheapest trip of
each kind of vehicle is found by labelling, and the Lagrangian bound shows that the supposed
solution is not in that branch.

Each number of the problem is a double, and is taken at its exact value. Bounds are summed in
fractions or in whole numbers, and whatever is rounded on the way is rounded against the claim.
"""

import gzip
import heapq
import json
import signal
import sys
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from io import BytesIO
from itertools import pairwise
from math import ceil, floor, frexp, inf
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np

FORMAT = "maintroute-certificate/1"

# A limit holds within one part in 10^9. The rest admits all that rounded sums would.
WIDER = 1 + Fraction(1001, 10**12)

MOST_BYTES = 250_000_000  # once unzipped
MOST_DEPTH = 500  # splits on the way to a branch
MOST_SITES, MOST_VEHICLES, MOST_SUMS = 1000, 5000, 16
MOST_ARCS = 8_000_000  # the kinds of vehicle, times the square of the places
MOST_WORDS = 2**28  # of 8 bytes, for the labels of one search
LARGEST = 1e50

Array = np.ndarray[Any, Any]
Exact = Any  # a fraction, or the float inf
Function = TypeVar("Function", bound=Callable[..., Any])


class Unreadable(Exception):
    """The file is no certificate, or passes a limit."""


class Unproved(Exception):
    """The certificate does not prove its claim."""


# ---- Reading. Nothing is taken from the file but through these functions.


def read(content: bytes) -> dict[str, Any]:
    """The JSON of a certificate, which may be gzipped."""
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=BytesIO(content)).read(MOST_BYTES + 1)
        if len(content) > MOST_BYTES:
            raise Unreadable(f"it is larger than the limit of {MOST_BYTES // 10**6} MB")
        data = json.loads(content, object_pairs_hook=_without_repeats)
    except (OSError, EOFError, zlib.error, ValueError, RecursionError) as error:
        raise Unreadable(f"it is damaged, cut short or not JSON: {error}") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise Unreadable(f'it is no certificate: its "format" must be "{FORMAT}"')
    return data


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(data := dict(pairs)) < len(pairs):
        raise ValueError("an object has a key twice")
    return data


class Item(NamedTuple):
    """A value of the JSON, and its path for messages."""

    value: Any
    path: str = ""

    def must(self, holds: bool, be: str) -> Any:
        """The value, if it is as it must be."""
        if not holds:
            raise Unreadable(f"{self.path} must be {be}")
        return self.value

    def at(self, key: str) -> "Item":
        """A member of an object. One that is absent is null."""
        value = self.must(isinstance(self.value, dict), "an object").get(key)
        return Item(value, f"{self.path}.{key}".lstrip("."))

    def members(self, keys: str) -> list["Item"]:
        """Those of an object that has these keys and no others."""
        fits = isinstance(self.value, dict) and {*self.value} == {*keys.split()}
        self.must(fits, f"an object with just the keys {keys}")
        return [*map(self.at, keys.split())]

    def each(self, fewest: int = 0, most: float = inf) -> Iterator["Item"]:
        """The members of a list."""
        size = f" of {fewest:,}" + f" to {most:,}" * (most > fewest) if most < inf else ""
        fits = isinstance(self.value, list) and fewest <= len(self.value) <= most
        self.must(fits, f"a list{size}")
        return (Item(value, f"{self.path}[{k}]") for k, value in enumerate(self.value))

    def one_of(self, *options: Any) -> Any:
        """One of a few values."""
        known = any(type(self.value) is type(each) and self.value == each for each in options)
        return self.must(known, " or ".join(map(json.dumps, options)))

    def whole(self, low: int, high: int) -> int:
        """A whole number."""
        fits = type(self.value) in (int, float) and low <= self.value <= high and not self.value % 1
        return int(self.must(fits, f"a whole number from {low:,} to {high:,}"))

    def wholes(self, low: int, high: int) -> list[int]:
        """Whole numbers, none of them twice."""
        values = [item.whole(low, high) for item in self.each(0, max(high - low + 1, 0))]
        self.must(len(set(values)) == len(values), "without repeats")
        return values

    def mask(self, size: int) -> Array:
        """Which of so many things are listed. Null stands for all."""
        listed = range(size) if self.value is None else self.wholes(0, size - 1)
        return np.isin(np.arange(size), listed)

    def number(self, low: float = 0.0, high: float = LARGEST) -> float:
        """A double."""
        fits = type(self.value) in (int, float) and low <= self.value <= high
        return float(self.must(fits, f"a number from {low:g} to {high:g}"))

    def limit(self, low: float = 0.0) -> float:
        """A double, or inf for null."""
        return inf if self.value is None else self.number(low)

    def numbers(self, count: int, low: float = 0.0) -> Array:
        """So many doubles."""
        return np.array([item.number(low) for item in self.each(count, count)], float)

    def matrix(self, count: int) -> Array:
        """So many rows of so many doubles."""
        return np.array([row.numbers(count) for row in self.each(count, count)])


# ---- Rounding

DEAR = 2**60  # no use or cost in whole units is more: what would be is lowered to this
NEVER = 2**62


def exact(value: float) -> Exact:
    """A double as a fraction."""
    return value if value == inf else Fraction(value)


def down(values: Any) -> Array:
    """No more than the exact result of the one operation that gave these, which is not negative."""
    return cast(Array, np.nextafter(values, 0.0))


def in_units(values: Any, unit: Fraction) -> Array:
    """Doubles that are not negative, rounded down to whole numbers of a power of two."""
    exponent = unit.denominator.bit_length() - unit.numerator.bit_length()
    with np.errstate(over="ignore"):
        return cast(Array, np.clip(np.ldexp(values, exponent), 0, DEAR).astype(np.int64))


def unit_for(size: Exact) -> Fraction:
    """A power of two, of which ``size`` holds up to 2**52."""
    return Fraction(2) ** (frexp(max(float(size), 1e-300))[1] - 52)


# ---- The problem


class Limit(NamedTuple):
    """A limit on a sum along a trip: of ``driving`` on each arc, and ``work`` at each site.

    Those two are no more than the true amounts. ``most`` includes the tolerance.
    """

    driving: Array
    work: Array
    most: Exact

    def steps(self, unit: Fraction) -> Array:
        """[from, to]: the drive, and half the work at each of its ends."""
        half = in_units(self.work, 2 * unit)
        return cast(Array, in_units(self.driving, unit) + half[:, None] + half)

    @property
    def longest(self) -> Fraction:
        """No less than the sum along any trip."""
        return Fraction(float((self.driving.max(axis=1) + self.work).sum())) * WIDER


CLOCK, HOURS = 0, 1  # the first two of a kind's limits. The problem's sums follow, and then stops.


@dataclass(frozen=True, eq=False)
class Kind:
    """Vehicles that are alike in all their numbers. The defaults are those of skipping.

    Arrays are over node 0 and the sites. Node 0 is the start as a row, and the end as a column.
    The drive along an arc takes ``travel / speed`` hours. ``opens[0]`` and ``closes[0]`` are the
    shift. ``sums`` has for each the amounts by node, the amount a km, and the limit.
    """

    count: int
    arcs: Array
    km: Array
    travel: Array
    service: Array
    opens: Array
    closes: Array
    sums: list[tuple[Array, float, float]]
    speed: float = 1.0
    hours: float = inf
    cost_per_km: float = 1.0
    fixed_cost: float = 0.0
    co2_per_km: float = 0.0
    under_way: bool = False
    duty: tuple[Any, ...] | None = None  # its start, end and shift, unless no other can stand in

    def trip(self, sites: list[int]) -> tuple[Fraction, str]:
        """The km of a trip, and what it breaks if anything (Lemma 1)."""
        km, busy, time, latest = Fraction(0), Fraction(0), Fraction(self.opens[0]), exact(inf)
        for i, j in pairwise([0, *sites, 0]):
            if sites and not self.arcs[i, j]:
                return km, "it drives to a site that the vehicle cannot serve"
            step = Fraction(self.service[i]) + Fraction(self.travel[i, j]) / Fraction(self.speed)
            km, busy = km + Fraction(self.km[i, j]), busy + step
            time, closes = max(time + step, Fraction(self.opens[j])), exact(self.closes[j]) * WIDER
            if time > closes:
                return km, f"it is late at site {j}" if j else "it ends after its shift"
            latest = min(latest, closes - busy)  # departure
        if max(busy, time - latest) > exact(self.hours) * WIDER:
            return km, "it takes too many hours"
        for k, (by_node, per_km, most) in enumerate(self.sums):
            if sum(map(Fraction, by_node[sites]), Fraction(per_km) * km) > exact(most) * WIDER:
                return km, f"it passes its limit on sums[{k}]"
        return km, ""

    def cost(self, km: Fraction, co2_price: Fraction = Fraction(0)) -> Fraction:
        """Of a trip of that length, if a tonne of CO2 has a price too."""
        rate = Fraction(self.cost_per_km) + co2_price * Fraction(self.co2_per_km)
        return Fraction(self.fixed_cost) + rate * km

    def idle(self, co2_price: Fraction = Fraction(0)) -> Fraction:
        """The cost of a vehicle with no site."""
        return self.cost(Fraction(self.km[0, 0]), co2_price) if self.under_way else Fraction(0)

    @cached_property
    def limits(self) -> list[Limit]:
        """Each of them, with the clock counted from the start of the shift."""
        hours, shift = down(self.travel / self.speed), exact(self.closes[0]) * WIDER
        return [
            Limit(hours, self.service, shift - Fraction(self.opens[0])),
            Limit(hours, self.service, exact(self.hours) * WIDER),
            *(Limit(down(self.km * a), by_node, exact(b) * WIDER) for by_node, a, b in self.sums),
            Limit(0 * hours, 1.0 * (np.arange(len(hours)) > 0), Fraction(len(hours) - 1)),
        ]

    def dearest(self) -> Fraction:
        """No trip costs more."""
        km: Exact = sum(map(Fraction, self.km.max(axis=1)))
        if self.duty and self.travel is self.km:
            km = min(km, exact(self.hours) * WIDER * Fraction(self.speed))
        return self.cost(Fraction(km))


class Problem:
    """Sites are numbered from 1. The last of ``kinds`` leaves one optional site out on each trip.

    ``groups`` are the vehicles of the others. It is checked that they are alike.
    """

    def __init__(self, given: Item, groups: Item) -> None:
        keys = "sites sums vehicles co2_tonnes km travel_minutes"
        places, sums, fleet, co2, km, minutes = given.members(keys)
        sites = [
            s.members("service_hours opens closes skip_cost") for s in places.each(1, MOST_SITES)
        ]
        vehicles = [*fleet.each(1, MOST_VEHICLES)]
        self.sites, self.nodes = len(sites), len(sites) + 1
        self.vehicles = count = len(vehicles)
        self.groups = [group.wholes(0, count - 1) for group in groups.each(1, count)]
        listed = sorted(k for group in self.groups for k in group)
        groups.must(all(self.groups) and listed == [*range(count)], "each vehicle once")
        self.places = len([*km.each(self.nodes, self.nodes + 2 * MOST_VEHICLES)])
        if len(self.groups) * self.places**2 > MOST_ARCS:
            raise Unreadable(f"its kinds of vehicle have more than the limit of {MOST_ARCS:,} arcs")
        service, opens, closes, skips = zip(*sites, strict=True)
        times = map(Item.number, service), map(Item.number, opens), map(Item.limit, closes)
        self._times = [np.array([0.0, *by_site]) for by_site in times]
        self._km = km.matrix(self.places)
        self._minutes = None if minutes.value is None else minutes.matrix(self.places)
        terms = (each.members("by_site per_km") for each in sums.each(0, MOST_SUMS))
        self._sums = [(np.append(0.0, a.numbers(self.sites)), b.number()) for a, b in terms]
        self.co2_cap = exact(co2.limit()) * WIDER
        self.skip_cost = np.array([inf, *map(Item.limit, skips)])
        for group in self.groups:
            alike = len({json.dumps(vehicles[k].value, sort_keys=True) for k in group}) == 1
            groups.must(alike, "lists of vehicles that are alike")
        self.kinds = [self._kind(vehicles[group[0]], len(group)) for group in self.groups]
        self.kinds.append(self._skipping())

    def _kind(self, given: Item, count: int) -> Kind:
        given.members(
            "start end under_way cost_per_km fixed_cost co2_tonnes_per_km speed_kmh hours "
            "shift_start shift_end limits cannot_serve"
        )
        end, sites = given.at("end"), [*range(1, self.nodes)]
        start, returns = given.at("start").whole(0, self.places - 1), end.value is not None
        places = np.ix_([start, *sites], [end.whole(0, self.places - 1) if returns else 0, *sites])
        driven, able = np.array([returns] + [True] * self.sites), np.ones(self.nodes, bool)
        able[given.at("cannot_serve").wholes(1, self.sites)] = False
        km, (service, opens, closes) = self._km[places] * driven, self._times
        speed = given.at("speed_kmh").number(1 / LARGEST)
        shift = (begins := given.at("shift_start").number()), given.at("shift_end").limit(begins)
        limits = map(Item.limit, given.at("limits").each(len(self._sums), len(self._sums)))
        return Kind(
            count=count,
            arcs=able[:, None] & able & ~np.eye(self.nodes, dtype=bool),
            km=km,
            travel=km if self._minutes is None else self._minutes[places] * driven,
            speed=speed if self._minutes is None else 60.0,
            service=service,
            opens=np.append(shift[0], opens[1:]),
            closes=np.append(shift[1], closes[1:]),
            sums=[(*terms, most) for terms, most in zip(self._sums, limits, strict=True)],
            hours=given.at("hours").limit(),
            cost_per_km=given.at("cost_per_km").number(),
            fixed_cost=given.at("fixed_cost").number(),
            co2_per_km=given.at("co2_tonnes_per_km").number(),
            under_way=given.at("under_way").one_of(True, False),
            duty=(start, end.value, *shift),
        )

    def _skipping(self) -> Kind:
        optional, nothing = self.skip_cost < inf, np.zeros(self.nodes)
        arcs, km = np.zeros((self.nodes,) * 2, bool), np.zeros((self.nodes,) * 2)
        arcs[0] = arcs[:, 0] = optional
        km[0, optional] = self.skip_cost[optional]
        sums = [(nothing, 0.0, inf)] * len(self._sums)
        return Kind(int(optional.sum()), arcs, km, 0 * km, nothing, nothing, nothing + inf, sums)

    def dearest(self) -> Fraction:
        """No solution costs more."""
        skips = sum(map(Fraction, self.skip_cost[self.skip_cost < inf]), Fraction(0))
        return sum((kind.count * kind.dearest() for kind in self.kinds[:-1]), skips)

    def has_whole_costs(self) -> bool:
        """Whether every solution costs a whole number."""
        terms = (np.append(k.km, [k.cost_per_km, k.fixed_cost]) for k in self.kinds)
        return all((values == np.floor(values)).all() for values in terms)

    @cached_property
    def better(self) -> Array:
        """[a, b]: whether kind a can drive any trip of b, and at no more cost or CO2 (Lemma 2)."""
        capped, rows = self.co2_cap < inf, []
        for k in self.kinds:
            limits = np.array([k.speed, k.hours, *(most for _, _, most in k.sums), *k.arcs[0]])
            rows.append([k.cost_per_km, k.fixed_cost, k.co2_per_km * capped, *-limits])
        burdens = np.array(rows)
        duties = [None if kind.under_way else kind.duty for kind in self.kinds]
        alike = np.array([[a is not None and a == b for b in duties] for a in duties])
        as_good = alike & np.array([(own <= burdens).all(axis=1) for own in burdens])
        return cast(Array, as_good & ~np.tril(as_good.T))  # of two equals, the first is the better


# ---- The routes


def judged(problem: Problem, given: Item) -> tuple[Fraction, float]:
    """The cost of feasible routes, and by how much a bound may miss it if they are optimal."""
    routes = [r.wholes(1, problem.sites) for r in given.each(problem.vehicles, problem.vehicles)]
    visits = np.bincount([site for route in routes for site in route], minlength=problem.nodes)
    if len(wrong := np.flatnonzero((visits > 1) | (visits < (problem.skip_cost == inf)))[1:]):
        raise Unproved(f"routes: site {wrong[0]} is visited {visits[wrong[0]]} times")
    cost = sum(map(Fraction, problem.skip_cost[visits == 0][1:]), Fraction(0))
    co2, legs = Fraction(0), []
    for kind, group in zip(problem.kinds, problem.groups, strict=False):
        for k in (k for k in group if routes[k] or kind.under_way):
            km, fault = kind.trip(routes[k])
            if fault:
                raise Unproved(f"routes[{k}]: {fault}")
            cost, co2 = cost + kind.cost(km), co2 + km * Fraction(kind.co2_per_km)
            legs += [kind.cost_per_km * kind.km[arc] for arc in pairwise([0, *routes[k], 0])]
    if co2 > problem.co2_cap:
        raise Unproved("routes: they pass the cap on CO2")
    return cost, 1e-6 * _driving(problem, sorted(filter(None, legs)), float(cost))


def _driving(problem: Problem, legs: list[float], cost: float) -> float:
    """The cost of the legs but for closed roads, or if that is 0 the least step of other costs."""
    vehicles = problem.kinds[:-1]
    if legs:
        short = max(legs[len(legs) // 4], min(filter(None, (k.cost_per_km for k in vehicles))))
        return sum(leg for leg in legs if leg <= 1000 * short)
    lumps = sorted({0.0, *(kind.fixed_cost for kind in vehicles), *problem.skip_cost})
    return float(np.diff(lumps).min(initial=cost))


# ---- The trips that a set of sites needs


class Needs:
    """How many trips, at least, visit a set of sites. A skip counts as a trip."""

    def __init__(self, problem: Problem) -> None:
        self._kinds, self._optional = problem.kinds[:-1], problem.skip_cost < inf

    def by_shares(self, members: Array) -> int:
        """Each site takes a share of some limit, and one trip has shares of 1 at most (Lemma 3)."""
        return max(1, -(-int(self._shares[:, members].sum(axis=1).max()) // 2**40))

    @cached_property
    def _shares(self) -> Array:
        """[limit, node] in 2**-40, for the kind to which it is least."""
        shares, loops = [], np.diag(np.full(len(self._optional), inf))
        for limit in (limit for kind in self._kinds for limit in kind.limits):
            driving = limit.driving + loops
            use = down(limit.work + down(down(driving.min(axis=0) + driving.min(axis=1)) / 2))
            with np.errstate(over="ignore"):
                shares.append(down(use / np.nextafter(float(limit.most), inf)))
        least = np.reshape(shares, (len(self._kinds), -1, len(loops))).min(axis=0)
        return in_units(np.minimum(least, np.where(self._optional, 1, 2)), Fraction(1, 2**40))

    def by_forests(self, members: Array, tolls: Array) -> int:
        """The fewest trips that have the time for the work and for a forest of ways (Lemma 4)."""
        hours = max(min(k.limits[CLOCK].most, k.limits[HOURS].most) for k in self._kinds)
        if hours == inf or self._optional[members].any() or np.abs(tolls).max() > 4 * hours:
            return 1
        unit = unit_for(hours) * 2**12
        toll = in_units(np.abs(tolls), unit) * np.where(tolls < 0, -1, 1)
        ways = in_units(np.minimum(self._quickest, float(hours)), unit)[:, members] + toll
        tree = sorted(_spanning_tree(ways[members] + toll[:, None]))
        busy = int(in_units(np.minimum(self._kinds[0].service[members], float(hours)), unit).sum())
        busy += sum(tree) - 2 * int(toll.sum())
        for trips, way in enumerate(sorted(ways[0].tolist()), 1):
            busy += 2 * way
            if busy * unit <= trips * hours:
                return trips
            busy -= tree.pop() if tree else 0
        return len(toll) + 1

    @cached_property
    def _quickest(self) -> Array:
        """No more than the hours between two nodes: for any kind, either way, through any sites."""
        least = np.min([kind.limits[HOURS].driving for kind in self._kinds], axis=0)
        least = np.minimum(least, least.T)
        for via in range(1, len(least)):
            least = np.minimum(least, down(least[:, via, None] + least[via]))
        return cast(Array, least)


def _spanning_tree(lengths: Array) -> list[int]:
    """The lengths of the edges of a least one, by Prim's method."""
    nearest, outside, edges = lengths[0], np.arange(1, len(lengths)), []
    while len(outside):
        node = outside[nearest[outside].argmin()]
        edges.append(int(nearest[node]))
        nearest, outside = np.minimum(nearest, lengths[node]), outside[outside != node]
    return edges


# ---- Labelling, in whole numbers

COST, CHEAPEST, USE = 0, 1, 2  # a label's first columns. Its other figures follow, and then bits.
BITS, PRIME = 62, 67  # the bits of a word, whose values leave different remainders by that prime


class Graph(NamedTuple):
    """The trips of one kind, from one of their ends.

    A path has a figure for each limit that is heeded, and a bit for each subset. With ``waits``,
    the first two figures are the clock and the hours, and one more at the end is how long before
    the end of the day the trip must have begun.
    """

    cost: Array  # [from, to], and NEVER where there is no arc
    steps: Array  # [from, to, figure]: what an arc adds
    opens: Array  # [node, figure]: what it is raised to
    closes: Array  # [node, figure]: what it may not pass. Node 0 has the most for a whole trip.
    waits: bool
    kept: Array  # [node, word]: the bits that are remembered there
    flipped: Array  # [node, word]: the bits that a visit flips
    penalty: Array  # [word, bit's value % PRIME]: the cost of flipping a bit that is set

    def reversed(self) -> "Graph":
        """From the other end, in a time that runs backwards."""
        most, steps = self.closes[0], self.steps.transpose(1, 0, 2).copy()
        opens, closes = most - self.closes, most - self.opens
        return self._replace(cost=self.cost.T.copy(), steps=steps, opens=opens, closes=closes)


class Labels(NamedTuple):
    """``table[node, :held[node]]``, in order of use. CHEAPEST is the least cost up to a row."""

    table: Array
    held: Array


def compiled(function: Function) -> Function:
    """Plain Python, made quick. As a script it reads no cache, which might be somebody else's."""
    try:
        return cast(Function, numba.njit(cache=__name__ != "__main__")(function))
    except RuntimeError:  # there is no folder for a cache
        return cast(Function, numba.njit(function))


inlined = cast(Callable[[Function], Function], numba.njit(inline="always"))  # in what is compiled


@inlined
def _charged(penalty: Array, cost: int, word: int, bits: int, most: int) -> int:
    """A cost with the penalties of some bits. The sum may stop once it is past ``most``."""
    while bits and cost <= most:
        cost += penalty[word, (bits & -bits) % PRIME]
        bits &= bits - 1
    return cost


@inlined
def _drive(graph: Graph, table: Array, i: int, row: int, j: int, path: Array) -> bool:
    """Whether a label can go on from i to j. ``path`` gets its cost and figures (Lemma 5)."""
    last, closes = USE + graph.opens.shape[1] - 1, graph.closes
    for f in range(graph.opens.shape[1]):
        path[USE + f] = max(table[i, row, USE + f] + graph.steps[i, j, f], graph.opens[j, f])
        if path[USE + f] > closes[j, f]:
            return False
    if graph.waits:
        day, clock, hours = closes[0, CLOCK], path[USE + CLOCK], path[USE + HOURS]
        path[last] = max(path[last], hours + day - closes[j, CLOCK])
        path[USE + HOURS] = max(hours, clock + path[last] - day)
    path[COST] = min(table[i, row, COST] + graph.cost[i, j], DEAR)
    for word in range(graph.kept.shape[1]):
        path[last + 1 + word] = table[i, row, last + 1 + word] & graph.kept[j, word]
    return bool(not graph.waits or path[USE + HOURS] <= closes[0, HOURS])


@inlined
def _visit(graph: Graph, j: int, path: Array) -> bool:
    """Flip the bits of j and pay for those that were set. False if it has been there."""
    first = USE + graph.opens.shape[1]
    for word in range(graph.kept.shape[1]):
        again = path[first + word] & graph.flipped[j, word]
        cost = _charged(graph.penalty, path[COST], word, again, 2 * DEAR)
        if cost > 2 * DEAR:
            return False
        path[COST] = min(cost, DEAR)
        path[first + word] ^= graph.flipped[j, word]
    return True


@inlined
def _find(graph: Graph, labels: Labels, j: int, wanted: Array) -> int:
    """The cost of some label at j that is within ``wanted`` in each figure and in cost, or NEVER.

    Its cost includes the penalties of the bits that both have set.
    """
    table, first, most = labels.table, USE + graph.opens.shape[1], wanted[COST]
    low, high = 0, labels.held[j]
    while low < high and table[j, high - 1, USE] > wanted[USE]:
        half = (low + high) // 2
        low, high = (low, half) if table[j, half, USE] > wanted[USE] else (half + 1, high)
    for row in range(high - 1, -1, -1):
        if table[j, row, CHEAPEST] > most:
            break
        cost = table[j, row, COST]
        for word in range(graph.kept.shape[1] if cost <= most else 0):
            both = table[j, row, first + word] & wanted[first + word]
            cost = _charged(graph.penalty, cost, word, both, most)
        for column in range(USE + 1, first if cost <= most else 0):
            cost = NEVER if table[j, row, column] > wanted[column] else cost
        if cost <= most:
            return int(cost)
    return NEVER


@inlined
def _is_dominated(graph: Graph, labels: Labels, j: int, path: Array, wanted: Array) -> bool:
    """Whether a label at j is no worse, even if it pays for each bit that the path has not set."""
    first = USE + graph.opens.shape[1]
    for column in range(len(path)):
        wanted[column] = path[column] if column < first else ~path[column]
    return _find(graph, labels, j, wanted) < NEVER


@inlined
def _completed(graph: Graph, other: Labels, j: int, path: Array, most: int, wanted: Array) -> int:
    """The cost of a path that has driven to j and a label from the other end, if up to ``most``."""
    figures = graph.opens.shape[1]
    for f in range(len(path) - USE):
        wanted[USE + f] = graph.closes[0, f] - path[USE + f] if f < figures else path[USE + f]
    wanted[COST] = most - path[COST]
    rest = _find(graph, other, j, wanted)
    return NEVER if rest == NEVER else int(path[COST] + rest)


@compiled
def grow(graph: Graph, middle: int, other: Labels, most: int) -> Labels:
    """Labels that dominate each beginning of a trip (Lemma 6).

    Past a use of ``middle``, only of the trips that ``other`` completes for up to ``most``.
    """
    nodes, columns = len(graph.cost), USE + graph.opens.shape[1] + graph.kept.shape[1]
    labels = Labels(np.empty((nodes, 16, columns), np.int64), np.zeros(nodes, np.int64))
    path, wanted = np.zeros(columns, np.int64), np.zeros(columns, np.int64)
    waiting = [(0, 0, 0, 0, 0)]  # a use and a cost; a node and a row; the node to go on to
    while waiting:
        _, _, i, row, j = heapq.heappop(waiting)
        if j and not (_drive(graph, labels.table, i, row, j, path) and _visit(graph, j, path)):
            continue
        if _is_dominated(graph, labels, j, path, wanted):
            continue
        row, room = labels.held[j], labels.table.shape[1]
        if path[COST] < -DEAR or nodes * row * columns + 16 * len(waiting) > MOST_WORDS:
            raise OverflowError
        if row == room:
            larger = np.empty((nodes, 2 * room, columns), np.int64)
            for node, k, column in np.ndindex(nodes, room, columns):
                larger[node, k, column] = labels.table[node, k, column]
            labels = Labels(larger, labels.held)
        path[CHEAPEST] = min(path[COST], labels.table[j, row - 1, CHEAPEST] if row else NEVER)
        for column in range(columns):
            labels.table[j, row, column] = path[column]
        labels.held[j] += 1
        for k in range(1, nodes):
            if graph.cost[j, k] == NEVER or not _drive(graph, labels.table, j, row, k, path):
                continue
            if path[USE] > middle and _completed(graph, other, k, path, most, wanted) == NEVER:
                continue
            if _visit(graph, k, path) and not _is_dominated(graph, labels, k, path, wanted):
                heapq.heappush(waiting, (path[USE], path[COST], j, row, k))
    return labels


@compiled
def join(graph: Graph, forward: Labels, backward: Labels, most: int, each_arc: bool) -> Array:
    """[from, to]: the cost of some trip of two labels and that arc, if up to ``most``; or NEVER.

    Unless that is wanted of ``each_arc``, only the least of them all is sought.
    """
    found = np.full(graph.cost.shape, NEVER)
    path, wanted = np.zeros((2, forward.table.shape[2]), np.int64)
    for i, j in np.ndindex(found.shape):
        row = 0
        while graph.cost[i, j] < NEVER and row < forward.held[i]:
            cost = NEVER
            if _drive(graph, forward.table, i, row, j, path):
                cost = _completed(graph, backward, j, path, most, wanted)
            if cost == NEVER:
                row += 1
            elif each_arc:
                found[i, j], row = cost, int(forward.held[i])
            else:
                found[i, j], most = cost, cost - 1
    return found


class Trips:
    """The trips of a graph, as labels that meet at a share of the first figure (Lemma 7)."""

    def __init__(self, graph: Graph, middle: float) -> None:
        whole, back = int(graph.closes[0, 0]), graph.reversed()
        self._graph, half = graph, floor(Fraction(middle) * whole)
        self._ways = [(graph, half), (back, whole - half)]
        if all(np.all(mine == theirs) for mine, theirs in zip(graph, back, strict=True)):
            self._ways = [(graph, max(half, whole - half))]  # one search serves both ways
        none = Labels(np.zeros((1, 1, 1), np.int64), np.zeros(len(graph.cost), np.int64))
        self._halves = [grow(*way, none, 0) for way in self._ways]

    def least(self) -> int:
        """No trip costs less."""
        found = join(self._graph, self._halves[0], self._halves[-1], DEAR, False)
        return min(int(found.min()), DEAR)

    def arcs(self, most: int) -> Array:
        """No trip that costs up to ``most`` drives any other."""
        if (most := max(most, -DEAR)) >= DEAR:
            return cast(Array, self._graph.cost < NEVER)
        whole = [grow(*way, self._halves[-1 - k], most) for k, way in enumerate(self._ways)]
        return cast(Array, join(self._graph, whole[0], whole[-1], most, True) < NEVER)


def figures(kind: Kind, *heeded: int) -> tuple[Array, Array, Array, bool]:
    """The steps, opens, closes and waits of a `Graph`. To leave a limit out only admits more."""
    hours, start, waits = kind.limits[HOURS], Fraction(kind.opens[0]), heeded[:2] == (CLOCK, HOURS)
    day = Fraction(kind.opens.max()) - start + min(hours.most, hours.longest)  # Lemma 1
    day = min(day, kind.limits[CLOCK].most)
    steps, opens, closes = [], [], []
    for k in heeded:
        limit = kind.limits[k]
        most = day if k == CLOCK or (waits and k == HOURS) else min(limit.most, limit.longest)
        unit = unit_for(abs(most))
        windows: list[tuple[Exact, Exact]] = [(0, min(most, limit.most))] * len(kind.km)
        for j in range(1, len(windows) if k == CLOCK else 0):
            shift = Fraction(kind.service[j]) / 2 - start  # the clock is read halfway through work
            last = min(exact(kind.closes[j]) * WIDER + shift, day)
            windows[j] = Fraction(kind.opens[j]) + shift, last
        steps.append(limit.steps(unit))
        opens.append([min(max(floor(first / unit), 0), DEAR) for first, _ in windows])
        closes.append([max(ceil(last / unit), -1) for _, last in windows])
    if waits:
        steps.append(0 * steps[CLOCK])
        opens.append([0] * len(kind.km))
        closes.append([closes[CLOCK][0] + closes[HOURS][0]] * len(kind.km))
    return np.stack(steps, axis=2), np.array(opens).T.copy(), np.array(closes).T.copy(), waits


# ---- The proof

Range = tuple[int, float]  # the least and the most of a whole number
Quantity = tuple[str, int]  # ("vehicles", 0), or ("kind", k) for those of a kind, or ("row", r)


class Row(NamedTuple):
    """How often vehicles of some kinds drive from some nodes to others, and the least for that."""

    kinds: Array
    tails: Array
    heads: Array
    least: int


@dataclass(frozen=True)
class Branch:
    """The solutions that drive only ``arcs[kind]``, and keep some quantities within ``ranges``."""

    arcs: Array
    ranges: dict[Quantity, Range]
    depth: int = 0


class Fleet(NamedTuple):
    """How many vehicles of a branch have sites: of each kind, and in all."""

    low: Array
    high: Array
    fewest: int
    most: int

    def cheapest(self, costs: list[Fraction]) -> Exact:
        """The least that they cost if one of each kind costs so much, or inf if there is no way."""
        count, (low, high, fewest, most) = self.low.tolist(), self
        if (low > high).any() or max(low.sum(), fewest) > min(high.sum(), most):
            return inf
        for k in sorted(range(len(costs)), key=costs.__getitem__):
            wanted = most if costs[k] < 0 else fewest
            count[k] += max(0, min(int(high[k]) - count[k], wanted - sum(count)))
        return sum((number * cost for number, cost in zip(count, costs, strict=True)), Fraction(0))

    def less_one(self, kind: int) -> "Fleet":
        """All but one vehicle of a kind."""
        one = np.arange(len(self.low)) == kind
        return Fleet(np.maximum(self.low - one, 0), self.high - one, self.fewest - 1, self.most - 1)


class Proof:
    """Follows the steps, to see that no solution costs ``most`` or less."""

    def __init__(self, problem: Problem, certificate: Item, most: Fraction) -> None:
        self.problem, self.most = problem, most
        self._certificate, self._needs = certificate, Needs(problem)
        self.rows: dict[int, Row] = {}
        self.figures = lru_cache(2 * len(problem.kinds))(figures)
        self._stranded = [kind.under_way and bool(kind.trip([])[1]) for kind in problem.kinds]

    def follow(self) -> None:
        """Each step is about the last branch that is open. In the end none may be."""
        branches = [Branch(np.array([kind.arcs for kind in self.problem.kinds]), {})]
        for step in self._certificate.at("proof").each():
            if not branches:
                raise Unproved(f"{step.path}: no branch is left for it")
            branch, does = branches.pop(), step.at("step").one_of("split", "narrow", "close")
            try:
                if does == "split":
                    branches += self._sides(branch, step)[::-1]
                elif does == "narrow":
                    branches.append(replace(branch, arcs=Prices(self, branch, step).useful_arcs()))
                elif not self._is_empty(branch):
                    self._close(branch, step)
            except (OverflowError, MemoryError):
                raise Unreadable(f"{step.path}: its labels pass the limit on memory") from None
        if branches:
            raise Unproved(f"proof: it ends with {len(branches)} of its branches open")

    def _close(self, branch: Branch, step: Item) -> None:
        if step.at("sites").value is None:
            raise Unproved(f"{step.path}: it has no multipliers, and its branch is not empty")
        if (bound := Prices(self, branch, step).bound()) <= self.most:
            shown = f"{float(bound):.12g}, which is not above {float(self.most):.12g}"
            raise Unproved(f"{step.path}: its multipliers give a bound of {shown}")

    def _sides(self, branch: Branch, step: Item) -> list[Branch]:
        """A whole number is below ``at``, or it is not."""
        if branch.depth == MOST_DEPTH:
            raise Unreadable(f"{step.path} is deeper than the limit of {MOST_DEPTH} splits")
        on, arcs, index = step.at("on").one_of("vehicles", "kind", "row"), branch.arcs, 0
        if on != "vehicles":
            index = self.row(step.at(on)) if on == "row" else step.at(on).whole(0, len(arcs) - 1)
        at, (low, high) = step.at("at").whole(0, 2**31), self.range_of(branch, (on, index))
        if on == "row" and at <= 1:
            row = self.rows[index]
            arcs = arcs & ~(row.kinds[:, None, None] & row.tails[:, None] & row.heads)
        sides = (arcs, (low, min(high, at - 1))), (branch.arcs, (max(low, at), high))
        return [Branch(a, branch.ranges | {(on, index): r}, branch.depth + 1) for a, r in sides]

    def range_of(self, branch: Branch, quantity: Quantity) -> Range:
        """What is known of a quantity in a branch."""
        least = self.rows[quantity[1]].least if quantity[0] == "row" else 0
        return branch.ranges.get(quantity, (least, inf))

    def _is_empty(self, branch: Branch) -> bool:
        free = [Fraction(0)] * len(self.problem.kinds)
        crossed = any(low > high for low, high in branch.ranges.values())
        return crossed or self.fleet(branch).cheapest(free) == inf

    def fleet(self, branch: Branch) -> Fleet:
        """By the splits, and as a vehicle has sites only if all the better ones do (Lemma 2)."""
        better, count = self.problem.better, np.array([k.count for k in self.problem.kinds])
        low, high = np.array([self.range_of(branch, ("kind", k)) for k in range(len(count))]).T
        low = np.maximum(low, count * self._stranded)
        high = np.minimum(high, np.minimum(count, self.problem.sites))
        fewest, most = self.range_of(branch, ("vehicles", 0))
        most = int(min(most, high.sum()))
        high = np.minimum(high, np.maximum(most - count @ better, 0)) * ~((high < count) @ better)
        low = np.maximum(low, np.minimum(count, fewest - (~better @ count - count)))
        low = np.where(better @ (low > 0), np.maximum(low, count), low)
        return Fleet(low.astype(int), high.astype(int), fewest, most)

    def entry(self, table: str, index: Item) -> tuple[int, Item]:
        """One of the certificate's rows or subsets, with its number."""
        listed = self._certificate.at(table)
        k = index.whole(0, len(listed.must(isinstance(listed.value, list), "a list")) - 1)
        return k, Item(listed.value[k], f"{table}[{k}]")

    def row(self, index: Item) -> int:
        """Read a row. If it counts all entries into a set, they are at least the trips it needs."""
        k, given = self.entry("rows", index)
        if k not in self.rows:
            kinds, origins = given.at("kinds").mask(len(self.problem.kinds)), given.at("from")
            heads, tolls, least = given.at("to").mask(self.problem.nodes), given.at("tolls"), 0
            tails = ~heads if origins.value is None else origins.mask(len(heads))
            if kinds.all() and (tails != heads).all() and heads.any() and not heads[0]:
                least = self._needs.by_shares(heads)
                if tolls.value is not None:
                    values = tolls.numbers(int(heads.sum()), -LARGEST)
                    least = max(least, self._needs.by_forests(heads, values))
            self.rows[k] = Row(kinds, tails, heads, least)
        return k


class Prices:
    """The multipliers of a step, and what they prove of a branch (Lemma 8).

    Any multipliers will do, so they are first rounded to even units. Then a solution costs at
    least ``constant``, and for each trip its cost in its kind's graph and that kind's ``extra``.
    """

    def __init__(self, proof: Proof, branch: Branch, step: Item) -> None:
        self._proof, self._branch, self._step = proof, branch, step
        problem, self._fleet = proof.problem, proof.fleet(branch)
        sites = step.at("sites").numbers(problem.sites, -LARGEST).tolist()
        rows = [self._row(*pair.each(2, 2)) for pair in step.at("rows").each(0, 2**13)]
        subsets = [self._subset(*pair.each(2, 2)) for pair in step.at("subsets").each(0, 2**12)]
        self._co2 = Fraction(step.at("co2").number(0, LARGEST if problem.co2_cap < inf else 0))
        cap = self._co2 * problem.co2_cap if self._co2 else 0
        sizes = [*sites, *(m for _, m, _ in rows), *(m for *_, m in subsets if m < inf)]
        self._unit = unit = unit_for(proof.most + cap + sum(map(abs, sizes)))

        def whole(multiplier: float) -> int:
            return NEVER if multiplier == inf else 2 * round(multiplier / float(2 * unit))

        self._sites = np.array([0, *map(whole, sites)])
        self._rows = [(row, whole(m)) for row, m, _ in rows]
        self._bits = self._bits_of([(inside, memory, whole(m)) for inside, memory, m in subsets])
        total = int(self._sites.sum()) + sum(whole(m) * side for _, m, side in rows)
        total -= sum(whole(m) * (len(inside) // 2) for inside, _, m in subsets)
        idle = [kind.idle(self._co2) for kind in problem.kinds]
        self._constant = total * unit - cap
        self._constant += sum(k.count * cost for k, cost in zip(problem.kinds, idle, strict=True))
        self._extra = [Fraction(k.fixed_cost) - i for k, i in zip(problem.kinds, idle, strict=True)]

    def _row(self, index: Item, multiplier: Item) -> tuple[Row, float, int]:
        """A positive multiplier is on a row's least, and a negative one on its most."""
        k, value = self._proof.row(index), multiplier.number(-LARGEST)
        side = self._proof.range_of(self._branch, ("row", k))[value < 0]
        if side == inf:
            raise Unproved(f"{multiplier.path} is negative, and no split limits rows[{k}]")
        return self._proof.rows[k], value, int(side)

    def _subset(self, index: Item, penalty: Item) -> tuple[list[int], list[int], float]:
        """Trips hold at most half as many pairs of its sites as it has sites: none, if just one."""
        given, count = self._proof.entry("subsets", index)[1], self._proof.problem.sites
        sites, memory = given.at("sites").wholes(1, count), given.at("memory").wholes(1, count)
        return sites, memory, penalty.limit() if len(sites) == 1 else penalty.number()

    def _bits_of(self, subsets: list[tuple[list[int], list[int], int]]) -> tuple[Array, ...]:
        words = -(-len(subsets) // BITS)
        kept, flipped = np.zeros((2, self._proof.problem.nodes, words), np.int64)
        penalty = np.zeros((words, PRIME), np.int64)
        for k, (sites, memory, cost) in enumerate(subsets):
            word, bit = k // BITS, 1 << k % BITS
            kept[sites + memory, word] |= bit
            flipped[sites, word] |= bit
            penalty[word, bit % PRIME] = cost
        return kept, flipped, penalty

    def _trips(self, k: int) -> Trips:
        kinds, step = self._proof.problem.kinds, self._step
        rate = kinds[k].cost(Fraction(1), self._co2) - Fraction(kinds[k].fixed_cost)
        cost = in_units(down(kinds[k].km * down(float(rate))), self._unit)
        entering = np.tile(self._sites, (len(cost), 1))
        for row, multiplier in self._rows:
            if row.kinds[k] and (row.tails != row.heads).all():
                entering[np.ix_(row.tails, row.heads)] += multiplier
            elif row.kinds[k]:
                cost[np.ix_(row.tails, row.heads)] -= multiplier
        cost -= (entering + entering.T) // 2  # a trip leaves a set as often as it enters it
        heed = [*step.at("heed").each(len(kinds), len(kinds))][k]
        heeded = heed.wholes(0, len(kinds[k].limits) - 1)
        heed.must(bool(heeded), "a list of one limit or more")
        cost = np.where(self._branch.arcs[k], cost, NEVER)
        graph = Graph(cost, *self._proof.figures(kinds[k], *heeded), *self._bits)
        return Trips(graph, step.at("middle").number(0, 1))

    @cached_property
    def _costs(self) -> list[Fraction]:
        """The least that a vehicle with sites adds, for each kind that may have one."""
        least = [self._trips(k).least() if high else 0 for k, high in enumerate(self._fleet.high)]
        return [cost * self._unit + extra for cost, extra in zip(least, self._extra, strict=True)]

    def bound(self) -> Exact:
        """No solution of the branch costs less."""
        return self._constant + self._fleet.cheapest(self._costs)

    def useful_arcs(self) -> Array:
        """No solution of the branch that costs up to ``most`` drives any other."""
        arcs = np.zeros_like(self._branch.arcs)
        for k, extra in enumerate(self._extra):
            if (others := self._fleet.less_one(k).cheapest(self._costs)) < inf:
                room = self._proof.most - self._constant - others - extra
                arcs[k] = self._trips(k).arcs(floor(room / self._unit))
        return arcs


# ---- The claim


def claim_of(data: dict[str, Any]) -> tuple[str, float | None, float | None]:
    """What a certificate says: its claim, the cost of its routes, and its lower bound."""
    keys = "claim", "objective", "lower_bound", "routes"
    claim, objective, bound, routes = map(Item(data).at, keys)
    if claim.one_of("optimal", "bound", "infeasible") == "infeasible":
        return claim.value, objective.one_of(None) or routes.one_of(None), bound.one_of(None)
    has_routes = claim.value == "optimal" or routes.value is not None
    return claim.value, objective.number() if has_routes else objective.one_of(None), bound.number()


def check(data: dict[str, Any]) -> None:
    """Raises `Unproved` or `Unreadable`, unless the certificate proves its claim."""
    certificate, (claim, objective, bound) = Item(data), claim_of(data)
    problem = Problem(certificate.at("problem"), certificate.at("kinds"))
    if objective is not None and bound is not None:
        cost, margin = judged(problem, certificate.at("routes"))
        if abs(cost - Fraction(objective)) * 10**12 > cost:
            raise Unproved(f"objective: the routes cost {float(cost)!r}, not {objective!r}")
        if bound > cost:
            raise Unproved("lower_bound: the routes cost less")
        if claim == "optimal" and cost - Fraction(bound) > margin:
            raise Unproved("claim: lower_bound is too far below the routes for them to be optimal")
    if bound != 0:  # no cost is negative
        most = problem.dearest() if bound is None else Fraction(bound)
        if bound is not None and problem.has_whole_costs():
            most = Fraction(ceil(most) - 1)
        Proof(problem, certificate, most).follow()


def main(arguments: list[str]) -> int:
    """Check one file, and print the verdict."""
    if len(arguments) != 1 or arguments[0].startswith("-"):
        print(__doc__, file=sys.stderr)
        return 2
    try:
        with open(arguments[0], "rb") as file:
            check(data := read(file.read(MOST_BYTES + 1)))
    except (OSError, RecursionError, Unreadable) as error:
        print(f"error: {arguments[0]}: {error}", file=sys.stderr)
        return 2
    except Unproved as error:
        print(f"not valid: {error}")
        return 1
    print("valid: claim {}, objective {}, lower bound {}".format(*claim_of(data)))
    return 0


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's own would wait for a search to end
    sys.exit(main(sys.argv[1:]))
