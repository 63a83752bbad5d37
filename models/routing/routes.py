"""Routes: for each vehicle, the positions of the sites that it visits, in order."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from maintroute.models.checks import InputError, shown
from maintroute.models.routing.batch import Batch

Routes = tuple[tuple[int, ...], ...]
"""For each vehicle of a batch, the positions in ``batch.sites`` that it visits, in order."""

RoutesLike = Sequence[Sequence[int]]


def as_routes(batch: Batch, routes: Any) -> Routes:
    """``routes`` as one tuple a vehicle. Vehicles beyond the last list stay at the depot.

    This checks the form alone. Missed sites and broken limits are for the evaluator to find.
    """
    if not _is_list(routes):
        raise InputError(f"routes must be one list of sites per vehicle, not {shown(routes)}")
    vehicles = len(batch.vehicles)
    checked = [_as_route(route, k, len(batch.sites)) for k, route in enumerate(routes)]
    if any(checked[vehicles:]):
        raise InputError(f"there are {len(checked)} routes, but the fleet has {vehicles} vehicles")
    return tuple(checked[:vehicles]) + ((),) * (vehicles - len(checked))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _as_route(route: Any, vehicle: int, sites: int) -> tuple[int, ...]:
    if not _is_list(route):
        raise InputError(f"routes[{vehicle}] must be a list of site positions, not {shown(route)}")
    stops = route.tolist() if isinstance(route, np.ndarray) else route
    for stop in stops:
        whole = type(stop) is int or (isinstance(stop, Integral) and not isinstance(stop, bool))
        if not whole or not 0 <= stop < sites:
            raise InputError(
                f"routes[{vehicle}] holds {shown(stop)}, which is not a site's position "
                f"(0 to {sites - 1})"
            )
    return tuple(map(int, stops))
