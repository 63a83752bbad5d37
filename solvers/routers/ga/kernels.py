"""The compiled steps of the genetic algorithm.

A chromosome is a permutation of 1 ... n + V - 1. Genes up to n are sites, the others separate the
routes, and the k-th segment belongs to the k-th vehicle. Where sites are optional, there is one
more separator, and the last segment is skipped.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintroute.models.arrays import Floats, Mask
from maintroute.models.routing.batch import NO_END
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.solvers.shared.jit import inline_kernel, kernel

Genes = NDArray[np.uint16]

# Columns of the fleet, in the order of FleetArrays; of a day's shifts; and of its visits.
COST_PER_KM, FIXED_COST, SPEED, HOURS, CAPACITY, CO2_PER_KM = range(6)
SHIFT_START, SHIFT_END, START, END, UNDER_WAY = range(5)
OPENS, CLOSES, SKIP_COST = range(3)

ALLOWANCE = 1 + 0.999 * TOLERANCE  # a hair inside the evaluator's, against rounding


class BatchArrays(NamedTuple):
    """A batch as the kernels read it. The limits include the evaluator's tolerance.

    ``sums`` has a row for each further sum: what each node adds, what a km does, and the limits.
    """

    distance_km: Floats
    service_hours: Floats
    demand: Floats
    fleet: Floats
    sites: int
    co2_cap: float
    sums: Floats


class DayArrays(NamedTuple):
    """What a real day adds. ``travel_hours`` is empty if times follow from speeds."""

    travel_hours: Floats
    visits: Floats
    shifts: Floats
    can_serve: Mask


class Population(NamedTuple):
    """A chromosome a row, and the fitness of each. Lower is fitter."""

    genes: Genes
    fitness: Floats


class Champion(NamedTuple):
    """The best chromosome so far by some measure, and that measure as an array of one."""

    genes: Genes
    value: Floats


@inline_kernel
def _drive(batch: BatchArrays, day: DayArrays, origin: Any, target: Any, pace: float) -> float:
    timed = len(day.travel_hours) > 0
    hours = day.travel_hours[origin, target] if timed else batch.distance_km[origin, target] * pace
    return float(hours)


@kernel
def measure(batch: BatchArrays, day: DayArrays | None, chromosome: Genes) -> tuple[float, ...]:
    """The objective, and the excess in hours, CO2, load, windows, shifts, skills and visits.

    The paper's batches have no ``day``, and nothing that concerns one is compiled for them. A crew
    that is late goes on as if it had been on time, so that one delay counts once.
    """
    distance, fleet = batch.distance_km, batch.fleet
    cost = co2 = overtime = overload = late = after_shift = unskilled = missed = 0.0
    at, length = 0, len(chromosome)
    for k in range(len(fleet)):
        km = busy = load = 0.0
        node, end, drives = np.uint16(0), 0, False
        if day is not None:
            node, end = np.uint16(day.shifts[k, START]), int(day.shifts[k, END])
            drives, pace = day.shifts[k, UNDER_WAY] > 0, 1 / fleet[k, SPEED]
            # The departures from which it never waits, and up to which it keeps every window.
            now = unhindered = day.shifts[k, SHIFT_START]
            latest = np.inf
        while at < length and chromosome[at] <= batch.sites:
            site = chromosome[at]
            if day is not None:
                opens, closes = day.visits[site, OPENS], day.visits[site, CLOSES]
                leg = _drive(batch, day, node, site, pace)
                busy += leg
                unhindered, latest = max(unhindered, opens - busy), min(latest, closes - busy)
                now = max(now + leg, opens)
                if now > closes * ALLOWANCE:
                    late, now = late + (now - closes), closes
                now += batch.service_hours[site]
                unskilled += not day.can_serve[k, site]
            km += distance[node, site]
            busy += batch.service_hours[site]
            load += batch.demand[site]
            node, drives, at = site, True, at + 1
        at += 1
        if drives:
            km += 0.0 if end == NO_END else distance[node, end]
            if day is None:
                busy += km / fleet[k, SPEED]
            else:
                leg = 0.0 if end == NO_END else _drive(batch, day, node, end, pace)
                waiting = max(0.0, unhindered - max(latest, day.shifts[k, SHIFT_START]))
                busy = busy + leg + waiting
                after_shift += max(0.0, now + leg - day.shifts[k, SHIFT_END] * ALLOWANCE)
            cost += km * fleet[k, COST_PER_KM] + fleet[k, FIXED_COST]
            co2 += km * fleet[k, CO2_PER_KM]
            overtime += max(0.0, busy - fleet[k, HOURS])
            overload += max(0.0, load - fleet[k, CAPACITY])
    if day is not None:
        for skipped in range(at, length):
            price = day.visits[chromosome[skipped], SKIP_COST]
            if price < np.inf:
                cost += price
            else:
                missed += 1
    over_cap = max(0.0, co2 - batch.co2_cap)
    return cost, overtime, over_cap, overload, late, after_shift, unskilled, missed


@kernel
def overrun(batch: BatchArrays, day: DayArrays | None, chromosome: Genes, row: int) -> float:
    """The excess in one of the further sums."""
    distance, sums, nodes = batch.distance_km, batch.sums, len(batch.distance_km)
    excess, at = 0.0, 0
    for k in range(len(batch.fleet)):
        km = use = 0.0
        node, end, drives = np.uint16(0), 0, False
        if day is not None:
            node, end = np.uint16(day.shifts[k, START]), int(day.shifts[k, END])
            drives = day.shifts[k, UNDER_WAY] > 0
        while at < len(chromosome) and chromosome[at] <= batch.sites:
            site = chromosome[at]
            km, use = km + distance[node, site], use + sums[row, site]
            node, drives, at = site, True, at + 1
        at += 1
        if drives:
            km += 0.0 if end == NO_END else distance[node, end]
            excess += max(0.0, use + km * sums[row, nodes] - sums[row, nodes + 1 + k])
    return excess


@kernel
def _crown(champion: Champion, chromosome: Genes, value: float) -> None:
    champion.value[0] = value
    _copy_genes(chromosome, champion.genes)


@kernel
def _copy_genes(source: Genes, target: Genes) -> None:
    """A plain loop, which compiles and runs faster than a slice assignment."""
    for at in range(len(source)):
        target[at] = source[at]


@kernel
def assess(
    batch: BatchArrays,
    day: DayArrays | None,
    population: Population,
    weights: Floats,
    fittest: Champion,
    answer: Champion,
) -> bool:
    """Set each fitness (equation 26), update the champions, and say whether ``fittest`` improved.

    C1 is left out of the fitness: it is the same for all, and tournaments see only the order.
    """
    improved, rules = False, 3 if day is None else 7
    for member in range(len(population.genes)):
        chromosome = population.genes[member]
        terms = measure(batch, day, chromosome)
        cost = fitness = terms[0]
        excess = 0.0
        for rule in range(rules):
            fitness += weights[rule] * terms[rule + 1]
            excess += terms[rule + 1]
        for row in range(len(batch.sums)):
            over = overrun(batch, day, chromosome, row)
            fitness, excess = fitness + weights[rules + row] * over, excess + over
        population.fitness[member] = fitness
        if fitness < fittest.value[0]:
            # The same routes driven backwards can differ in the last bit, which is no progress.
            improved |= fitness < fittest.value[0] * (1 - 1e-12)
            _crown(fittest, chromosome, fitness)
        if cost < answer.value[0] and excess == 0:
            _crown(answer, chromosome, cost)
    return improved


@kernel
def _below(rng: np.random.Generator, count: int) -> int:
    """A uniform draw from 0 to ``count - 1``."""
    return int(rng.random() * count)


@kernel
def binary_tournament(rng: np.random.Generator, fitness: Floats) -> int:
    """The fitter of two members, drawn with replacement."""
    first, second = _below(rng, len(fitness)), _below(rng, len(fitness))
    return first if fitness[first] <= fitness[second] else second


@kernel
def partially_matched_crossover(
    parent: Genes, donor: Genes, begin: int, end: int, child: Genes, place: Genes
) -> None:
    """Make ``child`` the parent with the donor's genes from ``begin`` up to ``end``.

    Each donated gene is swapped into position. That moves the gene which it displaces along the
    whole chain of the mapping. ``place`` is scratch space, one longer than a chromosome.
    """
    for at in range(len(parent)):
        child[at] = parent[at]
        place[parent[at]] = at
    for at in range(begin, end):
        wanted, displaced = donor[at], child[at]
        if wanted != displaced:
            vacated = place[wanted]
            child[at], child[vacated] = wanted, displaced
            place[displaced] = vacated


@kernel
def swap_mutation(rng: np.random.Generator, chromosome: Genes) -> None:
    """Exchange two different genes."""
    if len(chromosome) > 1:
        first, second = _below(rng, len(chromosome)), _below(rng, len(chromosome) - 1)
        second += second >= first
        chromosome[first], chromosome[second] = chromosome[second], chromosome[first]


@kernel
def breed(
    rng: np.random.Generator,
    parents: Population,
    children: Genes,
    crossover_rate: float,
    mutation_rate: float,
) -> None:
    """Fill ``children`` by selection, crossover and mutation. No parent is kept for its merit."""
    size, length = children.shape
    place = np.empty(length + 1, np.uint16)
    for pair in range(0, size, 2):
        mother = binary_tournament(rng, parents.fitness)
        father = binary_tournament(rng, parents.fitness)
        begin = end = 0
        if rng.random() < crossover_rate:
            begin, end = _below(rng, length + 1), _below(rng, length + 1)
            begin, end = min(begin, end), max(begin, end)
        for member in range(pair, min(pair + 2, size)):
            parent, child = parents.genes[mother], children[member]
            if begin == end:
                _copy_genes(parent, child)
            else:
                partially_matched_crossover(parent, parents.genes[father], begin, end, child, place)
            if rng.random() < mutation_rate:
                swap_mutation(rng, child)
            mother, father = father, mother
