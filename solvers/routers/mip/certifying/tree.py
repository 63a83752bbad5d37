"""The route tree, with a record of what closed each of its branches."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf
from typing import Any

from maintroute.models.arrays import Floats, Mask
from maintroute.solvers.certificates.checker import MOST_BYTES, MOST_DEPTH
from maintroute.solvers.routers.mip.bounds.crowded_sets import CrowdedSets
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.certifying.steps import Step, Steps
from maintroute.solvers.routers.mip.columns.generation import Generation, Mix
from maintroute.solvers.routers.mip.columns.model import RouteModel
from maintroute.solvers.routers.mip.columns.prices import Valued
from maintroute.solvers.routers.mip.columns.program import Program
from maintroute.solvers.routers.mip.columns.tightening import Cutter
from maintroute.solvers.routers.mip.formulations.walks import Walk
from maintroute.solvers.routers.mip.search.route_tree import RouteNode, RouteTree

_MOST_BYTES = 0.7 * MOST_BYTES  # of steps. The rest is for the problem and the tables.


@dataclass
class _Record:
    """What was done with one branch.

    ``steps`` are those that narrow it, and those that could close it, each with the bound that it
    gives. ``bound`` is the best of them, or of its sides.
    """

    depth: int = 0
    steps: list[tuple[float, Step]] = field(default_factory=list)
    split: Step | None = None
    sides: list["_Record"] = field(default_factory=list)
    bound: float = -inf


class CertifyingTree(RouteTree):
    """It must not list routes, as the checker does not."""

    def __init__(self, steps: Steps, model: RouteModel, *begun: Any) -> None:
        super().__init__(model, *begun)
        self._steps = steps
        self._cutter = Cutter(model, self._off, _CheckedSets(model, steps))
        self._here, self._written = _Record(), 0
        self._records = [self._here]
        self._waiting = {id(self._open[0][2]): self._here}

    @property
    def finished(self) -> bool:
        return super().finished or self._written > _MOST_BYTES

    def proof(self) -> tuple[float, Iterator[Step]]:
        """The bound that the record proves, and the fewest of its steps that do."""
        for record in reversed(self._records):
            below = min((side.bound for side in record.sides), default=-inf)
            record.bound = max([below, *(bound for bound, _ in record.steps)])
        bound = min(self._records[0].bound, self._incumbent.goal)
        return bound, self._steps_to(bound)

    def _steps_to(self, wanted: float) -> Iterator[Step]:
        waiting = self._records[:1]
        while waiting:
            record = waiting.pop()
            for bound, step in record.steps:
                if step.narrows or bound >= wanted:
                    yield step
                if bound >= wanted:
                    break
            else:
                assert record.split is not None
                yield record.split
                waiting += record.sides[::-1]

    def _keep(self, bound: float, step: Step) -> None:
        """A step that closes takes the place of a weaker one just before it."""
        steps = self._here.steps
        if not step.narrows and steps and not steps[-1][1].narrows:
            if bound <= steps[-1][0]:
                return
            self._written -= steps.pop()[1].size
        steps.append((bound, step))
        self._written += step.size

    def _process(self, node: RouteNode, budget: Budget) -> list[RouteNode]:
        self._here = here = self._waiting.pop(id(node))
        if node.program.is_contradictory:
            self._keep(inf, self._steps.empty())
        children = super()._process(node, budget)
        self._waiting |= zip(map(id, children), here.sides or [here], strict=False)
        return children

    def _solve(self, generation: Generation, most_work: float) -> Mix | None:
        mix = super()._solve(generation, most_work)
        if (proof := generation.proof) is not None:
            step = self._steps.priced(proof.prices, self._pricer.middle, narrows=False)
            self._keep(proof.value * self._unit, step)
        return mix

    def _reduced(self, node: RouteNode, proof: Valued, mix: Mix, budget: Budget) -> RouteNode:
        reduced = super()._reduced(node, proof, mix, budget)
        if (reduced.program.alive != node.program.alive).any():
            self._keep(-inf, self._steps.priced(proof.prices, self._pricer.middle, narrows=True))
        return reduced

    def _children(self, node: RouteNode, programs: list[Program]) -> list[RouteNode]:
        if (here := self._here).depth == MOST_DEPTH:
            return self._give_up(node)
        here.split = self._steps.split(programs[1])
        here.sides = [_Record(here.depth + 1) for _ in programs]
        self._records += here.sides
        return super()._children(node, programs)

    def _rule_out(self, node: RouteNode, walks: list[Walk]) -> list[RouteNode]:
        if (step := self._steps.against(node.program, walks, self._incumbent.goal)) is None:
            return self._give_up(node)
        self._keep(inf, step)
        return []


class _CheckedSets(CrowdedSets):
    """Of the cuts on driving time, only those that the last tolls prove by themselves."""

    def __init__(self, model: RouteModel, steps: Steps) -> None:
        super().__init__(model)
        self._steps = steps

    def _too_long(
        self, travel: Floats, weight: Floats, budget: Budget
    ) -> Iterator[tuple[Mask, float]]:
        for members, needed in super()._too_long(travel, weight, budget):
            budget.charge(1e-5 * members.sum())
            if self._steps.takes_tolls(members, self._toll[members], needed):
                yield members, needed
