"""The windows, skills or shifts that make a batch infeasible."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from maintroute.models.messages import abridged
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import shown_time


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


def _shift(lifted: dict[str, Any], one: str, several: str) -> _Rule:
    words = f"the shift of {{}} {one}", f"the shifts of {{}} {several}"
    return _Rule("vehicles", lifted, *words, lambda v: _span(v.shift_start, v.shift_end))


_WINDOWS = _Rule(
    "sites",
    {"opens": None, "closes": None},
    "the window of {} cannot be kept",
    "the windows of {} cannot all be kept",
    lambda site: _span(site.opens, site.closes),
)
_SKILLS = _Rule(
    "sites",
    {"needs": ()},
    "the vehicles with the skills cannot serve {}",
    "the vehicles with the skills cannot serve all of {}",
    lambda site: " and ".join(site.needs),
)
_STARTS = _shift({"shift_start": 0.0}, "starts too late", "start too late")
_ENDS = _shift({"shift_end": None}, "ends too early", "end too early")
_LENGTHS = _shift(_STARTS.lifted | _ENDS.lifted, "is too short", "are too short")
_SHIFTS = _shift(_LENGTHS.lifted, "cannot be kept", "cannot all be kept")


def blamed(batch: Batch, is_feasible: Callable[[Batch], bool | None]) -> list[str]:
    """Each kind of rule without which there are routes, with the owners whose rules conflict.

    A shift is too short if it would help to move either of its ends. ``is_feasible`` gives None
    where it cannot tell.
    """
    rules = _WINDOWS, _SKILLS, _STARTS, _ENDS
    found = [(rule, _conflicts(batch, rule, is_feasible)) for rule in rules]
    (_, starts), (_, ends) = found[2:]
    if not starts and not ends:
        found[2:] = [(_SHIFTS, _conflicts(batch, _SHIFTS, is_feasible))]
    elif starts == ends:
        found[2:] = [(_LENGTHS, starts)]
    return [
        abridged((_worded(batch, rule, owners) for owners in conflicts), 3, ", and ")
        for rule, conflicts in found
        if conflicts
    ]


def _conflicts(
    batch: Batch, rule: _Rule, is_feasible: Callable[[Batch], bool | None]
) -> list[list[int]]:
    """Sets of owners, each infeasible by itself, until there are routes without them all.

    For a set, each owner is freed in turn, and stays free if the batch is still proved infeasible.
    """
    parts = getattr(batch, rule.owners)
    free = [replace(part, **rule.lifted) for part in parts]
    left = [k for k, part in enumerate(parts) if part != free[k]]

    def feasible_with(kept: list[int]) -> bool | None:
        mixed = [parts[k] if k in kept else part for k, part in enumerate(free)]
        changes: dict[str, Any] = {rule.owners: mixed}
        return is_feasible(replace(batch, **changes))

    conflicts: list[list[int]] = []
    while left and (feasible_with(left) is False if conflicts else feasible_with([])):
        bound = left
        for owner in left:
            others = [k for k in bound if k != owner]
            if others and feasible_with(others) is False:
                bound = others
        conflicts.append(bound)
        left = [k for k in left if k not in bound]
    return conflicts


def _worded(batch: Batch, rule: _Rule, owners: list[int]) -> str:
    parts = getattr(batch, rule.owners)
    names = abridged(f"{parts[k].id} ({rule.detail(parts[k])})" for k in owners)
    return (rule.one if len(owners) == 1 else rule.several).format(names)
