import numpy as np

from maintroute.solvers import PlanState


def next_cycle(state: PlanState, count: int = 60) -> tuple[int, np.ndarray] | None:
    """On the last working day before a limit breaks, visit the weakest sites."""
    breach = state.first_breach()
    if breach is None:
        return None
    day = max(state.previous_workday(breach - 1), state.earliest_day)
    sites = np.flatnonzero(state.visitable(day))
    return day, sites[np.argsort(state.reliability(day)[sites], kind="stable")][:count]
