"""Which sites lie near one another, and how near: the reach and scale of a router's moves."""

from collections.abc import Callable

import numpy as np

from maintroute.models.arrays import Floats, Indices

Remoteness = Callable[[Indices, Indices], Floats]

_NEIGHBOURS, _CANDIDATES = 5, 3
_SAMPLED_SITES = 100
_ROWS_AT_ONCE = 64  # keeps the temporaries of a large matrix small


def nearest_sites(
    distance_km: Floats, count: int, symmetric: bool = False, remoteness: Remoteness | None = None
) -> Indices:
    """A row a site: itself, then the nearest others in either direction, ``count`` at most.

    Every node after the first counts as a site, so cut further depots off the matrix. With
    ``remoteness``, a function of origins and targets, that decides among a few times as many.
    """
    between = distance_km[1:, 1:]
    count = min(count, len(between))
    blocks = []
    for first in range(0, len(between), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        apart = between[rows].copy() if symmetric else np.minimum(between[rows], between[:, rows].T)
        np.fill_diagonal(apart[:, first:], -1.0)
        kept = min(_CANDIDATES * count, len(between)) if remoteness else count
        nearest = np.argpartition(apart, kept - 1, axis=1)[:, :kept]
        apart = np.take_along_axis(apart, nearest, axis=1)
        if remoteness:
            own, others = np.arange(1, len(between) + 1)[rows, None], nearest + 1
            either = np.minimum(remoteness(own, others), remoteness(others, own))
            apart = np.where(own == others, -1.0, either)
            best = np.argpartition(apart, count - 1, axis=1)[:, :count]
            nearest = np.take_along_axis(nearest, best, axis=1)
            apart = np.take_along_axis(apart, best, axis=1)
        blocks.append(np.take_along_axis(nearest, np.lexsort((nearest, apart)), axis=1))
    return np.concatenate(blocks)


def neighbour_km(distance_km: Floats) -> float:
    """The usual distance from a site to the few nearest other places, or 0 if there are none."""
    rows = distance_km[1 :: 1 + len(distance_km) // _SAMPLED_SITES]
    nearest = np.sort(np.where(rows > 0, rows, np.inf), axis=1)[:, :_NEIGHBOURS]
    nearest = nearest[np.isfinite(nearest)]
    if not nearest.size:
        return 0.0
    # A matrix may mark a missing road with a huge distance.
    return float(np.minimum(nearest, 20 * np.quantile(nearest, 0.25, method="lower")).mean())
