"""The fleet as the models see it: types of interchangeable vehicles, with loosened limits."""

from typing import NamedTuple

from maintroute.models.batch import Batch

# A model must admit all that the evaluator admits, whatever its solver rounds. So its limits are
# wider by this share, and routes that only fit into the margin are cut off once they turn up.
MARGIN = 1e-6


class VehicleType(NamedTuple):
    """Vehicles alike in every rate and limit. ``vehicles`` are positions in the batch."""

    vehicles: tuple[int, ...]
    cost_per_km: float
    fixed_cost: float
    speed_kmh: float
    hours: float
    capacity: float
    co2_tonnes_per_km: float


def vehicle_types(batch: Batch) -> list[VehicleType]:
    """The types of ``batch.vehicle_types``, in that order."""
    return [
        VehicleType(group, *(float(column[group[0]]) for column in batch.fleet))
        for group in batch.vehicle_types
    ]


def share(use: float, limit: float) -> float:
    """``use`` as a share of ``limit``. Rows are written in shares, to make tolerances relative."""
    if use == 0:
        return 0.0
    return use / limit if limit > 0 else float("inf")
