"""Generations and restarts."""

import numpy as np

from maintroute.models.arrays import read_only
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.rules.core import OptionalVisits, is_day
from maintroute.solvers.routers.ga import GaParams, kernels
from maintroute.solvers.routers.ga.kernels import (
    BatchArrays,
    Champion,
    DayArrays,
    Genes,
    Population,
)
from maintroute.solvers.shared.large_costs import with_huge_arcs_lowered

HEAVIEST_WEIGHT = 1e15  # beyond it, a penalty would round the cost away


def batch_arrays(batch: Batch) -> tuple[BatchArrays, DayArrays | None]:
    """The batch for the kernels. Each array has one type for every batch, so those compile once."""
    day, fleet = batch.day, np.stack(batch.fleet, axis=1)
    fleet[:, [kernels.HOURS, kernels.CAPACITY]] *= kernels.ALLOWANCE
    by_node = with_huge_arcs_lowered(batch).distance_km, batch.service_hours, batch.demand
    km, service, demand = map(read_only, by_node)
    cap = batch.co2_cap_tonnes * kernels.ALLOWANCE
    rows = [np.r_[s.by_node, s.per_km, s.limits * kernels.ALLOWANCE] for s in batch.sums.values()]
    sums = np.reshape(rows, (-1, len(km) + 1 + len(fleet)))
    plain = BatchArrays(km, service, demand, fleet, len(batch.sites), cap, sums)
    if not is_day(batch):
        return plain, None
    shifts = day.shift_start, day.shift_end, batch.start_nodes, batch.end_nodes, day.under_way
    timed = batch.travel_minutes is not None
    return plain, DayArrays(
        travel_hours=np.array(batch.travel_hours(0) if timed else np.empty((0, 0)), order="C"),
        visits=np.column_stack((day.opens, day.closes, day.skip_cost)),
        shifts=np.column_stack(shifts),
        can_serve=np.array(day.can_serve, order="C"),
    )


def chromosome_length(batch: Batch) -> int:
    """The sites and the separators, with one more before the skipped sites if any is optional."""
    return len(batch.sites) + len(batch.vehicles) - 1 + OptionalVisits().applies(batch)


def decode(chromosome: Genes, sites: int) -> list[list[int]]:
    """The segments of a chromosome, as site positions."""
    routes: list[list[int]] = [[]]
    for gene in chromosome.tolist():
        if gene > sites:
            routes.append([])
        else:
            routes[-1].append(gene - 1)
    return routes


class Evolution:
    """The state of one run.

    Attributes
    ----------
    answer
        The cheapest feasible chromosome ever seen. Its value is infinite while there is none.
    fittest
        The fittest chromosome since the last restart.
    """

    def __init__(self, batch: Batch, params: GaParams, size: int, seed: int) -> None:
        length = chromosome_length(batch)
        self.answer, self.fittest = (
            Champion(np.zeros(length, np.uint16), np.full(1, np.inf)) for _ in range(2)
        )
        weights = [params.hours_weight, params.co2_weight, params.load_weight]
        if is_day(batch):
            weights += [params.window_weight, params.shift_weight]
            weights += [params.skills_weight, params.missed_weight]
        self.weights = np.array(weights + [params.load_weight] * len(batch.sums))
        self.generations = self.restarts = 0
        self._params = params
        self._patience = params.patience_for(length)
        self._arrays = batch_arrays(batch)
        self._rng = np.random.default_rng(seed)
        self._population, self._spare = (
            Population(np.empty((size, length), np.uint16), np.empty(size)) for _ in range(2)
        )
        self._stale = 0
        self._populate()

    @property
    def converged(self) -> bool:
        """Whether the population has gone too long without a fitter member."""
        return self._stale >= self._patience

    def advance(self) -> None:
        """Replace the population by its children."""
        rates = self._params.crossover_rate, self._params.mutation_rate
        kernels.breed(self._rng, self._population, self._spare.genes, *rates)
        self._population, self._spare = self._spare, self._population
        self._assess()

    def restart(self) -> None:
        """Begin with a new population, and weigh more the limits that the last one broke."""
        fittest, rows = (*self._arrays, self.fittest.genes), range(len(self._arrays[0].sums))
        excess = [*kernels.measure(*fittest)[1 : 1 + len(self.weights) - len(rows)]]
        excess += [kernels.overrun(*fittest, row) for row in rows]
        if self._params.escalate:
            self.weights[(np.array(excess) > 0) & (self.weights < HEAVIEST_WEIGHT)] *= 10
        self.restarts += 1
        self._populate()

    def _populate(self) -> None:
        genes = self._population.genes
        genes[:] = np.arange(1, genes.shape[1] + 1)
        self._rng.permuted(genes, axis=1, out=genes)
        self.fittest.value[0] = np.inf
        self._assess()

    def _assess(self) -> None:
        self._stale = 0 if self._judge() else self._stale + 1
        self.generations += 1

    def _judge(self) -> bool:
        """Set each fitness and the champions, and say whether ``fittest`` improved."""
        champions = self.fittest, self.answer
        return kernels.assess(*self._arrays, self._population, self.weights, *champions)
