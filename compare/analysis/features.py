"""What an instance is like, in figures that a gap can be set against."""

from collections.abc import Iterable
from math import sqrt
from typing import Any

import numpy as np

from maintroute.compare.analysis.references import Reference
from maintroute.models.routing.batch import Batch

_MOST_SAMPLED = 500  # sites
# Of the distance between two random points of a unit square. A mean would follow a barred road.
_UPPER_QUARTILE = 0.7045


def features(reference: Reference, limits: Iterable[str]) -> dict[str, Any]:
    """Its row. What depends on routes is taken from the best that are known."""
    batch, best = reference.batch, reference.best
    trips, shares = best.trips if best else (), best.slacks if best else ()
    return {
        "instance": batch.name,
        "sites": len(batch.sites),
        "vehicles": len(batch.vehicles),
        "sites_per_route": sum(len(trip.sites) for trip in trips) / len(trips) if trips else None,
        "clustering": clustering(batch),
    } | {
        f"tightness_{name}": max((s.share for s in shares if s.constraint == name), default=None)
        for name in limits
    }


def clustering(batch: Batch) -> float | None:
    """1 less the ratio of Clark and Evans: near 0 for sites at random, and near 1 for clusters.

    It needs only distances, as it takes a square in which points are as far apart.
    """
    if (count := len(batch.sites)) < 3:
        return None
    rows = np.arange(0, count, -(-count // _MOST_SAMPLED))
    km = batch.distance_km[rows + 1, 1 : count + 1]
    others = km[np.arange(count) != rows[:, None]].reshape(len(rows), -1)
    side = np.quantile(others, 0.75) / _UPPER_QUARTILE
    # With Donnelly's correction for the edges.
    at_random = side * (0.5 / sqrt(count) + 4 * (0.0514 + 0.041 / sqrt(count)) / count)
    return float(1 - others.min(axis=1).mean() / at_random) if side else 1.0
