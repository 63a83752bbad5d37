"""The windows, skills or shifts that make a batch infeasible."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import shown_time
from maintroute.models.wording import abridged


class _Rule(NamedTuple):
    """Whose rule it is, the fields that take it away, and how it is spoken of."""

    owners: str
    lifted: dict[str, Any]
    one: str
    several: str
    detail: Callable[[Any], str]


def _span(start: float | None, end: float | None) -> str:
    words = (("from", start), ("to", end))
    return " ".join(f"{word} {shown_time(time)}" for word, time in words if time)


_RULES = (
    _Rule(
        "sites",
        {"opens": None, "closes": None},
        "the window of {} cannot be kept",
        "the windows of {} cannot all be kept",
        lambda site: _span(site.opens, site.closes),
    ),
    _Rule(
        "sites",
        {"needs": ()},
        "the vehicles with the skills cannot serve {}",
        "the vehicles with the skills cannot serve all of {}",
        lambda site: " and ".join(site.needs),
    ),
    _Rule(
        "vehicles",
        {"shift_start": 0.0, "shift_end": None},
        "the shift of {} is too short",
        "the shifts of {} are too short",
        lambda vehicle: _span(vehicle.shift_start, vehicle.shift_end),
    ),
)


def blamed(batch: Batch, is_feasible: Callable[[Batch], bool | None]) -> Iterator[str]:
    """For each kind of rule without which there are routes, a few of its owners that conflict.

    Each owner is freed in turn, and stays free if the batch is still proved infeasible.
    ``is_feasible`` gives None where it cannot tell.
    """
    for rule in _RULES:
        parts = getattr(batch, rule.owners)
        free = [replace(part, **rule.lifted) for part in parts]
        bound = [k for k, part in enumerate(parts) if part != free[k]]

        def keeping(kept: list[int], rule: _Rule = rule, free: list[Any] = free) -> Batch:
            own = getattr(batch, rule.owners)
            mixed = [own[k] if k in kept else part for k, part in enumerate(free)]
            changes: dict[str, Any] = {rule.owners: mixed}
            return replace(batch, **changes)

        if not bound or not is_feasible(keeping([])):
            continue
        for owner in list(bound):
            others = [k for k in bound if k != owner]
            if others and is_feasible(keeping(others)) is False:
                bound = others
        names = abridged(f"{parts[k].id} ({rule.detail(parts[k])})" for k in bound)
        yield (rule.one if len(bound) == 1 else rule.several).format(names)
