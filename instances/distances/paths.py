"""Shortest paths between many nodes of a large road graph, by SciPy's Dijkstra.

A search from each site over the whole graph would repeat much work. So the map is cut into cells,
and each cell is replaced by the shortest paths between its *gates*: its sites, and the ends of the
arcs that cross its edge. Every shortest path between sites is a chain of such paths and crossing
arcs, so the distances stay exact, on a graph many times smaller.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintroute.models.arrays import Floats, Indices, Mask

Graph = Any  # a scipy.sparse.csr_array of lengths, in which a stored zero is an arc too

CELL_NODES = 4000

_FEW_SOURCES = 100  # below this, cutting the map up costs more than it saves
_ENTRIES_AT_ONCE = 8_000_000  # 64 MB of distances


def graph_of(tails: Indices, heads: Indices, km: Floats, size: int) -> Graph:
    """The graph with these arcs, no two of which may join the same nodes in the same direction."""
    from scipy.sparse import csr_array

    return csr_array((km, (tails.astype(np.int32), heads.astype(np.int32))), shape=(size, size))


def distances_between(graph: Graph, lat_lon: Floats, nodes: Indices) -> Floats:
    """The length of the shortest path from each of ``nodes`` to each."""
    distinct, back = np.unique(nodes, return_inverse=True)
    if len(distinct) > _FEW_SOURCES and len(lat_lon) > 2 * CELL_NODES:
        graph, distinct = _overlay(graph, lat_lon, distinct)
    return _all_pairs(graph, distinct)[np.ix_(back, back)]


def _all_pairs(graph: Graph, nodes: Indices) -> Floats:
    from scipy.sparse.csgraph import dijkstra

    step = max(1, _ENTRIES_AT_ONCE // graph.shape[0])
    chunks = (nodes[first : first + step] for first in range(0, len(nodes), step))
    return np.vstack([dijkstra(graph, indices=chunk)[:, nodes] for chunk in chunks])


def _overlay(graph: Graph, lat_lon: Floats, nodes: Indices) -> tuple[Graph, Indices]:
    """The graph of the gates, and the numbers that ``nodes`` have in it."""
    cells = list(_cells(np.arange(len(lat_lon)), lat_lon))
    cell_of = np.empty(len(lat_lon), dtype=np.intp)
    for number, members in enumerate(cells):
        cell_of[members] = number
    arcs = graph.tocoo()
    crossing = cell_of[arcs.row] != cell_of[arcs.col]
    parts = [(arcs.row[crossing], arcs.col[crossing], arcs.data[crossing])]
    is_gate = np.zeros(len(lat_lon), dtype=bool)
    is_gate[np.concatenate([nodes, *parts[0][:2]])] = True
    for members in cells:
        tails, heads, km = _shortcuts(graph[members][:, members], is_gate[members])
        parts.append((members[tails], members[heads], km))
    tails, heads, km = map(np.concatenate, zip(*parts, strict=True))
    renumbered = np.cumsum(is_gate) - 1
    return graph_of(renumbered[tails], renumbered[heads], km, int(is_gate.sum())), renumbered[nodes]


def _cells(members: Indices, lat_lon: Floats) -> Iterator[Indices]:
    """Halve the nodes across their longer side until no part has more than `CELL_NODES`."""
    if len(members) <= CELL_NODES:
        yield members
        return
    points = lat_lon[members] * [1, np.cos(np.radians(lat_lon[members[0], 0]))]
    order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
    for half in np.array_split(members[order], 2):
        yield from _cells(half, lat_lon)


def _shortcuts(cell: Graph, is_gate: Mask) -> tuple[Indices, Indices, Floats]:
    """The shortest paths in a cell from gate to gate, less those that pass a third gate."""
    from scipy.sparse.csgraph import dijkstra

    gates = np.flatnonzero(is_gate)
    km, before = dijkstra(cell, indices=gates, return_predecessors=True)
    tails, heads = np.nonzero(before[:, gates] >= 0)
    # Walk all paths back together, each until it meets a gate.
    at = before[tails, gates[heads]]
    walking = np.flatnonzero(~is_gate[at])
    while len(walking):
        at[walking] = before[tails[walking], at[walking]]
        walking = walking[~is_gate[at[walking]]]
    direct = at == gates[tails]
    tails, heads = tails[direct], gates[heads[direct]]
    return gates[tails], heads, km[tails, heads]


def shortest_path(graph: Graph, start: int, end: int, guess_km: float) -> list[int]:
    """The nodes from ``start`` to ``end``, which must be reachable. A good guess saves time."""
    from scipy.sparse.csgraph import dijkstra

    for limit in (guess_km, 3 * guess_km, np.inf):
        km, before = dijkstra(graph, indices=start, return_predecessors=True, limit=limit)
        if np.isfinite(km[end]):
            break
    path = [end]
    while path[-1] != start:
        path.append(int(before[path[-1]]))
    return path[::-1]
