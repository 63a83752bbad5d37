"""The prover's rows and dual values in the terms of a certificate."""

import json
from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise
from math import inf
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.solvers.certificates import checker
from maintroute.solvers.routers.mip.columns.model import RouteModel
from maintroute.solvers.routers.mip.columns.prices import Prices
from maintroute.solvers.routers.mip.columns.program import Crossing, Program
from maintroute.solvers.routers.mip.formulations.walks import Walk
from maintroute.solvers.routers.mip.pricing.limits import Limits
from maintroute.solvers.routers.mip.pricing.memory import VisitCounter

_MOST_TEXTS = 20_000  # of rows and subsets that are kept ready


class Step(NamedTuple):
    """One of a proof. ``rows`` and ``subsets`` are the multipliers, by their entries' JSON."""

    fields: dict[str, Any]
    rows: Mapping[str, float] = MappingProxyType({})
    subsets: Mapping[str, float | None] = MappingProxyType({})

    @property
    def narrows(self) -> bool:
        """Whether it drops arcs from its branch."""
        return bool(self.fields["step"] == "narrow")

    @property
    def size(self) -> int:
        """About the most bytes that it takes in a file."""
        return 200 + 32 * (len(self.fields.get("sites", ())) + len(self.rows) + len(self.subsets))


class Steps:
    """Makes the steps of one problem, and in the end lays them out with their tables."""

    def __init__(self, problem: checker.Problem) -> None:
        self._problem, self._needs = problem, checker.Needs(problem)
        self._tolls: dict[str, tuple[float, list[float]]] = {}
        self._texts: dict[tuple[Any, ...], str] = {}

    def empty(self) -> Step:
        """Closes a branch whose limits contradict each other."""
        return Step({"step": "close"})

    def split(self, upper: Program) -> Step:
        """From the side that has the greater amounts."""
        assert upper.made_by is not None
        (row, at), step = upper.made_by, {"step": "split"}
        if isinstance(row, Crossing):
            return Step(step | {"on": "row", "row": self._row(upper.model, row), "at": int(at)})
        on = {"on": "kind", "kind": upper.model.types[row - 1]} if row else {"on": "vehicles"}
        return Step(step | on | {"at": int(at)})

    def priced(self, prices: Prices, middle: float, *, narrows: bool) -> Step:
        """Dual values as multipliers, in money."""
        program, model = prices.program, prices.program.model
        if len(self._texts) > _MOST_TEXTS:
            self._texts.clear()
        duals = (prices.duals * model.unit).tolist()
        crossings = zip(program.crossings, duals[program.co2_row + 1 :], strict=False)
        subsets = zip(program.subsets, duals[program.first_subset :], strict=True)
        heeded = dict(zip(model.types, map(_heeded, model.limited_by, program.limits), strict=True))
        return Step(
            self._multipliers(duals[: model.nodes - 1], heeded, middle, narrows)
            | {"co2": self._price_of_co2(model, -duals[program.co2_row])},
            {self._row(model, row): dual for row, dual in crossings if dual},
            dict.fromkeys(self._subset(model, each) for each in program.neighbourhoods)
            | {self._subset(model, each): -dual for each, dual in subsets if dual},
        )

    def by_sites(self, worth: Floats) -> Step:
        """Closes a branch with no other multipliers, where no arc is cheaper than its head's."""
        return Step(self._multipliers(worth.tolist(), {}, 0.5, False))

    def against(self, program: Program, walks: list[Walk], goal: float) -> Step | None:
        """Closes a branch that is split down to these walks. None if the checker would take them.

        Each visit costs a large sum, which only the walks' own arcs and kinds pay back. Each walk
        that keeps its limits also earns its cost, under a price of CO2, so that no trip is cheaper
        than nothing. The bound is then high because one cannot be driven, or they pass the cap.
        """
        problem, model = self._problem, program.model
        kinds = [problem.kinds[t] for t, _ in walks]
        trips = [kind.trip([*nodes]) for kind, (_, nodes) in zip(kinds, walks, strict=True)]
        price = Fraction(0)
        if not any(fault for _, fault in trips):
            km = [kind.count * kind.under_way * Fraction(kind.km[0, 0]) for kind in problem.kinds]
            for (t, _), kind, (driven, _) in zip(walks, kinds, trips, strict=True):
                km[t] += driven - kind.under_way * Fraction(kind.km[0, 0])
            co2 = sum(Fraction(k.co2_per_km) * d for k, d in zip(problem.kinds, km, strict=True))
            if co2 <= problem.co2_cap:
                return None
            price = Fraction(4 * goal / float(co2 - problem.co2_cap))
        earned = [
            2 * goal if fault else float(kind.cost(km, price) - kind.idle(price))
            for kind, (km, fault) in zip(kinds, trips, strict=True)
        ]
        large = 2 * max(*map(abs, earned), *(float(kind.idle(price)) for kind in problem.kinds))
        nodes, rows = np.arange(model.nodes), Counter[str]()
        worth: dict[str, float] = {}
        for (t, sites), reward in zip(walks, earned, strict=True):
            only = np.equal(model.types, t)
            arcs = [self._row(model, Crossing.along(model, *a)) for a in pairwise((0, *sites, 0))]
            visits = [self._row(model, Crossing.entering(model, nodes == i, only)) for i in sites]
            rows.update(arcs + arcs[1:-1] + visits)
            worth[arcs[1] if len(sites) > 1 else visits[0]] = reward
            if len(sites) == 1 and not model.directed:
                rows[arcs[0]] -= 1  # one row counts both of its arcs
        every = {t: [*range(len(problem.kinds[t].limits))] for t in model.types}
        once = (
            json.dumps({"sites": [i], "memory": nodes[1:].tolist()}) for i in nodes[1:].tolist()
        )
        return Step(
            self._multipliers([-3 * large] * problem.sites, every, 0.5, False)
            | {"co2": float(price)},
            {row: large * count + worth.get(row, 0.0) for row, count in rows.items()},
            dict.fromkeys(once),
        )

    def takes_tolls(self, members: Mask, tolls: Floats, needed: float) -> bool:
        """Keep them for the set's row, if the checker would agree that it needs so many trips."""
        key = json.dumps({"to": np.flatnonzero(members).tolist()})
        if needed > self._tolls.get(key, (0, []))[0]:
            if self._needs.by_forests(members, tolls) < needed:
                return False
            self._tolls[key] = needed, tolls.tolist()
        return True

    def laid_out(self, steps: list[Step]) -> dict[str, Any]:
        """The keys ``rows``, ``subsets`` and ``proof`` of a certificate."""
        rows: dict[str, int] = {}
        subsets: dict[str, int] = {}
        proof = [dict(step.fields) for step in steps]
        for step, fields in zip(steps, proof, strict=True):
            if "row" in fields:
                fields["row"] = rows.setdefault(fields["row"], len(rows))
            for key, table, given in ("rows", rows, step.rows), ("subsets", subsets, step.subsets):
                if "sites" in fields:
                    fields[key] = [[table.setdefault(k, len(table)), m] for k, m in given.items()]
        tolls = {key: {"tolls": found} for key, (_, found) in self._tolls.items()}
        return {
            "rows": [json.loads(text) | tolls.get(text, {}) for text in rows],
            "subsets": [*map(json.loads, subsets)],
            "proof": proof,
        }

    def _multipliers(
        self, sites: list[float], heeded: dict[int, list[int]], middle: float, narrows: bool
    ) -> dict[str, Any]:
        stops = len(self._problem.kinds[0].limits) - 1
        heed = [heeded.get(t, [stops]) for t in range(len(self._problem.kinds))]
        step = "narrow" if narrows else "close"
        return {"step": step, "sites": sites, "co2": 0.0, "heed": heed, "middle": middle}

    def _price_of_co2(self, model: RouteModel, dual: float) -> float:
        """Of a tonne, from that of the whole cap. Under a cap of 0, any emission counts as two."""
        if not dual or (cap := model.batch.co2_cap_tonnes):
            return dual and dual / cap
        tonnes = np.array([kind.co2_per_km * kind.km for kind in self._problem.kinds])
        return min(2 * dual / float(tonnes[tonnes > 0].min()), checker.LARGEST)

    def _row(self, model: RouteModel, row: Crossing) -> str:
        if (key := (row.key, row.weight, *model.types)) not in self._texts:
            tails, heads = row.tails, row.heads
            if not model.directed and row.weight == 1:  # an edge, either way
                tails = heads = tails | heads
            entry = {"to": np.flatnonzero(heads).tolist()}
            if (tails == heads).any():
                entry["from"] = np.flatnonzero(tails).tolist()
            if not row.kinds.all():
                entry["kinds"] = np.array(model.types)[row.kinds].tolist()
            self._texts[key] = json.dumps(entry)
        return self._texts[key]

    def _subset(self, model: RouteModel, counter: VisitCounter) -> str:
        if (key := (counter.sites.tobytes(), counter.edges.tobytes())) not in self._texts:
            memory = np.setdiff1d(counter.nodes(model.nodes), counter.sites).tolist()
            self._texts[key] = json.dumps({"sites": counter.sites.tolist(), "memory": memory})
        return self._texts[key]


def _heeded(numbers: list[int], limits: Limits) -> list[int]:
    """Those of a kind's limits that the labelling has not relaxed."""
    use, load, *third = numbers
    hours = [] if limits.hours == inf else third or [checker.HOURS]
    return [use, *hours, *[load] * bool(limits.load.any())]
