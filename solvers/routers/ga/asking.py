"""Evolution under rules that must be asked, whose costs and penalties add to each fitness."""

from functools import lru_cache

import numpy as np

from maintroute.models.routing.batch import Batch
from maintroute.solvers.routers.ga import GaParams, kernels
from maintroute.solvers.routers.ga.evolution import HEAVIEST_WEIGHT, Evolution, decode
from maintroute.solvers.routers.ga.kernels import Champion, Population
from maintroute.solvers.shared.answers import Answers, Extra, TimeUp

_REMEMBERED_GENES = 5_000_000


class AskingEvolution(Evolution):
    """It evolves a batch's compiled form. A generation that the clock ends is judged in part."""

    def __init__(
        self, form: Batch, params: GaParams, size: int, seed: int, answers: Answers
    ) -> None:
        self._answers, self._form, self._weight = answers, form, params.rule_weight
        self._extra = lru_cache(_REMEMBERED_GENES // (50 + len(form.sites)))(self._ask)
        self._fittest_breaks = False
        super().__init__(form, params, size, seed)

    def restart(self) -> None:
        if self._params.escalate and self._fittest_breaks and self._weight < HEAVIEST_WEIGHT:
            self._weight *= 10
        super().restart()

    def _ask(self, chromosome: bytes) -> Extra:
        routes = decode(np.frombuffer(chromosome, np.uint16), len(self._form.sites))
        driven = tuple(map(tuple, routes[: len(self._form.vehicles)]))
        extras = [*map(self._answers.of_trip, range(len(driven)), driven)]
        if self._answers.has_fleet_rules:
            extras.append(self._answers.of_fleet(driven))
        return Extra(*map(sum, zip(*extras, strict=True)))

    def _judge(self) -> bool:
        genes, fitness = self._population
        self._assessed(self._population)
        extras = np.full((len(genes), 2), np.inf)
        try:
            for member, chromosome in enumerate(map(np.ndarray.tobytes, genes)):
                extras[member] = self._extra(chromosome)
        except TimeUp:
            self.generations -= 1  # it does not count towards the budget
            if self.fittest.value[0] == np.inf:
                self.fittest.genes[:] = genes[fitness.argmin()]
        fitness += extras[:, 0]
        hopeful = (fitness < self.answer.value[0]) & (extras[:, 1] == 0)
        for member in np.flatnonzero(hopeful).tolist():
            alone = Population(genes[member : member + 1], np.empty(1))
            if fitness[member] < self.answer.value[0] and self._assessed(alone):
                self.answer.genes[:], self.answer.value[0] = genes[member], fitness[member]
        fitness += np.where(extras[:, 1] < np.inf, extras[:, 1], 0.0) * self._weight
        best, before = fitness.argmin(), self.fittest.value[0]
        if fitness[best] < before:
            self.fittest.genes[:], self.fittest.value[0] = genes[best], fitness[best]
            self._fittest_breaks = bool(extras[best, 1])
        return bool(fitness[best] < before * (1 - 1e-12))

    def _assessed(self, population: Population) -> bool:
        """Set each fitness by the compiled rules, and say whether any member keeps them."""
        unused, kept = (Champion(population.genes[0].copy(), np.full(1, np.inf)) for _ in range(2))
        kernels.assess(*self._arrays, population, self.weights, unused, kept)
        return bool(kept.value[0] < np.inf)
