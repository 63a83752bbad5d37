"""A hash of all that a batch's results depend on."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from maintroute.models.routing.loads import Loads

if TYPE_CHECKING:
    from maintroute.models.routing.batch import Batch

COSMETIC = {"cosmetic": True}  # as a field's metadata: no result depends on it
APART = {"apart": True}  # it is hashed elsewhere

# Stored proofs and runs are keyed by the hash that these fields give, so their layout is fixed.
# Any other field counts by itself, wherever it differs from its default.
_VISIT = ("reliability", "service_minutes", "maintenance_cost")
_RATES = ("km_per_litre", "speed_kmh", "hours", "capacity", "fixed_cost")
_FORMULAS = ("cost_per_km", "co2_g_per_km")
_LAID_OUT = {
    "Batch": {"depot", "fuel_price", "matrix_km"},
    "Site": {"id", "lat", "lon", "demand", *_VISIT},
    "Vehicle": {"id", *_RATES, *_FORMULAS},
    "Limits": {"hours", "co2_tonnes"},
}


def fingerprint_of(batch: "Batch") -> str:
    """A SHA-256 hash. Inputs are hashed, not distances, whose last bit depends on the machine."""
    sites, vehicles = batch.sites, batch.vehicles
    ids = [site.id for site in sites], [vehicle.id for vehicle in vehicles]
    tables = _rows(sites, _VISIT), _rows(vehicles, _RATES), _rows(vehicles, _FORMULAS)
    shared = (batch.limits.hours, batch.limits.co2_tonnes, batch.fuel_price)
    digest = hashlib.sha256(ascii((ids, *tables, shared)).encode())
    digest.update(b"positions" if batch.matrix_km is None else b"matrix")
    digest.update(_packed(batch.lat_lon if batch.matrix_km is None else batch.matrix_km))
    digest.update(_packed(batch.demand))
    for path, value in _other_values(batch, ""):
        digest.update(path.encode())
        digest.update(_packed(value) if isinstance(value, np.ndarray) else ascii(value).encode())
    return digest.hexdigest()


def _rows(parts: tuple[Any, ...], names: tuple[str, ...]) -> list[tuple[Any, ...]]:
    return [tuple(getattr(part, name) for name in names) for part in parts]


def _packed(array: Any) -> memoryview:
    return np.ascontiguousarray(array, dtype="<f8").data


def _other_values(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, tuple):
        for index, item in enumerate(value):
            yield from _other_values(item, f"{path}[{index}]")
    elif is_dataclass(value):
        laid_out = _LAID_OUT.get(type(value).__name__, ())
        for field in fields(value):
            item = getattr(value, field.name)
            is_laid_out = field.name in laid_out and not isinstance(item, Loads)
            counts = not is_laid_out and field.metadata not in (COSMETIC, APART)
            if counts and (isinstance(item, np.ndarray) or item != field.default):
                yield from _other_values(item, f"{path}.{field.name}")
    else:
        yield path, value
