"""Small random batches whose limits are tight, and which still have feasible routes.

Routes are drawn first, and each limit is then set at or a little above what those routes use.
"""

from collections.abc import Callable, Collection, Sequence
from math import ceil
from random import Random
from typing import Any

import numpy as np

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import CONSTRAINTS, Constraint
from maintroute.models.routing.dicts import batch_from_dict
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.trip import Trip

Part = dict[str, Any]  # a site, a vehicle or a whole batch, as its file has it

_DEPOT = {"lat": 24.0, "lon": 121.0}
_CHANCES_OF_A_RULE = (0.15, 0.3, 0.6)  # one of them for each batch
# How vehicles may differ: a field, its least and greatest amount, and the unit of those.
_DIFFERENCES = (("km_per_litre", 5, 20, 1), ("speed_kmh", 2, 6, 10), ("fixed_cost", 0, 9, 10))
_BUILT_ON = {"pickup": "capacity", "loads": "capacity", "windows": "window"}


class _Draft:
    """A batch in the making, and routes that keep all its rules so far."""

    def __init__(self, rng: Random, sites: int, vehicles: int) -> None:
        self.rng, self._fine = rng, rng.random() < 0.3  # round figures tie, and fine ones round
        self.sites: list[Part] = [
            {"id": f"s{i + 1}", **self.place(), "reliability": 0.75} for i in range(sites)
        ]
        self.vehicles: list[Part] = [
            {"id": f"v{k + 1}", "km_per_litre": 10} for k in range(vehicles)
        ]
        self.batch: Part = {"depot": _DEPOT, "sites": self.sites, "vehicles": self.vehicles}
        self.routes: list[list[int]] = [[] for _ in range(vehicles)]
        for i, site in enumerate(self.sites):
            site["service_minutes"] = 5 * self.amount(0, 6)
            rng.choice(self.routes).append(i)

    def amount(self, low: int, high: int) -> float:
        return round(self.rng.uniform(low, high), 2) if self._fine else self.rng.randint(low, high)

    def place(self) -> Part:
        return {key: round(at + self.amount(-9, 9) / 100, 4) for key, at in _DEPOT.items()}

    def some(self, parts: list[Part]) -> list[Part]:
        return self.rng.sample(parts, self.rng.randint(1, len(parts)))

    def above(self, use: float, step: float) -> float:
        """A limit that this use keeps, and often only just."""
        step /= 100 if self._fine else 1
        return round(step * (ceil(round(use / step, 9)) + self.rng.choice((0, 0, 1, 3))), 9)

    def trips(self) -> dict[str, Trip]:
        return {t.vehicle: t for t in evaluate(batch_from_dict(self.batch), self.routes).trips}

    def limit(self, key: str, use: Callable[[Trip], float], step: float) -> None:
        """Give all vehicles the same limit, or each that drives its own."""
        uses = {name: use(trip) for name, trip in self.trips().items()}
        shared, is_shared = self.above(max(uses.values()), step), self.rng.random() < 0.5
        for vehicle in self.vehicles:
            own = None if is_shared else uses.get(vehicle["id"])
            vehicle[key] = shared if own is None else self.above(own, step)

    def beginnings(self) -> list[tuple[Part, float]]:
        times = {
            name: time
            for trip in self.trips().values()
            for name, time in zip(trip.sites, trip.timeline.beginnings.tolist(), strict=True)
        }
        return [(site, times[site["id"]]) for site in self.some(self.sites)]

    def matrix(self, per_km: float, one_way: bool) -> list[list[float]]:
        """The distances so far with detours, which need not keep the triangle inequality."""
        km = batch_from_dict(self.batch).distance_km
        detours = np.array([[self.rng.choice((1, 1, 1.5, 3)) for _ in km] for _ in km])
        if not one_way:
            detours = np.minimum(detours, detours.T)
        return list(np.round(km * per_km * detours, 2 * self._fine).tolist())


def _depots(draft: _Draft) -> None:
    draft.batch["depots"] = [{"id": "home", **draft.place()}]
    ways: list[Part] = [{"start": "home"}, {"end": "home"}, {"returns": False}, {"under_way": True}]
    for vehicle in draft.some(draft.vehicles):
        vehicle |= draft.rng.choice(ways) | draft.rng.choice(({}, ways[0], ways[3]))


def _travel_minutes(draft: _Draft) -> None:
    draft.batch["travel_minutes"] = draft.matrix(1.5, draft.rng.random() < 0.5)


def _optional(draft: _Draft) -> None:
    for site in draft.some(draft.sites):
        site["skip_cost"] = 10 * draft.amount(0, 9)


def _skills(draft: _Draft) -> None:
    for vehicle, route in zip(draft.vehicles, draft.routes, strict=True):
        vehicle["skills"] = [draft.rng.choice(("lift", "ladder"))]
        for site in draft.some([draft.sites[i] for i in route]) if route else ():
            site["needs"] = vehicle["skills"]


def _after(draft: _Draft) -> None:
    for route in draft.routes:
        for place, i in enumerate(route):
            if place and draft.rng.random() < 0.5:
                draft.sites[i]["after"] = draft.sites[draft.rng.choice(route[:place])]["id"]


def _wages(draft: _Draft) -> None:
    for vehicle in draft.some(draft.vehicles):
        vehicle["cost_per_hour"] = 20 * draft.amount(1, 9)


def _window(draft: _Draft) -> None:
    if draft.rng.random() < 0.2:
        draft.batch["break"] = {"from": 1, "to": 1.5}
    for site in draft.some(draft.sites):
        site["opens"] = draft.amount(0, 12) / 4
    for site, time in draft.beginnings():
        closes = draft.above(time, 0.25)
        site["closes"] = max(closes, 1.5) if "break" in draft.batch and closes >= 1 else closes


def _windows(draft: _Draft) -> None:
    for site, time in draft.beginnings():
        opens, closes = site.pop("opens", 0), site.pop("closes", draft.above(time + 0.5, 0.25))
        site["windows"] = [[opens, closes], [closes + 1, closes + 1.5]]


def _shift(draft: _Draft) -> None:
    draft.limit("shift_end", lambda trip: trip.timeline.end + 0.01, 0.25)
    for name, trip in draft.trips().items():
        start = draft.rng.choice((0, trip.timeline.departure // 0.25 * 0.25))
        next(v for v in draft.vehicles if v["id"] == name)["shift_start"] = start


def _hours(draft: _Draft) -> None:
    draft.limit("hours", lambda trip: trip.hours, 0.25)
    if len({vehicle["hours"] for vehicle in draft.vehicles}) == 1:
        hours = [vehicle.pop("hours") for vehicle in draft.vehicles]
        draft.batch.setdefault("limits", {})["hours"] = hours[0]


def _capacity(draft: _Draft) -> None:
    for site in draft.sites:
        site["demand"] = draft.amount(0, 9)
    draft.limit("capacity", lambda trip: trip.load, 1)


def _pickup(draft: _Draft) -> None:
    pickups = {site["id"]: draft.amount(0, 9) for site in draft.sites}
    for site in draft.sites:
        site |= {"demand": draft.amount(0, 9), "pickup": pickups[site["id"]]}
    changes = {site["id"]: site["pickup"] - site["demand"] for site in draft.sites}
    draft.limit("capacity", lambda t: t.load + np.cumsum([0, *map(changes.get, t.sites)]).max(), 1)


def _loads(draft: _Draft) -> None:
    boxes = {site["id"]: draft.amount(0, 9) for site in draft.sites}
    draft.limit("boxes", lambda trip: sum(boxes[name] for name in trip.sites), 1)
    for vehicle in draft.vehicles:
        vehicle["capacity"] = {"kg": vehicle.get("capacity", 100), "boxes": vehicle.pop("boxes")}
    for site in draft.sites:
        site["demand"] = {"kg": site.get("demand", 1), "boxes": boxes[site["id"]]}
        if "pickup" in site:
            site["pickup"] = {"kg": site["pickup"]}


def _max_stops(draft: _Draft) -> None:
    for vehicle, route in zip(draft.vehicles, draft.routes, strict=True):
        vehicle["max_stops"] = max(1, len(route) + draft.rng.randint(0, 1))


def _max_km(draft: _Draft) -> None:
    draft.limit("max_km", lambda trip: trip.km, 1)


def _co2(draft: _Draft) -> None:
    """The cheapest routes are the cleanest too, unless the cheaper vehicle is the dirtier."""
    for rank, vehicle in enumerate(sorted(draft.vehicles, key=lambda v: v["km_per_litre"])):
        vehicle["km_per_litre"] += rank
        vehicle["co2_g_per_km"] = 100 * draft.amount(1, 2) * 3**rank
    tonnes = sum(trip.co2_tonnes for trip in draft.trips().values())
    draft.batch.setdefault("limits", {})["co2_tonnes"] = draft.above(tonnes, 0.001)


# By the rule's name. None of them undoes what the routes keep of an earlier one.
RULES: dict[str, Callable[[_Draft], None]] = {
    "depots": _depots,
    "travel_minutes": _travel_minutes,
    "optional": _optional,
    "skills": _skills,
    "after": _after,
    "wages": _wages,
    "window": _window,
    "windows": _windows,
    "shift": _shift,
    "hours": _hours,
    "capacity": _capacity,
    "pickup": _pickup,
    "loads": _loads,
    "max_stops": _max_stops,
    "max_km": _max_km,
    "co2_tonnes": _co2,
}


def drawable(declared: Collection[str]) -> list[str]:
    """The names among `RULES` that a router takes if it declares these names and kinds."""
    taken = {rule.name for rule in CONSTRAINTS if rule.name in declared or rule.kind in declared}
    return [name for name in RULES if {name, _BUILT_ON.get(name, name)} <= taken]


def rules_in(batch: Batch) -> list[str]:
    """The names of the `RULES` that a batch has, and of its own."""
    drawn = (rule for rule in CONSTRAINTS if rule.name in RULES and rule.forms(batch))
    return [rule.name for rule in (*drawn, *batch.rules)]


def small_batch(
    rng: Random, sites: int, names: Collection[str], own: Sequence[Constraint] = ()
) -> Batch:
    """A batch with some of the `RULES` of these names. Only ``own`` can make it infeasible."""
    chance = rng.choice(_CHANCES_OF_A_RULE)
    chosen = [name for name in RULES if name in names and rng.random() < chance]
    fleets = (2, 2, 3) if "co2_tonnes" in chosen else (1, 2, 2, 3)  # a cap must leave a choice
    draft = _Draft(rng, sites, rng.choice(fleets))
    if rng.random() < 0.25:
        moved, *others = rng.sample(draft.sites, sites)
        twin = rng.choice([*others, _DEPOT])
        moved.update(lat=twin["lat"], lon=twin["lon"])
    for key, low, high, unit in _DIFFERENCES:
        for vehicle in draft.vehicles if rng.random() < 0.3 else ():
            vehicle[key] = unit * draft.amount(low, high)
    for site in draft.sites if own else ():
        site["reliability"] = rng.randint(1, 9) / 10  # no built-in rule reads it
    if "depots" in chosen:  # before any matrix, which has a row for each
        _depots(draft)
    if rng.random() < 0.5:
        draft.batch["distance_km"] = draft.matrix(1, one_way=rng.random() < 0.6)
    for name in chosen:
        if name != "depots":
            RULES[name](draft)
    return batch_from_dict(draft.batch, own)
