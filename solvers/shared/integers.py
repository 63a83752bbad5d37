"""A batch's uses and limits as the integers that OR-Tools, PyVRP and VROOM need."""

from math import floor, log2
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintroute.models.arrays import Floats
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import TOLERANCE

Integers = NDArray[np.int64]

# The largest limit becomes this many units. Rounding up a few hundred legs then adds less than the
# evaluator's tolerance, so a route that just fits still fits.
LIMIT_UNITS = 10**12
UNLIMITED = 2**60
_LARGEST_USE = 100 * LIMIT_UNITS  # keeps any route's sum below UNLIMITED


def units_for(limits: Floats) -> float:
    """Units for one hour, tonne or item of load: 0 if there is no limit."""
    finite = limits[np.isfinite(limits)]
    return LIMIT_UNITS / max(float(finite.max()), 1e-30) if finite.size else 0.0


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


class Clock(NamedTuple):
    """A batch's times in ``units`` an hour: windows by node, and the others by vehicle."""

    units: float
    opens: list[int]
    closes: list[int]
    shift_start: list[int]
    shift_end: list[int]
    hours: list[int]


def clock_of(batch: Batch, most: int | None = None) -> Clock:
    """The batch's times, with 0 units an hour if none of them is a limit.

    A library with short integers names the ``most`` units that a time may have. Rounding then
    shows, so a unit is a second times a power of two, which keeps round times exact.
    """
    day, fleet = batch.day, batch.fleet
    limits = [day.closes, day.shift_end, fleet.hours]
    last_start = max(day.opens.max(), day.shift_start.max())
    if batch.has_clock or most is not None:
        # A far-off time that stands for "never" must not coarsen the others.
        legs = batch.travel_hours(fleet.speed_kmh.argmin()).max(axis=1)
        horizon = last_start + legs.sum() + batch.service_hours.sum()
        limits = [np.where(limit > 2 * horizon, np.inf, limit) for limit in limits]
    times = np.concatenate(limits)
    units = units_for(np.append(times, last_start)) if np.isfinite(times).any() else 0.0
    if units and most is not None:
        units = 3600 * 2.0 ** floor(log2(units * most / LIMIT_UNITS / 3600))
    closes, shift_end, hours = (rounded_down(limit, units) for limit in limits)
    opens = np.minimum(rounded_up(day.opens, units), closes).tolist()
    shift_start = np.minimum(rounded_up(day.shift_start, units), shift_end).tolist()
    return Clock(units, opens, closes, shift_start, shift_end, hours)
