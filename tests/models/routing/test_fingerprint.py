from dataclasses import dataclass, fields, is_dataclass, replace

import numpy as np
import pytest

from maintroute.models import Batch, Break, Depot, Limits, Position, Site, Vehicle, trip_rule

PLAIN = Batch(
    depot=Position(24.14, 120.69),
    sites=[Site("a", 24.1, 120.6, service_minutes=9), Site("b", 24.2, 120.7, demand=2)],
    vehicles=[Vehicle("v", 12.5, capacity=3)],
    limits=Limits(hours=8),
)
BATCH = replace(PLAIN, depots=[Depot("other", 24, 120)], break_time=Break(12, 13))
TRIALS = ("other", 0.5, 7, 14, False, True, ("other",), np.full((4, 4), 2.0), np.ones((4, 2)))


@trip_rule
def stops(batch, trip):
    return len(trip.sites), 1


OWN_TRIALS = {"after": "b", "windows": [(1, 2), (3, 4)], "rules": [stops]}


def variants(part):
    """``(field's name, variant)``, with one value changed, for every field at any depth."""
    for field in fields(part):
        value = getattr(part, field.name)
        if field.name == "depots":  # none of the trials is a depot, and a vehicle needs its id
            inner = [("depots", (replace(value[0], lat=23),))]
        elif is_dataclass(value):
            inner = variants(value)
        elif isinstance(value, tuple) and value and is_dataclass(value[0]):
            inner = ((name, (first, *value[1:])) for name, first in variants(value[0]))
        else:
            inner = [(field.name, other_value(part, field.name))]
        yield from ((name, replace(part, **{field.name: other})) for name, other in inner)


def other_value(part, name):
    if name in OWN_TRIALS:
        return OWN_TRIALS[name]
    for trial in TRIALS:
        try:
            if not np.array_equal(
                getattr(replace(part, **{name: trial}), name), getattr(part, name)
            ):
                return trial
        except (ValueError, TypeError, AttributeError):
            continue
    pytest.fail(f"no trial value suits {name}")


def test_every_field_changes_it_but_those_for_show():
    same = [name for name, batch in variants(BATCH) if batch.fingerprint == BATCH.fingerprint]
    assert same == ["name", "plot_xy"]


def test_each_named_load_counts():
    def loaded(kg, boxes, room):
        sites = [replace(s, demand={"kg": kg, "boxes": boxes}) for s in PLAIN.sites]
        vehicle = replace(PLAIN.vehicles[0], capacity={"kg": 9, "boxes": room})
        return replace(PLAIN, sites=sites, vehicles=[vehicle]).fingerprint

    assert len({loaded(1, 1, 3), loaded(2, 1, 3), loaded(1, 2, 3), loaded(1, 1, 4)}) == 4


def test_a_new_field_counts_once_it_is_used():
    @dataclass(frozen=True)
    class Site(type(BATCH.sites[0])):
        floor: int = 0

    def with_floor(floor):
        return replace(BATCH, sites=[Site(**vars(s), floor=floor) for s in BATCH.sites]).fingerprint

    assert BATCH.fingerprint == with_floor(0) != with_floor(1) != with_floor(2)


def test_it_is_the_one_that_stored_proofs_are_keyed_by():
    assert PLAIN.fingerprint == "22129e530daa4f4d85d41d788e0aab4c474c7459c614212f97e1a9c59969a6d0"
