"""HGS-CVRP, through the package hygese.

The library throws on figures of unusual scale and on too small a fleet, and its C interface does
not survive that. So every such case is dealt with here.
"""

from dataclasses import dataclass, replace
from importlib import import_module
from math import inf, log2
from typing import Any

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import TOLERANCE, Sum
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.rules.core import PLAIN_RULES, Capacity, Hours, Shift
from maintroute.models.routing.rules.sums import SUMS
from maintroute.solvers.params import Params, param
from maintroute.solvers.protocol import Answer, Search
from maintroute.solvers.shared.compiled_form import binding_sums, compiled_form
from maintroute.solvers.shared.large_costs import ordinary_km
from maintroute.solvers.shared.peers import Peer, ample_fleet, note_on_co2

_LEAST_SECONDS = 1e-6  # to HGS, 0 is no limit
_SEEDS = 2**31 - 2  # its generator takes 0 and 2**31 - 1 for 1
_EPSILON = 1e-5  # HGS overlooks an excess below this
_LARGEST = 1e5  # of the distances that it accepts
_USUAL_LEG = 1000.0  # the longest, as in the X instances, to which it is tuned
# Its penalty reaches 1e6 a unit. If the rounding error of that product exceeds `_EPSILON`, its
# local search undoes and redoes one move forever.
_LONGEST_TRIP = 5e3


@dataclass(frozen=True, kw_only=True)
class HgsParams(Params):
    iterations: int | None = param(
        None,
        "Stop after this many without a gain, whatever the time limit; a seed fixes the routes",
        high=10**9,
    )
    neighbours: int = param(
        20,
        "How many of a site's nearest sites its moves involve",
        low=1,
        high=10**4,
        space="5..60",
    )
    population: int = param(
        25, "The solutions that survive a generation", low=2, high=10**4, space="4..100:log"
    )


class Hgs(Peer[HgsParams]):
    name = "hgs"
    summary = (
        "HGS-CVRP's hybrid genetic search, for equal vehicles and symmetric distances. "
        "It does not steer by the CO2 cap, and needs the extra 'peers'."
    )
    params_type = HgsParams
    constraints = PLAIN_RULES | {Shift.name, SUMS}
    module = distribution = "hygese"

    def warm_up(self) -> None:
        import_module("hygese")

    def route(self, batch: Batch, search: Search) -> Answer:
        if feature := _lacking_feature(batch):
            return Answer(unsupported=True, message=f"it does not take {feature}")
        answer = self._searched(batch, search)
        notes = [answer.message]
        if answer.routes is not None and not search.report(answer.routes):
            notes.append(note_on_co2(batch, evaluate(batch, answer.routes)))
        if search.start is not None:
            notes.append("the start was not used, as HGS takes none")
        if self.params.iterations is not None and not search.remaining:
            notes.append("HGS keeps no time limit when it counts iterations")
        return replace(answer, message="; ".join(filter(None, notes)))

    def _searched(self, batch: Batch, search: Search) -> Answer:
        import hygese

        if cause := _overload(batch):
            return Answer(message=f"HGS cannot start, as {cause}")
        if len(batch.sites) == 1:  # its crossover would look for a second site forever
            return Answer([[0]])
        problem = _problem_of(batch)
        settings = hygese.AlgorithmParameters(
            nbGranular=self.params.neighbours,
            mu=self.params.population,
            seed=1 + search.seed % _SEEDS,
            useSwapStar=True,
        )
        # With a time limit, HGS starts again after its iterations and does not stop.
        if self.params.iterations is None:
            settings.timeLimit = max(search.remaining, _LEAST_SECONDS)
        else:
            settings.nbIter = self.params.iterations
        trips = hygese.Solver(settings, verbose=False).solve_cvrp(problem).routes
        if not trips:
            return Answer(message="HGS found no routes within the limits, and gives no others")
        return Answer([[node - 1 for node in trip] for trip in trips])


SOLVER = Hgs


def _lacking_feature(batch: Batch) -> str:
    """What the batch has, beside its rules, that HGS cannot represent. Empty if nothing."""
    fleet, hours, sums = batch.fleet, _hours(batch), _sums(batch)
    for counts_km, kind in (False, "a load or a count"), (True, "the length of a trip"):
        if len(names := [name for name in sums if bool(sums[name].per_km) == counts_km]) > 1:
            return f"more than one limit on {kind}: {', '.join(names)}"
    figures = {
        "cost a km": fleet.cost_per_km,
        "fixed cost": fleet.fixed_cost,
        **{name: each.limits for name, each in sums.items()},
        "speed": fleet.speed_kmh[hours < inf],
    }
    if mixed := [name for name, values in figures.items() if len(np.unique(values)) > 1]:
        return f"a mixed fleet: the vehicles differ in {', '.join(mixed)}"
    km = batch.matrix_km
    if km is not None and (km > km.T * (1 + TOLERANCE)).any():
        return "asymmetric distances"
    return ""


def _overload(batch: Batch) -> str:
    """Why the load or the work plainly does not fit. Empty if they may."""
    for rule, (use, _, limits) in _sums(batch).items():
        name = {Capacity.name: "demand", Hours.name: "work"}.get(rule, f"use of {rule}")
        room = limits[0] * (1 + TOLERANCE)
        if use.max() > room:
            site = batch.sites[use.argmax() - 1]
            return f"the {name} at site {site.id} is too much for a vehicle"
        if use.sum() > room * len(batch.vehicles):
            return f"the {name} is too much for the fleet"
    return ""


def _problem_of(batch: Batch) -> dict[str, Any]:
    """The data for hygese, of a batch with no `_lacking_feature` and no `_overload`."""
    km, ordinary = batch.distance_km, ordinary_km(batch)
    vehicles = min(ample_fleet(compiled_form(batch)), len(batch.sites))
    sums = {bool(each.per_km): each for each in _sums(batch).values()}
    work, most_km = 0 * batch.demand, inf  # HGS measures the length of a trip in distance
    if length := sums.get(True):
        work, most_km = length.by_node / length.per_km, length.limits[0] / length.per_km
    longest, most_legs = float(ordinary.max()) or 1.0, len(batch.sites) + vehicles
    # A trip has two legs at the depot, so each carries half of the fixed cost.
    fixed_km = _fixed_km(batch, most=longest * most_legs)
    legs = np.maximum(km, km.T)
    legs[0, 1:] += fixed_km / 2
    legs[1:, 0] += fixed_km / 2
    longest += fixed_km / 2
    missing = longest * most_legs  # outweighs any routes without a missing road
    legs = np.minimum(legs, missing)
    if length:
        legs = np.minimum(legs, 2 * (most_km + fixed_km) or missing)
        drives = legs[1:, 1:].max(axis=1).sum() + 2 * legs[0].max()
        per_km = _LONGEST_TRIP / (drives + work.sum() or 1.0)
    elif ordinary is not km:
        per_km = _LARGEST / 2 / missing
    else:
        per_km = 1.0 if 0.1 <= longest / _USUAL_LEG <= 10 else _USUAL_LEG / longest
    legs *= per_km
    largest = min(longest * per_km, legs.max(), _USUAL_LEG) / 10
    demand, capacity = _loads(batch, sums.get(False), vehicles, largest)
    legs[1, 1] = 0.1  # HGS refuses a matrix with only less, and no trip has this leg
    problem: dict[str, Any] = {"distance_matrix": legs, "demands": demand}
    if length:
        problem["service_times"] = work * per_km
        problem["duration_limit"] = _limit(most_km * per_km) + fixed_km * per_km
    if (points := _points(batch)) is not None:
        problem["x_coordinates"], problem["y_coordinates"] = (points - points.min(axis=0)).T
    return problem | {"vehicle_capacity": capacity, "num_vehicles": vehicles}


def _hours(batch: Batch) -> Floats:
    """With no window to wait for, a shift is one more limit on the hours."""
    return np.asarray(np.minimum(batch.fleet.hours, batch.day.shift_end - batch.day.shift_start))


def _sums(batch: Batch) -> dict[str, Sum]:
    """The limits that may bind, hours included. HGS has room for one with km, and one without."""
    hours = Sum(batch.service_hours, 1 / batch.fleet.speed_kmh[0], _hours(batch))
    return binding_sums(batch) | ({Hours.name: hours} if hours.limits.min() < inf else {})


def _fixed_km(batch: Batch, most: float) -> float:
    """The drive that costs as much as using a vehicle."""
    fixed, rate = float(batch.fleet.fixed_cost[0]), float(batch.fleet.cost_per_km[0])
    return fixed and (most if fixed >= most * rate else fixed / rate)


def _limit(limit: float) -> float:
    """The limit with which HGS allows what the evaluator does."""
    return max(limit * (1 + 0.99 * TOLERANCE) - _EPSILON, 0.0)


def _loads(batch: Batch, load: Sum | None, vehicles: int, largest: float) -> tuple[Floats, float]:
    """The demands by node, scaled to about ``largest``, and the capacity."""
    if load is None:  # HGS needs one, so it gets one that fits
        return np.r_[0.0, np.ones(len(batch.sites))], float(len(batch.sites))
    demand, capacity = load.by_node, float(load.limits[0])
    units = 2.0 ** round(log2(max(largest, 0.25) / demand.max()))  # whole numbers stay exact
    if units > _EPSILON and not (np.append(demand, capacity) % 1).any():
        return demand * units, capacity * units
    least = demand.sum() / vehicles * (1 + 1e-11)  # a full fleet must not seem too small
    return demand * units, max(_limit(capacity * units), least * units)


def _points(batch: Batch) -> Floats | None:
    """Plane coordinates, by which SWAP* picks the pairs of trips to try. Without, it tries all."""
    if batch.plot_xy is not None or batch.lat_lon is None:
        return batch.plot_xy
    lat, lon = batch.lat_lon.T
    east = (lon - lon[0] + 180) % 360 - 180
    return np.column_stack([east * np.cos(np.radians(lat[0])), lat])
