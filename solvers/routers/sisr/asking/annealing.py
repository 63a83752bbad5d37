"""Annealings from the routes that the compiled search finds without the asked rules."""

from contextlib import suppress
from math import inf, log
from random import Random

from maintroute.models.routing.batch import Batch
from maintroute.solvers.protocol import Answer, Search
from maintroute.solvers.routers.sisr import strategy
from maintroute.solvers.routers.sisr.asking.draft import Draft
from maintroute.solvers.shared.answers import Answers, Extra, Route, TimeUp
from maintroute.solvers.shared.compiled_form import compiled_form
from maintroute.solvers.shared.starts import first_visits

_COMPILED_SHARE, _COMPILED_A_SITE, _COMPILED_AN_ITERATION = 0.25, 40, 10
_MOVES_A_SECOND = 1e5  # of the compiled search, on a slow core
_HOT, _MILD, _COLD = 1.0, 0.15, 0.01  # in the cost of a usual leg
_SMALL = 30  # sites; a larger batch never gets over a hot start
_SHORTEST, _A_PAIR = 500, 12  # iterations of one annealing
_REARRANGE_CHANCE, _HEEDLESS_CHANCE = 0.15, 0.1
_PERIOD, _BROKEN_SHARE, _WEIGHT_FACTOR = 20, 0.5, 1.3
_FIRST_WEIGHT, _LOWEST_WEIGHT, _HIGHEST_WEIGHT = 3.0, 0.1, 1e12
_REPORT_SHARE = 0.03  # of the time


def route(
    batch: Batch, search: Search, iterations: int | None, threads: int, heat: float = 1.0
) -> Answer:
    """Use up the budget, and return the best routes. A small batch needs few compiled moves."""
    form, start, cut = compiled_form(batch), first_visits(search.start or ()), False
    if not any(start):
        sites = len(batch.sites)
        moves = _COMPILED_A_SITE * sites**2
        share = 1.0 if iterations else _COMPILED_SHARE
        inner = Search(share * search.remaining or 1e-6, search.seed, on_report=lambda _: True)
        if iterations or moves < _MOVES_A_SECOND * inner.time_limit:
            moves = min(moves, _COMPILED_AN_ITERATION * (iterations or moves))
            found = strategy.route(form, inner, moves, 1, heat)
        else:
            found = strategy.route(form, inner, None, threads, heat)
        start, cut = [list(route) for route in found.routes or ()], found.cut_short
    annealing = _Annealing(search, iterations or inf, [*map(tuple, start)])
    with suppress(TimeUp):
        annealing.run(batch, form)
    cut_short = iterations is not None and (cut or annealing.done < iterations)
    return Answer(annealing.routes, cut_short=cut_short)


class _Annealing:
    """Its ``routes`` are the best so far: the cheapest feasible ones, or else the least broken."""

    def __init__(self, search: Search, iterations: float, start: list[Route]) -> None:
        self.routes, self.done = start, 0
        self._search, self._iterations, self._rng = search, iterations, Random(search.seed)
        self._best, self._next_report = (inf, inf), 0.0
        self._reported: list[Route] | None = None

    def run(self, batch: Batch, form: Batch) -> None:
        draft = Draft(batch, form, Answers(batch, form, self._search), self._rng)
        sites, idle = len(batch.sites), [()] * len(batch.vehicles)
        draft.become(self.routes)
        draft.complete()
        first, start = self._consider(draft), [*draft.routes]
        fixed = sum(v.fixed_cost for v, r in zip(batch.vehicles, start, strict=False) if r)
        leg = max(first.cost - fixed, 1e-3 * first.cost) / (sites + 1) or 1.0
        draft.weight = _FIRST_WEIGHT * leg
        if first.excess > 1 + sites / 10:  # the start knew too little of the rules to be of use
            draft.become(idle)
            draft.complete()
            self._consider(draft)
        hot = _HOT if sites <= _SMALL else _MILD
        while self.done < self._iterations:
            is_lost = self._best[0] > 0 and self.done and self._rng.random() < 0.7
            draft.become(_at_random(batch, self._rng) if is_lost else self.routes)
            self._anneal(draft, leg, hot, _SHORTEST + _A_PAIR * sites**2)
            hot = _HOT * self._rng.choice([0.3, 1.0, 3.0])

    def _anneal(self, draft: Draft, leg: float, hot: float, length: float) -> None:
        """Cool over that many iterations, or over the rest of the budget if that ends sooner."""
        search, rng, began = self._search, self._rng, self.done
        length, seconds = min(length, self._iterations - began), search.remaining
        now, routes, broken, cooled = draft.standing(), [*draft.routes], 0, 0.0
        while cooled < 1:
            if not (left := search.remaining):
                raise TimeUp
            weight = draft.weight
            if rng.random() < _REARRANGE_CHANCE:
                draft.rearrange()
            else:
                # A rule that more stops can mend misleads the first insertions.
                draft.weight *= rng.random() ** 3 if rng.random() < _HEEDLESS_CHANCE else 1.0
                draft.recreate(draft.ruin())
                draft.weight = weight
            new, heat = self._consider(draft), leg * hot * (_COLD / hot) ** cooled
            rise = new.cost - now.cost + weight * (new.excess - now.excess)
            if rise < -heat * log(1 - rng.random()):
                now, routes = new, [*draft.routes]
            else:
                draft.become(routes)
            self.done, broken = self.done + 1, broken + (now.excess > 0)
            if self.done % _PERIOD == 0:
                weight *= _WEIGHT_FACTOR ** (1 if broken > _BROKEN_SHARE * _PERIOD else -1)
                draft.weight = min(max(weight, _LOWEST_WEIGHT * leg), _HIGHEST_WEIGHT * leg)
                broken = 0
            cooled = (self.done - began) / length
            if self._iterations == inf:
                cooled = max(cooled, 1 - left / seconds)

    def _consider(self, draft: Draft) -> Extra:
        found, search = draft.standing(), self._search
        if (found.excess, found.cost) < self._best:
            self._best, self.routes = (found.excess, found.cost), [*draft.routes]
        if self._reported is not self.routes and (began := search.elapsed) >= self._next_report:
            search.report(self.routes)
            self._reported = self.routes
            self._next_report = began + (search.elapsed - began) / _REPORT_SHARE
        return found


def _at_random(batch: Batch, rng: Random) -> list[Route]:
    drivers = [rng.randrange(len(batch.vehicles)) for _ in batch.sites]
    order = rng.sample(range(len(batch.sites)), len(batch.sites))
    return [tuple(i for i in order if drivers[i] == k) for k in range(len(batch.vehicles))]
