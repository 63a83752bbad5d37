"""Where pricing starts out easy, and how it gets stricter where the master's routes call for it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from maintroute.models.geo import Floats
from maintroute.solvers.routers.mip.bounds.graphs import Ints
from maintroute.solvers.routers.mip.columns.model import RouteModel
from maintroute.solvers.routers.mip.columns.program import Program
from maintroute.solvers.routers.mip.columns.routes import Columns, within
from maintroute.solvers.routers.mip.pricing.memory import Mark, all_edges

_NEIGHBOURS = 3
_SLIGHT_LOOP, _SLIGHT_NEIGHBOURS = 0.02, 8
_ROOM, _MOST_ROOM = 8, 24


def first_neighbourhoods(model: RouteModel) -> tuple[Mark, ...]:
    """Each site remembers its nearest few, and more where a loop would use next to nothing."""
    nodes, apart = model.nodes, model.apart[1:, 1:].copy()
    np.fill_diagonal(apart, -1)
    uses = (np.where(a, m.use, 1.0) for a, m in zip(model.arcs, model.limits, strict=True))
    use = reduce(np.minimum, uses)[1:, 1:]
    slight = use + use.T < _SLIGHT_LOOP
    remembers = _ranks(apart) <= _NEIGHBOURS
    remembers |= slight & (_ranks(np.where(slight, apart, np.inf)) < _SLIGHT_NEIGHBOURS)
    return tuple(
        Mark(np.array([site]), all_edges(1 + np.flatnonzero(remembers[:, site - 1]), nodes))
        for site in range(1, nodes)
    )


def _ranks(matrix: Floats) -> Ints:
    return np.argsort(np.argsort(matrix, axis=1, kind="stable"), axis=1)


def without_loops(program: Program, routes: Columns, *, freely: bool) -> Program | None:
    """With the loops of these routes forbidden, shortest first, or None if none can be.

    Each site that a node remembers may double its labels. So a node has room for only a few, or
    with ``freely`` for a few more than any node has now.
    """
    marks, nodes, changed = list(program.neighbourhoods), program.model.nodes, False
    remembers = np.zeros((nodes, nodes), bool)  # [site, at node]
    for mark in marks:
        remembers[mark.sites[0], mark.nodes(nodes)] = True
    room = max(_ROOM, min(remembers.sum(axis=0).max() + 2, _MOST_ROOM) * freely)
    for loop in sorted(_loops(routes), key=len):
        lacking = loop[~remembers[loop[0], loop]]
        if len(lacking) and (remembers[:, lacking].sum(axis=0) < room).all():
            remembers[loop[0], lacking] = changed = True
            marks[loop[0] - 1] = marks[loop[0] - 1].among(loop, nodes)
    if not changed:
        return None
    return replace(program, neighbourhoods=tuple(marks)).without_barred_columns()


def _loops(routes: Columns) -> Iterator[Ints]:
    for route in range(routes.size):
        path, seen = routes.path(route), dict[int, int]()
        for place, site in enumerate(path.tolist()):
            if site in seen:
                yield path[seen[site] : place]
            seen[site] = place


def with_broken_limits(program: Program, routes: Columns) -> Program | None:
    """Heeding the limits that these routes break, or None if they break none."""
    limits, changed = list(program.limits), False
    for kind in np.unique(routes.kind).tolist():
        full, own = program.model.limits[kind], routes.only(routes.kind == kind)
        if not within(own, full.relaxed(load=False, hours=True)).all():
            limits[kind], changed = limits[kind]._replace(load=full.load), True
        if not within(own, full.relaxed(load=True, hours=False)).all():
            limits[kind], changed = limits[kind]._replace(hours=full.hours), True
    return replace(program, limits=tuple(limits)).without_barred_columns() if changed else None
