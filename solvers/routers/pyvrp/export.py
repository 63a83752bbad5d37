"""A batch for users' own calls of PyVRP, in units that its own penalties can cope with.

The router has far finer units, and so needs penalties of its own.
"""

import json
from itertools import groupby
from typing import Any

import numpy as np
import pyvrp

from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError
from maintroute.models.messages import notify
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.exchange import check_sayable, is_whole, limited_loads, whole_units
from maintroute.solvers.routers.pyvrp import PyVrp
from maintroute.solvers.routers.pyvrp.model import (
    Figures,
    matrices,
    problem_data,
    vehicle_profiles,
    with_skills,
)
from maintroute.solvers.shared.integers import UNLIMITED, Clock, Loads, range_km, rounded_up
from maintroute.solvers.shared.large_costs import ordinary_km
from maintroute.solvers.shared.neighbours import neighbour_km

# PyVRP's penalty for a unit of overrun is at most 100,000. So that must outweigh the cost of a unit
# of distance or time that has a limit, and must not overflow 64 bits for the worst overrun.
_RATE_UNITS, _LIMITED_RATE_UNITS = 10**6, 10**4
_LEG_UNITS = 10**7
_WORST_OVERRUN = 4 * 10**13
_DEAREST = 10**18  # all fixed costs and costs of skipping
_EXACT = 1 - 1e-15  # so that a float's last bit does not move a whole number


def to_pyvrp(batch: Batch) -> pyvrp.ProblemData:
    """The batch as PyVRP's ``ProblemData``, which ``pyvrp.solve`` takes as it is.

    Client ``i`` is site ``i``. The vehicle types are in the fleet's order, and the name of each
    lists the positions of its vehicles. Figures become whole numbers, with uses rounded up and
    limits down. ``json.loads(data.location(0).name)`` gives the units: ``per_cost``, ``per_km``,
    ``per_hour``, and ``per_load`` by the load's name. `from_pyvrp` undoes them.

    Raises
    ------
    InputError
        With the name of each rule that PyVRP cannot say: ``after``, several ``windows``,
        ``under_way``, a ``co2_tonnes`` that routes could reach, and rules of your own.
    """
    check_sayable(batch, "PyVRP", PyVrp.constraints)
    fleet, day, km, ranges = batch.fleet, batch.day, ordinary_km(batch), range_km(batch)
    wages = np.array([vehicle.cost_per_hour for vehicle in batch.vehicles])
    skips = np.where(day.skip_cost < np.inf, day.skip_cost, 0.0)
    lumps, step_km = np.append(fleet.fixed_cost, skips), neighbour_km(km) or 1.0
    rate_units = _LIMITED_RATE_UNITS if ranges.min() < np.inf else _RATE_UNITS
    per_km = _units(km, _LEG_UNITS)
    per_cost = per_km * _units(fleet.cost_per_km, rate_units)
    per_cost = max(per_cost, _units(lumps, _LEG_UNITS))

    drives = batch.travel_hours(fleet.speed_kmh.argmin()) * (km == batch.distance_km)
    stays, limits = batch.service_hours, np.r_[day.closes, day.shift_end, fleet.hours]
    starts = np.r_[day.opens, day.shift_start]
    horizon = float(starts.max() + drives.max(axis=1).sum() + stays.sum()) or 1.0
    times = np.r_[drives.ravel(), stays, starts, limits]
    # A drive where there is no road need only break every limit.
    no_road = 0 if km is batch.distance_km else 2 * limits[limits < np.inf].max(initial=0)
    finest = _WORST_OVERRUN / (horizon + len(km) * (starts.max() + no_road))
    if wages.any():  # the wage for a unit of time must be whole too
        wage_units = _units(wages, _LIMITED_RATE_UNITS)
        per_cost = max(per_cost, _units(times, _LEG_UNITS * horizon, horizon) * wage_units)
        finest = min(finest, per_cost / wage_units)
    if per_cost * lumps.sum() > _DEAREST:
        most = f"{_DEAREST / per_cost:g}"
        raise InputError(f"{batch.name}: for PyVRP, fixed_cost and skip_cost may add up to {most}")
    step_cost = per_cost * max(step_km * fleet.cost_per_km.max(), lumps.max() / 100)
    step_cost = np.clip(step_cost, 1, _WORST_OVERRUN / len(km))
    step_hours = neighbour_km(drives) + stays.mean() or 1.0
    per_hour = whole_units(times, finest, max(step_cost / step_hours / 10, 1))
    if not wages.any() and not is_whole(times * per_hour):
        per_hour *= 0.36  # in which whole seconds stay whole

    per_load, columns = {}, []
    for name, (demand, pickup, capacity) in limited_loads(batch).items():
        total = float(demand.sum() + pickup.sum()) or 1.0
        least = max(step_cost * len(demand) / total / 10, 1)
        units = whole_units(np.r_[demand, pickup, capacity], _WORST_OVERRUN / total / 10, least)
        per_load[name] = units
        columns.append([*_up(demand, units), *_up(pickup, units), *_down(capacity, units)])
    table = np.array(columns, np.int64).reshape(-1, 2 * len(km) + len(wages)).T
    loads = with_skills(batch, Loads(*np.split(table, [len(km), 2 * len(km)])), int(step_cost) + 1)

    closes, ends, hours = (_down(x, per_hour) for x in (day.closes, day.shift_end, fleet.hours))
    opens = np.minimum(_up(day.opens, per_hour), closes).tolist()
    shift_start = np.minimum(_up(day.shift_start, per_hour), ends).tolist()
    paid = _nearest(wages, per_cost / per_hour)
    profiles, profile_of = vehicle_profiles(batch)
    slowest = int(max(horizon, no_road) * per_hour) + 1
    figures = Figures(
        *matrices(batch, profiles, per_km * _EXACT, per_hour * _EXACT, slowest),
        profile_of=profile_of,
        clock=Clock(per_hour, opens, closes, shift_start, ends, hours, [], paid),
        loads=loads,
        service=_up(stays, per_hour),
        prizes=_nearest(skips, per_cost),
        fixed_costs=_nearest(fleet.fixed_cost, per_cost),
        rates=_nearest(fleet.cost_per_km, per_cost / per_km),
        ranges=_down(ranges, per_km),
    )
    if (longest := figures.distances[0].max() / per_km) < batch.distance_km.max() / 1.001:
        notify("%s: distances that stand for no road are cut to %g km", batch.name, longest)
    kind = {k: group[0] for group in batch.vehicle_types for k in group}
    types = [list(run) for _, run in groupby(range(len(wages)), kind.get)]
    scale = {"per_cost": per_cost, "per_km": per_km, "per_hour": per_hour, "per_load": per_load}
    return problem_data(batch, figures, types, json.dumps(scale))


def _units(values: Floats, most: float, largest: float | None = None) -> float:
    """Units in which they are whole, or else the finest in which the largest is at most that."""
    return whole_units(values, most / (largest or values.max() or 1.0))


def _up(uses: Floats, units: float) -> Any:
    return rounded_up(uses, units * _EXACT).tolist()


def _down(limits: Floats, units: float) -> Any:
    return np.minimum(limits * units / _EXACT, UNLIMITED).astype(np.int64).tolist()


def _nearest(costs: Floats, units: float) -> Any:
    return np.rint(costs * units).astype(np.int64).tolist()
