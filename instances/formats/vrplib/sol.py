"""VRPLIB ``.sol`` files, TSPLIB tours and Cordeau's solutions, and the costs that they state."""

import re
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

import numpy as np

from maintroute.models.checks import InputError, shown
from maintroute.models.messages import counted
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.routes import Routes, as_routes
from maintroute.models.routing.vehicle import MAIN_DEPOT

OWN_MARK = "Source maintroute"  # the last line of what we write, which is no published solution

_ROUTE = re.compile(r"route\s*#?\s*(\d{1,9})\s*:(.*)", re.IGNORECASE)
_COST = re.compile(r"cost\s*[:=\s]\s*(\S+)", re.IGNORECASE)
# The depot, its vehicle, the duration, the load, and the stops, each perhaps with its time.
_CORDEAU_ROUTE = re.compile(r"([1-9]\d{0,3})\s+([1-9]\d{0,3})\s+[\d.]+\s+[\d.]+\s+(0\b.*)")

_SCALES = (10, 100, 1000)
# Costs are printed to more digits than were summed right: that of Golden_9 is off in the seventh.
_SUMMING_ERROR = 1e-6


@dataclass(frozen=True)
class SolFile:
    """The sites' numbers by route number, the stated cost, and any route's stated depot from 0."""

    routes: dict[int, list[int]]
    cost: Decimal | None = None
    depots: dict[int, int] = field(default_factory=dict)
    is_tour: bool = False
    source: str = ""

    def routes_for(self, batch: Batch, depot_node: int = 1) -> Routes:
        """The routes as site positions. In a mixed fleet, route k belongs to vehicle k."""
        vehicles, sites = len(batch.vehicles), len(batch.sites)
        if self.is_tour:
            return SolFile(_cut_tour(self.routes[1], depot_node, sites, vehicles)).routes_for(batch)
        low = first_site_number(batch)
        if any(0 < stop < low for stops in self.routes.values() for stop in stops):
            low = 1  # a depot is no stop, so this file does not count the depots
        high = low + sites - 1
        for label, stops in self.routes.items():
            if strays := [stop for stop in stops if not low <= stop <= high]:
                raise InputError(f"Route #{label}: {strays[0]} is not a site ({low} to {high})")
        first = 0 if 0 in self.routes else 1
        used = {
            k - first: [stop - low for stop in stops] for k, stops in self.routes.items() if stops
        }
        if self.depots:
            used = {k: used.get(label - 1, []) for label, k in self._vehicles(batch).items()}
        if max(used, default=0) < vehicles:
            return as_routes(batch, [used.get(k, ()) for k in range(vehicles)])
        if len(batch.vehicle_types) > 1:
            raise InputError(f"Route #{max(used) + first}: the fleet has only {vehicles} vehicles")
        return as_routes(batch, list(used.values()))

    def _vehicles(self, batch: Batch) -> dict[int, int]:
        """For each route, the next vehicle of its depot."""
        ids = [MAIN_DEPOT, *(depot.id for depot in batch.depots)]
        free = {
            depot: [k for k, vehicle in enumerate(batch.vehicles) if vehicle.start == name]
            for depot, name in enumerate(ids)
        }
        found = {}
        for label, depot in self.depots.items():
            if not free.get(depot):
                raise InputError(f"route {label}: depot {depot + 1} has no vehicle left")
            found[label] = free[depot].pop(0)
        return found


def first_site_number(batch: Batch) -> int:
    """1, unless the sites are numbered on from the depots, as in a VRPLIB file with several."""
    first = 1 + len(batch.depots)
    return first if all(s.id == str(i) for i, s in enumerate(batch.sites, first)) else 1


def parse_cost(text: str) -> Decimal:
    """A cost with the digits that it was printed to."""
    try:
        cost = Decimal(text.strip())
    except InvalidOperation:
        cost = Decimal("NaN")
    if not cost.is_finite():
        raise InputError(f"the cost must be a number, not {shown(text)}")
    return cost


def parse_sol(text: str) -> SolFile:
    """The routes of a ``.sol`` file, or the one of a TSPLIB tour."""
    if "TOUR_SECTION" in text:
        nodes = re.split(r"-1|EOF", text.partition("TOUR_SECTION")[2].lstrip(" :"))[0]
        return SolFile({1: _stops("TOUR_SECTION", nodes)}, is_tour=True)
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    if len(lines) > 1 and re.fullmatch(r"[\d.]+", lines[0]) and _CORDEAU_ROUTE.fullmatch(lines[1]):
        return _parse_cordeau(lines)
    routes: dict[int, list[int]] = {}
    cost = None
    for at, line in enumerate(map(str.strip, text.split("\n")), 1):
        if match := _ROUTE.fullmatch(line):
            if int(match[1]) in routes:
                raise InputError(f"line {at}: Route #{match[1]} is repeated")
            routes[int(match[1])] = _stops(f"line {at}", match[2])
        elif match := _COST.fullmatch(line):
            cost = parse_cost(match[1])
        elif re.match(r"route(?!s)|\d", line, re.IGNORECASE):
            raise InputError(f"line {at}: expected 'Route #k: sites', not {shown(line)}")
    if not routes:
        raise InputError("there is no line such as 'Route #1: 3 1 2'")
    return SolFile(routes, cost)


def _stops(place: str, text: str) -> list[int]:
    words = text.replace(",", " ").split()
    for word in words:
        if not re.fullmatch(r"[0-9]{1,9}", word):
            raise InputError(f"{place}: {shown(word)} is not a site's number")
    stops = [int(word) for word in words]
    # Some programs write the depot, 0, at both ends.
    return stops[1:-1] if len(stops) > 1 and stops[0] == stops[-1] == 0 else stops


def _parse_cordeau(lines: list[str]) -> SolFile:
    routes, depots = {}, {}
    for label, line in enumerate(lines[1:], 1):
        if not (match := _CORDEAU_ROUTE.fullmatch(line)):
            what = "a depot, a vehicle, a duration, a load and the stops from 0"
            raise InputError(f"route {label}: expected {what}, not {shown(line)}")
        routes[label] = _stops(f"route {label}", re.sub(r"\([^()]*\)", " ", match[3]))
        depots[label] = int(match[1]) - 1
    return SolFile(routes, parse_cost(lines[0]), depots)


def _cut_tour(nodes: list[int], depot: int, sites: int, vehicles: int) -> dict[int, list[int]]:
    """LKH starts the route of each further vehicle at a copy of the depot, beyond the last node."""
    if depot not in nodes:
        raise InputError(f"TOUR_SECTION does not visit node {depot}, the depot")
    first = nodes.index(depot)
    routes: dict[int, list[int]] = {1: (route := [])}
    for node in nodes[first + 1 :] + nodes[:first]:
        if node == depot:
            raise InputError(f"TOUR_SECTION visits node {node} twice")
        if (stop := node - (node > depot)) <= sites:
            route.append(stop)
        elif (label := stop - sites + 1) > vehicles:
            known = f"{sites + 1} nodes and {counted(vehicles, 'vehicle')}"
            raise InputError(f"TOUR_SECTION visits node {node}, but the instance has {known}")
        elif label in routes:
            raise InputError(f"TOUR_SECTION visits node {node} twice")
        else:
            route = routes[label] = []
    return routes


def format_sol(evaluation: Evaluation, first_site: int = 1) -> str:
    """The ``.sol`` text of routes. Route k is that of vehicle k."""
    last = max((k for k, route in enumerate(evaluation.routes) if route), default=0)
    lines = [
        " ".join([f"Route #{k + 1}:", *(str(site + first_site) for site in route)])
        for k, route in enumerate(evaluation.routes[: last + 1])
    ]
    return "\n".join([*lines, f"Cost {evaluation.objective:.12g}", OWN_MARK, ""])


class Agreement(NamedTuple):
    """The stated cost is ``scale`` times that of the routes, but for the share ``error``."""

    error: float
    scale: float


def agreement(stated: Decimal, batch: Batch, evaluation: Evaluation) -> Agreement | None:
    """How the stated cost is that of the routes, or None if it is not."""
    cost, printed = evaluation.objective, stated.as_tuple()
    readings = [(1.0, cost)]
    if len(printed.digits) > 1:  # a single digit would fit some scale by chance
        for scale in _SCALES:
            whole_legs = cost * scale + _rounding_of_legs(batch, evaluation, scale)
            readings += [(1 / scale, cost / scale), (scale, cost * scale), (scale, whole_legs)]
    last_digit = min(0.5, 10.0 ** min(0, int(printed.exponent)))
    for factor, value in readings:
        if (off := abs(value - float(stated))) <= last_digit + _SUMMING_ERROR * value:
            return Agreement(off / (value or 1), factor)
    return None


def _rounding_of_legs(batch: Batch, evaluation: Evaluation, scale: int) -> float:
    """What a solver that works in integers adds, by rounding each scaled leg."""
    added = 0.0
    for k, rate in enumerate(batch.fleet.cost_per_km.tolist()):
        if nodes := batch.nodes_of(k, evaluation.routes[k]):
            legs = scale * batch.distance_km[nodes[:-1], nodes[1:]]
            added += rate * float((np.floor(legs + 0.5) - legs).sum())
    return added
