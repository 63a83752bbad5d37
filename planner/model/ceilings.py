"""The levels that no plan can pass: those of lucky visits to every site on every working day."""

from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.plan import FLOORS


class Shortfall(NamedTuple):
    """A floor that no plan keeps, with the first day on which none does, and the most that day."""

    name: str
    day: int
    most: float

    def words(self, inputs: PlanInputs) -> str:
        """What is known of that day."""
        what = "availability" if self.name == "availability" else "some site's reliability"
        most = np.ceil(1e4 * self.most) / 1e4
        return f"on {inputs.date_of(self.day)} {what} is at most {most:.2%}"


def ceilings(inputs: PlanInputs, able: Mask | None = None) -> dict[str, Floats]:
    """By the name of each floor, the most that its level can be on each day.

    ``able`` says which vehicle (row) may serve which site. With None, each may serve all.
    """
    best, days, levels = int(inputs.wear.age_kept.argmin()), inputs.days, []
    for day, recorded in enumerate(inputs.past.daily(inputs.settings.days)):
        if day <= inputs.first_day:
            wear = recorded
        levels.append(inputs.levels(wear.reliability(day), day))
        if day >= inputs.first_day and days.workable[day]:
            served = True if able is None else able[days.present[day]].any(axis=0)
            sites = np.flatnonzero(inputs.in_service(day) & served)
            wear = wear.after(day, sites, np.full(len(sites), best))
    return dict(zip(FLOORS, np.array(levels).T, strict=True))


def shortfalls(inputs: PlanInputs, most: dict[str, Floats]) -> list[Shortfall]:
    """The floors that lie above these `ceilings` on some day, the earliest first."""
    found = []
    for name, levels in most.items():
        limit = getattr(inputs.settings, name) or 0.0
        if len(low := np.flatnonzero(levels < limit * (1 - TOLERANCE))):
            found.append(Shortfall(name, int(low[0]), float(levels[low[0]])))
    return sorted(found, key=lambda each: each.day)
