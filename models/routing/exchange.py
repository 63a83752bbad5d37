"""What the conversions to and from other tools' problems share."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import not_taken
from maintroute.models.routing.loads import amount_of
from maintroute.models.routing.site import Site


def not_modelled(place: str, rule: str) -> InputError:
    """The error for a rule outside the model."""
    return InputError(f"{place} brings {rule}, which maintroute does not model")


def check_windows_kept(batch: Batch, given: Sequence[Site]) -> Batch:
    """The batch, unless it has moved a window of the ``given`` sites into a night shift."""
    for site, own in zip(batch.sites, given, strict=True):
        if site.spans != own.spans:
            raise InputError(f"the window of site {site.id!r} closes before any vehicle may leave")
    return batch


def check_sayable(batch: Batch, tool: str, taken: Collection[str], *more: str) -> None:
    """Refuse, by their names, the rules beyond those ``taken``, and ``more``.

    No tool has rules of the user's own, vehicles under way or a cap on CO2. A cap that no routes
    could reach is no rule.
    """
    fleet, km = batch.fleet, batch.distance_km
    most_km = km.max(axis=1)[1 : len(batch.sites) + 1].sum() + km[batch.start_nodes].max(1).sum()
    most_co2 = most_km * fleet.co2_tonnes_per_km.max()
    if batch.travel_minutes is None:
        reach = np.minimum(fleet.hours * fleet.speed_kmh, most_km)
        most_co2 = min(most_co2, reach @ fleet.co2_tonnes_per_km)
    names = [*not_taken(batch, taken), *(rule.name for rule in batch.rules), *more]
    names += ["under_way"] * bool(batch.day.under_way.any())
    names += ["co2_tonnes"] * bool(most_co2 > batch.co2_cap_tonnes)
    if names:
        listed = ", ".join(dict.fromkeys("cost_per_hour" if n == "wages" else n for n in names))
        raise InputError(f"{batch.name}: {tool} cannot say these of its rules: {listed}")


def limited_loads(batch: Batch) -> dict[str, tuple[Floats, Floats, Floats]]:
    """Demands and pickups by node, and capacities, of each load with a limit. Stops are one too."""
    loads = {
        name: (
            batch.demands(name),
            batch.by_node([amount_of(site.pickup, name) for site in batch.sites]),
            batch.capacities(name),
        )
        for name in batch.load_names
        if batch.capacities(name).min() < np.inf
    }
    if (stops := batch.sums.get("max_stops")) is not None:
        loads["(max_stops)"] = stops.by_node, 0 * stops.by_node, stops.limits
    return loads


def points_of(batch: Batch) -> Floats:
    """An ``(x, y)`` row for each node, for drawing. They are 0 if the batch has no positions."""
    points = batch.plot_xy if batch.lat_lon is None else batch.lat_lon[:, ::-1]
    return np.zeros((len(batch.demand), 2)) if points is None else points


def is_whole(values: Any) -> bool:
    """Whether all that are finite are whole numbers, but for the last bits of a float."""
    finite = np.asarray(values)[np.isfinite(values)]
    return bool(np.allclose(finite, np.rint(finite), rtol=1e-13, atol=0))


def whole_units(values: Any, most: float, least: float = 1.0) -> float:
    """The first power of ten from ``least`` to ``most`` that makes them whole, or the last."""
    first, last = (int(np.floor(np.log10(units))) for units in (least, most))
    powers = (10.0**power for power in range(first, last))
    return next((units for units in powers if is_whole(np.multiply(values, units))), 10.0**last)


def multiple_of(values: Floats, base: Floats, slack: float = 0.0) -> float | None:
    """The factor that turns ``base`` into ``values``, if each may be off by ``slack``; or None."""
    factor = float(f"{values.max() / (base.max() or np.inf):.14g}")  # less the last bits' noise
    fits = np.allclose(values, factor * base, rtol=1e-12, atol=slack * (1 + factor))
    return factor if fits else None
