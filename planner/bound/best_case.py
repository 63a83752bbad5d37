"""Limits that nothing keeps: not even a visit to every site on every working day, with all luck."""

import numpy as np

from maintroute.models.checks import shown
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.planner.model.inputs import PlanInputs


def hopeless_limit(inputs: PlanInputs) -> str:
    """The first such limit in words, or nothing."""
    settings, wear = inputs.settings, inputs.past.untouched
    best, waiting = int(wear.age_kept.argmin()), inputs.past.entries[::-1]
    for day in range(settings.days):
        while waiting and waiting[-1].day < day:
            entry = waiting.pop()
            wear = wear.after(entry.day, entry.sites, entry.codes)
        reliability = wear.reliability(day)
        levels = {
            "availability": float(inputs.coverage.availability(reliability, day)),
            "min_reliability": float(inputs.lowest(reliability, day)),
        }
        for name, level in levels.items():
            if level < (limit := getattr(settings, name) or 0.0) * (1 - TOLERANCE):
                return (
                    f"on day {day} ({inputs.date_of(day)}) {name} is at most {level:.6g}, "
                    f"below its limit of {limit:g}"
                )
        if day >= inputs.first_day and inputs.workable[day]:
            sites = np.flatnonzero(inputs.in_service(day))
            wear = wear.after(day, sites, np.full(len(sites), best))
    for failure in inputs.failures:
        first = max(failure.day, inputs.first_day)
        if (
            failure.due_day < settings.days
            and not inputs.workable[first : int(failure.due_day) + 1].any()
        ):
            site = shown(inputs.network.sites[failure.site].id)
            return f"no vehicle is there to answer the failure of site {site} in time"
    return ""
