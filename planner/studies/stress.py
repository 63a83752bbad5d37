"""The stress test: a plan's days and routes, kept as they are, under fresh luck."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from maintroute.models.checks import whole_number
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.luck import DEFAULT_DRAWS, Risks, Runs, fresh_runs, risks_in
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.plan_dict import risks_to_dict

if TYPE_CHECKING:
    import pandas as pd

STRESS_FORMAT = "maintroute-stress/1"
MAX_DRAWS = 1_000_000


@dataclass(frozen=True, eq=False)
class StressTest:
    """How a plan fared in the runs of `stress_test`, each with its activities drawn anew.

    Attributes
    ----------
    plan
        The plan that was replayed.
    runs
        A row for each run: ``cost`` (of the activities drawn, plus transport and wages),
        ``lowest_availability``, ``lowest_reliability``, ``trips_over_hours`` and
        ``longest_overtime_hours``. A trip is over if it passes its hours or its shift. Where sites
        have closing times, ``windows_missed`` counts the visits that begin too late.
    trips
        A row for each trip: ``cycle`` (from 1), ``date``, ``vehicle``, its planned ``hours``, and
        ``chance_over_hours``.
    risks
        The shares that the margins limit, as in ``Plan.risks``, in these runs.
    """

    plan: Plan
    runs: "pd.DataFrame"
    trips: "pd.DataFrame | None" = None
    risks: Risks | None = None

    @property
    def spread(self) -> "pd.DataFrame":
        """A row for each column of ``runs``: its mean, deviation, extremes and percentiles."""
        table = self.runs.describe(percentiles=[0.05, 0.5, 0.95]).drop("count").fillna(0.0).T
        return table.rename(columns={"5%": "p5", "50%": "median", "95%": "p95"})

    @property
    def chance_below_availability(self) -> float:
        """The share of runs in which availability is below its limit on some day."""
        return self._share_below("lowest_availability", self.plan.settings.availability)

    @property
    def chance_below_min_reliability(self) -> float | None:
        """The share of runs in which a site is below ``min_reliability``; None if it is unset."""
        floor = self.plan.settings.min_reliability
        return None if floor is None else self._share_below("lowest_reliability", floor)

    @property
    def chance_over_hours(self) -> float:
        """The share of runs in which some crew, on some day, passes its hours or its shift."""
        return float((self.runs["trips_over_hours"] > 0).mean())

    @property
    def chance_trip_over_hours(self) -> float:
        """The share of all trips, in all runs, that pass their hours or their shift."""
        trips = sum(len(cycle.evaluation.trips) for cycle in self.plan.cycles)
        return float(self.runs["trips_over_hours"].mean()) / max(trips, 1)

    @property
    def chance_worst_trip_over_hours(self) -> float:
        """The highest chance of overtime on any one trip."""
        return 0.0 if self.trips is None else max(self.trips["chance_over_hours"], default=0.0)

    def _share_below(self, column: str, limit: float) -> float:
        return float((self.runs[column] < limit * (1 - TOLERANCE)).mean())

    def to_dict(self) -> dict[str, Any]:
        """The chances and the spread, as ``maintroute stress --json`` prints them."""
        return {
            "format": STRESS_FORMAT,
            "draws": len(self.runs),
            "planned_cost": self.plan.total_cost,
            "chance_below_availability": self.chance_below_availability,
            "chance_below_min_reliability": self.chance_below_min_reliability,
            "chance_over_hours": self.chance_over_hours,
            "chance_trip_over_hours": self.chance_trip_over_hours,
            "chance_worst_trip_over_hours": self.chance_worst_trip_over_hours,
            "risks": self.risks and risks_to_dict(self.risks),
            **{str(name): row.to_dict() for name, row in self.spread.iterrows()},
        }


def stress_test(
    plan: Plan,
    *,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> StressTest:
    """Replay a plan many times, with the activity of every visit drawn anew.

    Nothing is re-planned, so this shows what happens if the plan is followed blindly. Costs and
    minutes are those of the activities drawn, not the expected ones. Each crew leaves at its
    planned time, and a site with its own ``service_minutes`` always takes those.

    Parameters
    ----------
    plan
        The plan, whose days and routes stay as they are.
    draws
        How many times to replay it: by default 1,000, and at most a million.
    seed
        Decides the activities that are drawn.
    progress
        Called now and then with the replays that are done, and the replays in all.
    """
    import pandas as pd

    draws = whole_number("draws", draws, 1, MAX_DRAWS)
    rng = np.random.default_rng(whole_number("seed", seed))
    inputs = PlanInputs(plan.network, plan.settings, plan.history)
    trips = [(k, c, trip) for k, c in enumerate(plan.cycles, 1) for trip in c.evaluation.trips]
    parts, late = [], np.zeros(len(trips))

    def noted() -> Iterator[Runs]:
        for part in fresh_runs(inputs, plan.cycles, draws, rng, progress):
            late[:] += np.count_nonzero(part.overtime, axis=0)
            parts.append(pd.DataFrame(_columns(plan, part)))
            yield part

    risks = risks_in(inputs, noted())
    rows = [(k, cycle.date, trip.vehicle, trip.hours) for k, cycle, trip in trips]
    by_trip = pd.DataFrame(rows, columns=["cycle", "date", "vehicle", "hours"])
    runs = pd.concat(parts, ignore_index=True)
    return StressTest(plan, runs, by_trip.assign(chance_over_hours=late / draws), risks)


def _columns(plan: Plan, runs: Runs) -> dict[str, Any]:
    columns = {
        "cost": runs.cost,
        "lowest_availability": runs.lowest_availability,
        "lowest_reliability": runs.lowest_reliability,
        "trips_over_hours": np.count_nonzero(runs.overtime, axis=1),
        "longest_overtime_hours": runs.overtime.max(axis=1, initial=0.0),
    }
    has_windows = any(site.closes is not None or site.windows for site in plan.network.sites)
    return columns | ({"windows_missed": runs.windows_missed.sum(axis=1)} if has_windows else {})
