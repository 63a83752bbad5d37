"""Make a batch simpler, one step at a time, for as long as it still fails."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from maintroute.models.checks import InputError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.dicts import batch_from_dict, batch_to_dict

_Document = dict[str, Any]  # a batch as its file has it
_Step = Callable[[_Document], object]  # changes it in place
_Path = tuple[Any, ...]  # the keys that lead to a value

_MATRICES = ("distance_km", "travel_minutes")
# Any other field is simplest when it is absent.
_PLAIN = {"service_minutes": 0, "reliability": 0.75, "km_per_litre": 10, "speed_kmh": 30}
_DEGREES = ("lat", "lon")


def shrink(
    batch: Batch, fail: Callable[[list[Batch]], list[bool] | None], at_once: int = 1
) -> tuple[list[Batch], bool]:
    """The batch and each simpler one that fails too, and whether no step is left to try.

    ``fail`` says for up to ``at_once`` batches which of them fail, or gives None to stop.
    """
    trail, seen, place = [batch], {batch.fingerprint}, 0
    untried = _simpler(batch, place, seen)
    while tried := dict(islice(untried, at_once)):
        if (failures := fail([*tried.values()])) is None:
            return trail, False
        if any(failures):
            place = [*tried][failures.index(True)]
            trail.append(tried[place])
            untried = _simpler(trail[-1], place, seen)
    return trail, True


def _simpler(batch: Batch, first: int, seen: set[str]) -> Iterator[tuple[int, Batch]]:
    """What each step makes of it, once round from the ``first``, as those before just failed to."""
    document = batch_to_dict(batch)
    steps = [*enumerate(_steps(document))]
    for place, step in steps[first:] + steps[:first]:
        step(changed := deepcopy(document))
        with suppress(InputError):  # as where a window would close before it opens
            if (simpler := batch_from_dict(changed, batch.rules)).fingerprint not in seen:
                seen.add(simpler.fingerprint)
                yield place, simpler


def _steps(document: _Document) -> Iterator[_Step]:
    """Those that gain most come first."""
    for kind, fewest in ("sites", 1), ("vehicles", 1), ("depots", 0):
        if (count := len(document.get(kind, ()))) > fewest:
            yield from (partial(_remove, kind, index) for index in range(count))
    fields: dict[str, list[_Path]] = {key: [("limits", key)] for key in document["limits"]}
    for kind in "sites", "vehicles", "depots":
        for index, part in enumerate(document.get(kind, ())):
            for key in (key for key in part if key != "id"):
                fields.setdefault(key, []).append((kind, index, key))
    matrices = [key for key in _MATRICES if key in document]
    tables = [[(key,)] for key in (*matrices, "break") if key in document]
    droppable = [paths for key, paths in fields.items() if key not in _DEGREES]
    yield from (partial(_change, _plain, paths) for paths in _together_first(tables + droppable))
    yield from (partial(_change, _symmetric, [(key,)]) for key in matrices)
    if "distance_km" in matrices and "depot" in document:
        yield partial(_change, _plain, [("depot",), *fields["lat"], *fields["lon"]])
    rows = [[(key, row) for row in range(len(document[key]))] for key in matrices]
    for paths in _together_first([*fields.values(), *rows]):
        yield from (partial(_change, partial(_rounded, digits), paths) for digits in (1, 2, 3))


def _together_first(groups: list[list[_Path]]) -> list[list[_Path]]:
    return groups + [[path] for paths in groups if len(paths) > 1 for path in paths]


def _remove(kind: str, index: int, document: _Document) -> None:
    node = 1 + index + len(document["sites"]) * (kind == "depots")
    gone = document[kind].pop(index)
    for key in document.keys() & _MATRICES if kind != "vehicles" else ():
        document[key] = np.delete(np.delete(document[key], node, 0), node, 1)
    for site in document["sites"]:
        if site.get("after") == gone["id"]:
            del site["after"]


def _change(change: Callable[[Any, Any], Any], paths: list[_Path], document: _Document) -> None:
    for *way, key in paths:
        holder = document
        for name in way:
            holder = holder[name]
        holder[key] = change(key, holder[key])


def _plain(key: str, _: Any) -> Any:
    return _PLAIN.get(key)


def _symmetric(_: str, matrix: Any) -> Any:
    return np.minimum(matrix, np.transpose(matrix))


def _rounded(digits: int, key: Any, value: Any) -> Any:
    """To so many significant digits. A position keeps all its whole degrees, as the first."""
    if isinstance(value, dict):
        return {name: _rounded(digits, name, item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(digits, key, item) for item in value]
    if not isinstance(value, float):
        return value
    return round(value, digits - 1) if key in _DEGREES else float(f"{value:.{digits}g}")
