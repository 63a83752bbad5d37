"""The genetic algorithm behind the solver protocol."""

from dataclasses import replace
from math import inf

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import DAY_RULES, PLAIN_RULES, is_plain
from maintroute.solvers.protocol import Answer, Search, Solver
from maintroute.solvers.routers.ga.params import GaParams
from maintroute.solvers.shared.warm_up import sample_batch

_MOST_GENES = 10**8  # two populations of this many take 400 MB


class GeneticAlgorithm(Solver[GaParams]):
    name = "ga"
    summary = "The paper's genetic algorithm: tournaments, PMX, swaps, and no local search."
    params_type = GaParams
    constraints = PLAIN_RULES | DAY_RULES

    def warm_up(self) -> None:
        self._compile(sample_batch())

    def warm_up_for(self, batch: Batch) -> None:
        if not is_plain(batch):
            sample = sample_batch()
            self._compile(replace(sample, travel_minutes=sample.distance_km))

    def _compile(self, sample: Batch) -> None:
        from maintroute.solvers.routers.ga.evolution import Evolution
        from maintroute.solvers.shared.compilation import announcing_compilation

        with announcing_compilation(self.name):
            evolution = Evolution(sample, self.params, size=2, seed=0)
            evolution.advance()
            evolution.restart()

    def route(self, batch: Batch, search: Search) -> Answer:
        from maintroute.solvers.routers.ga.evolution import Evolution, chromosome_length, decode

        sites, budget = len(batch.sites), self.params.generations
        genes, vehicles = chromosome_length(batch), len(batch.vehicles)
        size = self.params.population_for(genes, search.time_limit)
        if size * genes > _MOST_GENES:
            message = f"a population of {size:,} with {genes:,} genes each needs too much memory"
            return Answer(unsupported=True, message=message)

        evolution = Evolution(batch, self.params, size, search.seed)
        reported = inf
        while True:
            done = evolution.generations >= (budget or inf) or not search.remaining
            if evolution.answer.value[0] < reported:
                reported = evolution.answer.value[0]
                search.report(decode(evolution.answer.genes, sites)[:vehicles])
            elif reported == inf and (done or evolution.converged):
                search.report(decode(evolution.fittest.genes, sites)[:vehicles])
            if done:
                break
            if evolution.converged:
                evolution.restart()
            else:
                evolution.advance()
        work = (
            f"{evolution.generations * size:,} chromosomes in {evolution.generations:,} "
            f"generations, {evolution.restarts:,} restarts"
        )
        if search.start is not None:
            work += "; the start was not used, as the paper's first population is random"
        return Answer(message=work, cut_short=evolution.generations < (budget or 0))
