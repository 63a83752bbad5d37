"""Failed sites that must be visited in time, whichever scheduler plans the rest."""

from math import inf

import numpy as np

from maintroute.models.arrays import Indices
from maintroute.planner.model.inputs import Failure
from maintroute.planner.schedulers.protocol import PlanState


def _waiting(state: PlanState) -> list[Failure]:
    """The failures that have a due day and no visit yet, the most urgent first.

    A dead site breaks ``min_reliability`` on every day, so with that limit it is due at once.
    """
    unmended = set(zip(state.drawn.failing.tolist(), state.drawn.fails_on.tolist(), strict=True))
    failures = [f for f in state.inputs.failures if (f.site, f.day) in unmended]
    if state.settings.min_reliability:
        failures = [f._replace(due_day=min(f.due_day, f.day)) for f in failures]
    return sorted((f for f in failures if f.due_day < inf), key=lambda failure: failure.due_day)


def awaiting(state: PlanState, day: int) -> Indices:
    """The failed sites that a cycle on that day should begin with."""
    if not (failures := _waiting(state)):
        return np.empty(0, dtype=np.intp)
    possible = state.visitable(day) & state.drawn.failed(day)
    sites = dict.fromkeys(f.site for f in failures if f.day <= day and possible[f.site])
    return np.array([*sites], dtype=np.intp)


def response_day(state: PlanState) -> float:
    """The last day for a cycle that answers failures in time: ``inf`` if none is needed.

    Failures that wait together may not fit into one day, so each leaves a day for those before it.
    """
    days, failures, latest = state.inputs.days, _waiting(state), inf
    for place, failure in enumerate(failures):
        possible = days.open_to(state.able[:, failure.site])
        first = max(failure.day, state.earliest_day, state.inputs.deployed_day[failure.site])
        possible = possible[(possible >= first) & (possible < failure.ends)]
        if len(possible):
            ahead = sum(other.due_day >= failure.day for other in failures[:place])
            in_time = int(np.count_nonzero(possible <= failure.due_day))
            latest = min(latest, int(possible[max(in_time - 1 - ahead, 0)]))
    return latest
