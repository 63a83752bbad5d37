"""The linear program of one branch: its rows, its columns, and what may join them."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Ints, Mask
from maintroute.solvers.routers.mip.columns.model import RouteModel
from maintroute.solvers.routers.mip.columns.routes import Columns, on_arcs, penalties, within
from maintroute.solvers.routers.mip.pricing.limits import Limits
from maintroute.solvers.routers.mip.pricing.memory import (
    VisitCounter,
    VisitCounters,
    lowest_bit,
    memory_of,
)
from maintroute.solvers.shared.jit import kernel


class Crossing(NamedTuple):
    """A row on how often some kinds drive from one set of nodes to another.

    Without directions both ways count, each with ``weight``. A row of a branch is ``lasting``.
    """

    tails: Mask
    heads: Mask
    kinds: Mask
    weight: float
    low: float = -inf
    high: float = inf
    lasting: bool = False

    @classmethod
    def entering(cls, model: RouteModel, members: Mask, kinds: Mask | None = None) -> "Crossing":
        """The entries into a set of sites."""
        kinds = np.ones(len(model.types), bool) if kinds is None else kinds
        return cls(~members, members, kinds, 1.0 if model.directed else 0.5)

    @classmethod
    def along(cls, model: RouteModel, i: int, j: int) -> "Crossing":
        """The drives from one node to another."""
        nodes = np.arange(model.nodes)
        return cls(nodes == i, nodes == j, np.ones(len(model.types), bool), 1.0)

    @property
    def key(self) -> bytes:
        """What it counts."""
        return self.tails.tobytes() + self.heads.tobytes() + self.kinds.tobytes()

    def arcs(self, directed: bool) -> Mask:
        """[from, to]: those that it counts."""
        arcs = self.tails[:, None] & self.heads
        return arcs if directed else arcs | arcs.T


class WarmStart(NamedTuple):
    """Where the last solve ended: duals and tight rows by key, and basic columns by fingerprint."""

    duals: dict[bytes | int, float]
    tight: dict[bytes | int, int]
    basic: frozenset[int]


class RowTables(NamedTuple):
    """Crossings as [node or kind, row], and subset rows as a bit each.

    ``kept`` is indexed [node, node, word], and has no nodes if the subset rows forget nothing.
    """

    directed: bool
    co2: Floats
    fixed_co2: Floats
    tails: Mask
    heads: Mask
    weights: Floats
    subsets: int
    flipped: Ints
    kept: Ints


@dataclass(frozen=True)
class Program:
    """Rows come in this order: a site each, the vehicles, CO2, crossings, subset rows.

    Attributes
    ----------
    vehicles
        The least and the most: in all, and then of each kind.
    alive
        [kind, from, to]: the arcs that a route may drive.
    neighbourhoods
        For each site, where a route remembers that it has been there.
    limits
        Those of each kind that the labelling heeds so far.
    subsets
        Cuts on an odd number of sites: the routes hold at most half as many pairs of them.
    pool
        If there is one, no other routes are needed, and subset rows forget nothing.
    made_by
        The crossing or the row of ``vehicles`` that was last split on, and its low limit.
    """

    model: RouteModel
    vehicles: Floats
    alive: Mask
    neighbourhoods: tuple[VisitCounter, ...]
    limits: tuple[Limits, ...]
    columns: Columns
    start: WarmStart
    crossings: tuple[Crossing, ...] = ()
    subsets: tuple[VisitCounter, ...] = ()
    pool: Columns | None = None
    made_by: tuple[Crossing | int, float] | None = None

    @property
    def co2_row(self) -> int:
        """Its position."""
        return self.model.nodes - 1 + len(self.vehicles)

    @property
    def first_subset(self) -> int:
        """The position of the first subset row."""
        return self.co2_row + 1 + len(self.crossings)

    @property
    def is_contradictory(self) -> bool:
        """Whether the limits of some row leave no room."""
        return bool((self.sides[0] > self.sides[1]).any())

    @property
    def size(self) -> int:
        """About how many bytes it takes."""
        routes = [*self.columns, *(self.pool or ())]
        return self.alive.nbytes + sum(array.nbytes for array in routes) + 600 * len(self.sides[0])

    def row_keys(self) -> list[bytes | int]:
        """What names each row in any program."""
        subsets = (b"s" + counter.sites.tobytes() for counter in self.subsets)
        return [*range(self.co2_row + 1), *(row.key for row in self.crossings), *subsets]

    @cached_property
    def sides(self) -> Floats:
        """The low and the high limit of each row."""
        return np.array(
            [(1, 1)] * (self.model.nodes - 1)
            + [*self.vehicles, (-inf, self.model.co2_left)]
            + [(row.low, row.high) for row in self.crossings]
            + [(-inf, len(counter.sites) // 2) for counter in self.subsets],
            float,
        ).T.copy()

    @cached_property
    def tables(self) -> RowTables:
        """Its rows, for kernels."""
        model, rows = self.model, self.crossings
        tails, heads = (
            np.array([row[side] for row in rows], bool).reshape(-1, model.nodes).T.copy()
            for side in (0, 1)
        )
        weights = np.array([row.kinds * row.weight for row in rows]).reshape(-1, len(model.types))
        bits = _subset_bits(VisitCounters.of(self.subsets), model.nodes, self.pool is None)
        crossings = tails, heads, weights.T.copy()
        return RowTables(
            model.directed, model.co2, model.fixed_co2, *crossings, len(self.subsets), *bits
        )

    @cached_property
    def counters(self) -> VisitCounters:
        """Its neighbourhoods, and then its subset rows."""
        return VisitCounters.of([*self.neighbourhoods, *self.subsets])

    def with_crossings(self, rows: list[Crossing]) -> "Program":
        """With more rows. Where it has one already, both limits hold."""
        held = {row.key: row for row in self.crossings}
        for row in rows:
            old = held.get(row.key, row)
            low, high = max(old.low, row.low), min(old.high, row.high)
            held[row.key] = row._replace(low=low, high=high, lasting=old.lasting or row.lasting)
        return replace(self, crossings=tuple(held.values()))

    def with_alive(self, alive: Mask) -> "Program":
        """With fewer arcs."""
        pool = self.pool and self.pool.only(on_arcs(self.pool, alive))
        return replace(self, alive=alive, pool=pool).without_barred_columns()

    def without_barred_columns(self) -> "Program":
        """Less the columns that pricing could no longer find."""
        columns = self.columns
        kept = on_arcs(columns, self.alive)
        if self.pool is None:
            loops, never = VisitCounters.of(self.neighbourhoods), np.full(self.model.nodes - 1, inf)
            memory, _ = memory_of(loops, never, self.model.nodes)  # as far as the bits go
            kept &= penalties(columns, memory) == 0
            for kind in np.unique(columns.kind):
                kept &= (columns.kind != kind) | within(columns, self.limits[kind])
        return replace(self, columns=columns.only(kept))


@kernel
def _subset_bits(counters: VisitCounters, nodes: int, forgetful: bool) -> tuple[Ints, Ints]:
    count = len(counters.site_starts) - 1
    flipped = np.zeros((nodes, (count + 63) // 64), np.int64)
    kept = np.zeros((nodes * forgetful, nodes, flipped.shape[1]), np.int64)
    for k in range(count):
        word, bit = k // 64, 1 << (k % 64)
        for site in counters.sites[counters.site_starts[k] : counters.site_starts[k + 1]]:
            flipped[site, word] |= bit
        for place in range(counters.edge_starts[k], counters.edge_starts[k + 1] * forgetful):
            i, j = divmod(counters.edges[place], nodes)
            kept[i, j, word] |= bit
            kept[j, i, word] |= bit
    return flipped, kept


@kernel
def entries(columns: Columns, rows: RowTables) -> tuple[Ints, Ints, Floats]:
    """The routes as a sparse matrix by columns: the starts, the rows and the values."""
    (nodes, crossings), count = rows.tails.shape, len(columns.kind)
    co2_row = nodes + len(rows.weights)
    first_subset = co2_row + 1 + crossings
    column, crossed = np.empty(first_subset + rows.subsets), np.empty(crossings, np.int16)
    starts, bits = np.zeros(count + 1, np.int32), np.empty(rows.flipped.shape[1], np.int64)
    index, value = np.empty(count * len(column), np.int32), np.empty(count * len(column))
    for route in range(count):
        kind, i, end = columns.kind[route], 0, columns.starts[route + 1]
        column[:], crossed[:], bits[:] = 0.0, 0, 0
        column[nodes - 1] = column[nodes + kind] = 1.0
        column[co2_row] = rows.fixed_co2[kind]
        for place in range(columns.starts[route], end + 1):
            j = columns.sites[place] if place < end else 0
            if j:
                column[j - 1] += 1
            column[co2_row] += rows.co2[kind, i, j]
            for row in range(crossings):
                crossed[row] += rows.tails[i, row] & rows.heads[j, row]
            for row in range(0 if rows.directed else crossings):
                crossed[row] += rows.tails[j, row] & rows.heads[i, row]
            for word in range(len(bits)):
                kept = bits[word] & rows.kept[i, j, word] if len(rows.kept) else bits[word]
                bits[word], again = kept ^ rows.flipped[j, word], kept & rows.flipped[j, word]
                while again:
                    column[first_subset + 64 * word + lowest_bit(again)] += 1
                    again &= again - 1
            i = j
        for row in range(crossings):
            column[co2_row + 1 + row] = crossed[row] * rows.weights[kind, row]
        filled = starts[route]
        for row in range(len(column)):
            index[filled], value[filled] = row, column[row]
            filled += column[row] != 0
        starts[route + 1] = filled
    return starts, index[: starts[-1]], value[: starts[-1]]


@kernel
def arc_prizes(rows: RowTables, site_duals: Floats, crossing_duals: Floats) -> Floats:
    """[from, to]: half the dual of each end, and the duals of the crossings that count the arc."""
    nodes = len(rows.tails)
    prizes, heads = np.zeros((nodes, nodes)), np.empty(nodes)
    for row in np.flatnonzero(crossing_duals):
        for j in range(nodes):
            heads[j] = rows.heads[j, row] * crossing_duals[row]
        for i in range(nodes):
            for j in range(nodes * rows.tails[i, row]):
                prizes[i, j] += heads[j]
    if not rows.directed:
        prizes = prizes + prizes.T
    for i in range(nodes):
        for j in range(nodes):
            prizes[i, j] += ((site_duals[i - 1] if i else 0) + (site_duals[j - 1] if j else 0)) / 2
    return prizes


@kernel
def subset_penalties(columns: Columns, flipped: Ints, duals: Floats) -> Floats:
    """What subset rows that forget nothing cost each route."""
    sums, priced = np.zeros(len(columns.kind)), np.zeros(flipped.shape[1], np.int64)
    for counter in np.flatnonzero(duals):
        priced[counter // 64] |= 1 << (counter % 64)
    for route in range(len(sums)):
        for word in range(len(priced)):
            bits = 0
            for place in range(columns.starts[route], columns.starts[route + 1]):
                visit = flipped[columns.sites[place], word] & priced[word]
                bits, again = bits ^ visit, bits & visit
                while again:
                    sums[route] -= duals[64 * word + lowest_bit(again)]
                    again &= again - 1
    return sums
