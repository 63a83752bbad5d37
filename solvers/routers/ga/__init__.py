"""The genetic algorithm of Yin (2025), with nothing added."""

from dataclasses import dataclass
from math import inf

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.rules.core import DAY_RULES, PLAIN_RULES, is_day
from maintroute.models.routing.rules.sums import SUMS
from maintroute.solvers.params import Params, param
from maintroute.solvers.protocol import Answer, Search, Solver
from maintroute.solvers.shared.answers import ASKED_RULES, Answers
from maintroute.solvers.shared.compiled_form import compiled_form, must_ask
from maintroute.solvers.shared.warm_up import sample_batch, sample_day

_MOST_GENES = 10**8  # two populations of this many take 400 MB
_SLOWER_WITH_ASKING = 50


@dataclass(frozen=True, kw_only=True)
class GaParams(Params):
    """The paper gives only the weights."""

    population: int | None = param(
        None,
        "Chromosomes a generation; none fits it to the batch and the time",
        low=2,
        high=10**6,
        space="20..5000:log",
    )
    crossover_rate: float = param(
        0.72, "The chance that two parents are crossed", high=1, space="0..1"
    )
    mutation_rate: float = param(
        0.18, "The chance that a child has two genes swapped", high=1, space="0.02..0.8"
    )
    patience: int | None = param(
        None,
        "Generations without progress before a restart; none fits it to the batch",
        low=1,
        space="20..20000:log",
    )
    hours_weight: float = param(
        1000.0, "The penalty for an hour over the limit", space="3..3000:log"
    )
    co2_weight: float = param(1000.0, "The penalty for a tonne of CO2 over the cap")
    load_weight: float = param(1000.0, "The penalty for a unit too many of load, stops or km")
    window_weight: float = param(1000.0, "The penalty for an hour after a site closes")
    shift_weight: float = param(1000.0, "The penalty for an hour after a shift ends")
    skills_weight: float = param(1000.0, "The penalty for a visit without the skills")
    missed_weight: float = param(1000.0, "The penalty for skipping a site that is not optional")
    rule_weight: float = param(1000.0, "The penalty for breaking a rule that must be asked")
    escalate: bool = param(True, "Weigh a limit ten times more after converging on breaking it")
    generations: int | None = param(
        None, "Stop after this many, if the time limit allows; a seed then fixes the routes", low=1
    )

    def patience_for(self, genes: int) -> int:
        """The patience with chromosomes of that length."""
        return self.patience or max(30, round(genes**1.5 / 5))

    def population_for(self, genes: int, time_limit: float, slower: int = 1) -> int:
        """The population with chromosomes of that length, if each takes ``slower`` times as long.

        Short chromosomes do best with many quick restarts. Long ones need many generations to
        converge, so the time sets the size. A budget of generations must not depend on the time.
        """
        seconds = 2.0 if self.generations else time_limit
        in_time = max(30, round(6e6 * seconds / slower / genes**2))
        return self.population or min(max(150, genes**3 // 45), in_time, 5000)


class GeneticAlgorithm(Solver[GaParams]):
    name = "ga"
    summary = "The paper's genetic algorithm: tournaments, PMX, swaps, and no local search."
    params_type = GaParams
    constraints = PLAIN_RULES | DAY_RULES | ASKED_RULES | {SUMS}

    def warm_up(self) -> None:
        self._compile(sample_batch())

    def warm_up_for(self, batch: Batch) -> None:
        if is_day(batch):
            self._compile(sample_day())

    def _compile(self, sample: Batch) -> None:
        from maintroute.solvers.routers.ga.evolution import Evolution
        from maintroute.solvers.shared.compilation import announcing_compilation

        with announcing_compilation(self.name):
            evolution = Evolution(sample, self.params, size=2, seed=0)
            evolution.advance()
            evolution.restart()

    def route(self, batch: Batch, search: Search) -> Answer:
        from maintroute.solvers.routers.ga.asking import AskingEvolution
        from maintroute.solvers.routers.ga.evolution import Evolution, chromosome_length, decode

        given, batch = batch, compiled_form(batch)
        sites, budget = len(batch.sites), self.params.generations
        genes, vehicles = chromosome_length(batch), len(batch.vehicles)
        slower = _SLOWER_WITH_ASKING if must_ask(given) else 1
        size = self.params.population_for(genes, search.time_limit, slower)
        if size * genes > _MOST_GENES:
            message = f"a population of {size:,} with {genes:,} genes each needs too much memory"
            return Answer(unsupported=True, message=message)

        if slower > 1:
            answers = Answers(given, batch, search)
            evolution: Evolution = AskingEvolution(batch, self.params, size, search.seed, answers)
        else:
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


SOLVER = GeneticAlgorithm
