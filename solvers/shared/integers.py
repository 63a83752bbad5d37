"""A batch's uses and limits as the integers that OR-Tools, PyVRP and VROOM need."""

from math import floor, inf, log2, log10
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintroute.models.arrays import Floats
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import TOLERANCE, Sum
from maintroute.models.routing.loads import amount_of

Integers = NDArray[np.int64]

# The largest limit becomes this many units. Rounding up a few hundred legs then adds less than the
# evaluator's tolerance, so a route that just fits still fits.
LIMIT_UNITS = 10**12
UNLIMITED = 2**60
_LARGEST_USE = 100 * LIMIT_UNITS  # keeps any route's sum below UNLIMITED
EXACT = 1 - 1e-12  # so that a float's last bit does not round a whole number up
_WAGE_UNITS = 10**4  # about the highest wage for a unit of time
_COARSEST_HOUR = 2**16  # units


def units_for(limits: Floats) -> float:
    """Units for one hour, tonne or item of load: 0 if there is no limit."""
    finite = limits[np.isfinite(limits)]
    return LIMIT_UNITS / max(float(finite.max()), 1e-30) if finite.size else 0.0


def round_units(units: float) -> float:
    """No more units, in which round figures are whole: a trip that just fits then still does."""
    power = 10.0 ** floor(log10(units))
    return units // power * power * EXACT


def rounded_up(use: Floats, units: float, most: int = _LARGEST_USE) -> Integers:
    """A use that is never less than the true one, or than ``most``."""
    return np.asarray(np.minimum(np.ceil(use * units), most), dtype=np.int64)


def lump_costs(
    fixed: Floats, skips: Floats, units: float, most: int = _LARGEST_USE
) -> list[Integers]:
    """Fixed costs and costs of skipping, with 0 for inf. A mere cap would make the dearest alike.

    If any is above ``most``, the large ones shrink by one factor, but not below ``most / 1000``.
    """
    costs = np.append(fixed, np.where(skips < np.inf, skips, 0.0)) * units
    costs = np.maximum(costs * most / max(costs.max(), most), np.minimum(costs, most / 1000))
    return np.split(rounded_up(costs, 1.0, most), [len(fixed)])


def rounded_down(limits: Floats, units: float) -> list[int]:
    """Limits that are never more than the evaluator allows."""
    allowed = units * (1 + 0.99 * TOLERANCE)
    return [UNLIMITED if np.isinf(limit) else int(limit * allowed) for limit in limits]


class Loads(NamedTuple):
    """By node and by vehicle, with a column for each load or other sum of sites that can bind."""

    demand: Integers
    pickup: Integers
    capacity: Integers


def loads_of(batch: Batch) -> Loads:
    """A use beyond twice the largest limit counts as just that."""
    sums = {f"capacity_{batch.load_names[0]}": Sum(batch.demand, 0.0, batch.fleet.capacity)}
    pickups = {
        f"capacity_{load}": batch.by_node([amount_of(site.pickup, load) for site in batch.sites])
        for load in batch.load_names
    }
    columns, nodes = [], len(batch.demand)
    for name, (demand, per_km, limits) in (sums | dict(batch.sums)).items():
        pickup = pickups.get(name, 0 * demand)
        # A huge limit that stands for none must not coarsen the others.
        limits = np.where(limits < demand.sum() + pickup[pickup > 0].sum(), limits, inf)
        if not per_km and (units := units_for(limits)):
            uses = np.clip(np.r_[demand, pickup] * units, -2 * LIMIT_UNITS, 2 * LIMIT_UNITS)
            columns.append([*rounded_up(uses, 1.0), *rounded_down(limits, units)])
    table = np.array(columns, np.int64).reshape(-1, 2 * nodes + len(batch.vehicles)).T
    return Loads(*np.split(table, [nodes, 2 * nodes]))


def range_km(batch: Batch) -> Floats:
    """How far the sums that count km let each vehicle drive: ``inf`` if they set no limit."""
    ranges = [limits / per_km for _, per_km, limits in batch.sums.values() if per_km]
    return np.asarray(np.min([np.full(len(batch.vehicles), inf), *ranges], axis=0))


def mixed_sums(batch: Batch) -> str:
    """Why a library that knows only loads and a range refuses the batch. Empty if it need not."""
    mixed = [name for name, each in batch.sums.items() if each.per_km and each.by_node.any()]
    return f"it does not take a sum of both sites and km: {', '.join(mixed)}" * bool(mixed)


class Clock(NamedTuple):
    """A batch's times in ``units`` an hour: windows by node, and the others by vehicle.

    ``gaps`` has for each node the pairs of a closing and the next opening. ``wages`` are for a
    unit of time.
    """

    units: float
    opens: list[int]
    closes: list[int]
    shift_start: list[int]
    shift_end: list[int]
    hours: list[int]
    gaps: list[list[tuple[int, int]]]
    wages: list[int]


def clock_of(batch: Batch, most: int | None = None, per_cost: float = 0.0) -> Clock:
    """The batch's times, with 0 units an hour if none of them is a limit or is paid for.

    A library with short integers names the ``most`` units that a time may have. Rounding then
    shows, so a unit is a second times a power of two, which keeps round times exact. The same
    holds with wages, which must be whole numbers at ``per_cost`` units for one of cost.
    """
    day, fleet = batch.day, batch.fleet
    limits = [day.closes, day.shift_end, fleet.hours]
    last_start = max(day.windows[..., 0].max(), day.shift_start.max())
    if batch.has_clock or most is not None:
        # A far-off time that stands for "never" must not coarsen the others.
        legs = batch.travel_hours(fleet.speed_kmh.argmin()).max(axis=1)
        horizon = last_start + legs.sum() + batch.service_hours.sum()
        limits = [np.where(limit > 2 * horizon, np.inf, limit) for limit in limits]
    times = np.concatenate(limits)
    units = units_for(np.append(times, last_start)) if np.isfinite(times).any() else 0.0
    wages = per_cost * np.array([vehicle.cost_per_hour for vehicle in batch.vehicles])
    if wages.any():
        units = _in_seconds(min(units or inf, max(wages.max() / _WAGE_UNITS, _COARSEST_HOUR)))
    elif units and most is not None:
        units = _in_seconds(units * most / LIMIT_UNITS)
    closes, shift_end, hours = (rounded_down(limit, units) for limit in limits)
    gaps = [_gaps(own, units) if len(own) > 1 else [] for own in day.windows]
    first_closes = [own[0][0] if own else last for own, last in zip(gaps, closes, strict=True)]
    opens = np.minimum(rounded_up(day.opens, units), first_closes).tolist()
    shift_start = np.minimum(rounded_up(day.shift_start, units), shift_end).tolist()
    paid = rounded_up(wages, 1 / (units or 1.0)).tolist()
    return Clock(units, opens, closes, shift_start, shift_end, hours, gaps, paid)


def _in_seconds(units: float) -> float:
    return float(3600 * 2.0 ** floor(log2(units / 3600)))


def _gaps(windows: Floats, units: float) -> list[tuple[int, int]]:
    closes = rounded_down(windows[:, 1], units)
    opens = np.minimum(rounded_up(windows[:, 0], units), closes).tolist()
    return [(end, begin) for end, begin in zip(closes, opens[1:], strict=False) if end + 1 < begin]
