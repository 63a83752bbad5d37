"""Calls of VROOM that fit the time limit.

VROOM builds first routes in up to 32 ways, which it cannot interrupt, and gives each an equal
share of the time to improve in. In a short run no share is enough. So the best first routes are
improved alone, and whole searches get the time that is then left.

VROOM limits when a trip may begin and end, but not its length with work and waiting. So a vehicle
is given a span of time as long as its hours. Without windows it loses nothing by starting at once.
With them the place of the span matters, and is taken from routes that are already known.
"""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import Evaluation, evaluate, usage_of
from maintroute.models.routing.routes import RoutesLike, as_routes
from maintroute.solvers.protocol import Answer, Search
from maintroute.solvers.routers.vroom import MOST_SEARCHES, VroomParams
from maintroute.solvers.routers.vroom.model import Model, speeds_of
from maintroute.solvers.scoring import rank
from maintroute.solvers.shared.integers import mixed_sums
from maintroute.solvers.shared.large_costs import with_tiers_lowered
from maintroute.solvers.shared.peers import ample_fleet, note_on_co2
from maintroute.solvers.shared.starts import first_visits

MAX_MATRIX_CELLS = 60_000_000  # over all speeds; each cell takes about 24 bytes
_BUILDING_SHARE = 0.3  # of the time, for first routes
_TICK = 1e-3  # seconds; VROOM rounds each search's time down to a multiple of it


def run(batch: Batch, search: Search, params: VroomParams) -> Answer:
    """Search until the time is up or VROOM has nothing more to try."""
    if message := mixed_sums(batch):
        return Answer(unsupported=True, message=message)
    speeds = len(set(speeds_of(batch).tolist()))
    if speeds * batch.distance_km.size > MAX_MATRIX_CELLS:
        message = f"it needs matrices for each of the {speeds} speeds, too large at this many sites"
        return Answer(unsupported=True, message=message)
    calls = _Calls(with_tiers_lowered(batch).batch, search, params)
    calls.run()
    notes = [note_on_co2(batch, calls.best)] if calls.best else []
    if search.seed:
        notes.append("the seed was not used, as VROOM draws nothing at random")
    return Answer(
        message="; ".join(filter(None, notes)),
        cut_short=params.searches is not None and calls.hurried,
    )


class _Calls:
    """The calls of one run. Each one's routes are reported.

    Attributes
    ----------
    best
        The best routes so far.
    hurried
        Whether the clock may have ended a search.
    """

    def __init__(self, batch: Batch, search: Search, params: VroomParams) -> None:
        self._batch, self._search, self._params = batch, search, params
        self._threads = params.threads or min(search.threads, MOST_SEARCHES)
        self._model = Model(batch, len(batch.vehicles) if search.start else ample_fleet(batch))
        self.best: Evaluation | None = None
        self._starts = _span_starts(batch, [[] for _ in batch.vehicles])
        self.hurried = False

    def run(self) -> None:
        """As many first routes, and then as many searches, as seem to fit.

        With a given number of whole searches, the clock decides nothing unless it runs out.
        """
        search, searches = self._search, self._params.searches
        seconds = self._begin()
        if searches is None:
            if (ways := self._fitting(_BUILDING_SHARE * search.remaining, seconds)) > 1:
                self._call(ways, improve=False)
            began = search.elapsed
            self._improve_best()
            searches = self._fitting(search.remaining, search.elapsed - began + seconds)
        if searches:
            self._call(searches)
            self._improve_best()

    def _begin(self) -> float:
        """Complete the user's start, if any. Return the seconds that new first routes take."""
        batch, search = self._batch, self._search
        if search.start or _spans_can_move(batch):
            start = first_visits(search.start or self._solved(None, None, 1, 0.0))
            self._starts = _span_starts(batch, start)
            self._call(1, start, improve=False)
        began = search.elapsed
        if self.best is None or search.remaining:
            self._call(1, improve=False)
        return search.elapsed - began

    def _improve_best(self) -> None:
        """With the vehicles' spans laid around the best routes, again while that gains."""
        while self.best is not None and self._search.remaining:
            before = self.best
            self._starts = _span_starts(self._batch, before.routes)
            self._call(1, before.routes)
            if self.best is before or not _spans_can_move(self._batch):
                return
        self.hurried = True

    def _fitting(self, seconds: float, each: float) -> int:
        return min(int(seconds / max(each, 1e-6)) * self._threads, MOST_SEARCHES)

    def _call(
        self, searches: int, routes: RoutesLike | None = None, *, improve: bool = True
    ) -> None:
        allowed = self._search.remaining * improve
        solved = self._solved(self._starts, routes, searches, allowed)
        turns = -(-searches // self._threads)
        if improve and allowed - self._search.remaining >= allowed / turns - _TICK:
            self.hurried = True
        found = evaluate(self._batch, solved)
        if self.best is None or rank(found) < rank(self.best):
            self.best = found
            self._search.report(solved)

    def _solved(
        self,
        starts: Sequence[float] | None,
        routes: RoutesLike | None,
        searches: int,
        seconds: float,
    ) -> list[list[int]]:
        problem = self._model.problem(starts, routes)
        # The public `solve` ties the number of searches to the depth, and runs at least four.
        solution = problem._solve(
            nb_searches=searches,
            depth=self._params.depth,
            nb_threads=self._threads,
            timeout=timedelta(seconds=min(seconds, self._search.remaining, 1e6)),
        )
        return self._model.routes(solution)


def _spans_can_move(batch: Batch) -> bool:
    """Whether any vehicle has a choice that matters."""
    shifts = batch.day.shift_end - batch.day.shift_start
    return bool(batch.day.opens.any() and (batch.fleet.hours < shifts).any())


def _span_starts(batch: Batch, routes: RoutesLike) -> list[float]:
    """When each vehicle's span begins.

    It lies evenly around a trip that fits into it, and begins with one that does not. Idle
    vehicles are spread over the sites that this leaves out, or else over all.
    """
    day, hours = batch.day, batch.fleet.hours
    starts = day.shift_start.copy()
    if not _spans_can_move(batch):
        return list(starts)
    limited = np.flatnonzero(np.isfinite(hours)).tolist()
    left = set(range(len(batch.sites))).difference(*routes)
    drives = usage_of(batch, as_routes(batch, routes)).drives
    for k in (k for k in limited if routes[k]):
        _, times = drives[k]
        starts[k] = times.departure - max(hours[k] - (times.end - times.departure), 0) / 2
        if times.end > starts[k] + hours[k]:
            left.update(np.array(routes[k])[times.leavings > starts[k] + hours[k]].tolist())
            left.add(routes[k][-1])
    nodes = 1 + np.array(sorted(left) or range(len(batch.sites)))
    nodes = nodes[np.argsort(-day.opens[nodes], kind="stable")]
    idle = [k for k in limited if not routes[k]]
    for turn, k in enumerate(idle):
        node = nodes[turn * len(nodes) // len(idle)]
        starts[k] = day.opens[node] - batch.travel_hours(k, batch.start_nodes[k], node)
    starts[limited] = np.minimum(starts[limited], day.shift_end[limited] - hours[limited])
    return list(np.maximum(starts, day.shift_start))
