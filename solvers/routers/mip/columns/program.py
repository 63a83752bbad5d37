"""The linear program of one branch, as a value: its rows, its columns, and what may join them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.geo import Floats
from maintroute.solvers.routers.mip.bounds.graphs import Mask
from maintroute.solvers.routers.mip.columns.model import RouteModel
from maintroute.solvers.routers.mip.columns.routes import Columns, on_arcs, penalties, within
from maintroute.solvers.routers.mip.pricing.limits import Limits
from maintroute.solvers.routers.mip.pricing.memory import Mark, Marks, Memory, memory_of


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
    """

    model: RouteModel
    vehicles: Floats
    alive: Mask
    neighbourhoods: tuple[Mark, ...]
    limits: tuple[Limits, ...]
    columns: Columns
    crossings: tuple[Crossing, ...] = ()
    subsets: tuple[Mark, ...] = ()
    pool: Columns | None = None
    start: WarmStart = field(default_factory=lambda: WarmStart({}, {}, frozenset()))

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
        subsets = (b"s" + mark.sites.tobytes() for mark in self.subsets)
        return [*range(self.co2_row + 1), *(row.key for row in self.crossings), *subsets]

    @cached_property
    def sides(self) -> Floats:
        """The low and the high limit of each row."""
        return np.array(
            [(1, 1)] * (self.model.nodes - 1)
            + [*self.vehicles, (-inf, self.model.co2_left)]
            + [(row.low, row.high) for row in self.crossings]
            + [(-inf, len(mark.sites) // 2) for mark in self.subsets],
            float,
        ).T.copy()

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
            kept &= penalties(columns, self.loop_memory()) == 0
            for kind in np.unique(columns.kind):
                kept &= (columns.kind != kind) | within(columns, self.limits[kind])
        return replace(self, columns=columns.only(kept))

    def loop_memory(self) -> Memory:
        """The neighbourhoods alone, as far as the bits go."""
        never = np.full(len(self.neighbourhoods), inf)
        return memory_of(Marks.of(self.neighbourhoods), never, self.model.nodes)[0]
