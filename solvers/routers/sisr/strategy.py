"""How a run spends its budget."""

from maintroute.models.batch import Batch
from maintroute.solvers.protocol import Answer, Search
from maintroute.solvers.routers.sisr.budget import Budget
from maintroute.solvers.routers.sisr.problem import Problem

HOT, COLD = 1.0, 0.02


def run(batch: Batch, search: Search, iterations: int | None) -> Answer:
    """Anneal, and begin anew whenever a longer run would add little."""
    budget = Budget(search, iterations)
    problem = Problem(batch, search.seed)
    start = search.start or ()
    longest = 20 * problem.sites**2 + 2000
    while True:
        problem.begin(start)
        start, began, first = (), budget.spent, budget.done
        while budget.spent < 1 and budget.done - first < longest:
            share = max((budget.spent - began) / (1 - began), (budget.done - first) / longest)
            temperature = HOT * (COLD / HOT) ** share
            problem.anneal(budget.take(), temperature, temperature)
        if budget.spent >= 1:
            return Answer(problem.routes(problem.state["best"]))
