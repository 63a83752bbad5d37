"""Notices of dates that put a plan where its user may not expect it."""

from datetime import date, timedelta

import numpy as np

from maintroute.models.messages import Setting, abridged, notify
from maintroute.planner.model.calendar import check_holidays_known
from maintroute.planner.model.history import RecordedVisit, day_after
from maintroute.planner.model.inputs import PlanInputs

_TIME_ZONES = timedelta(days=1)  # a crew's date may be ahead of this machine's


def notice_dates(inputs: PlanInputs, today: date) -> None:
    """Refuse days whose holidays are unknown, and tell of dates in the future or out of reach."""
    days, sites = inputs.settings.days, inputs.network.sites
    check_holidays_known(inputs.settings.calendar, inputs.start, inputs.date_of(days - 1))
    latest_first = sorted(inputs.visits, key=lambda visit: visit.date, reverse=True)
    if ahead := [v for v in latest_first if v.date > today + _TIME_ZONES and not v.assumed]:
        notify(
            "the history runs into the future, and no cycle is planned before its end; check %s",
            abridged(map(_named, ahead)),
        )
    if inputs.first_day >= days:
        notify("no day of the plan is left for a cycle after %s", _named(latest_first[0]))
    elif inputs.first_day > 1:
        notify(
            "the plan starts before the history ends, so until %s it has only the recorded visits, "
            "and a limit may break; %s plans from there",
            latest_first[0].date,
            Setting("start", day_after(inputs.visits)),
        )
    if len(late := np.flatnonzero(inputs.deployed_day >= days)):
        listed = abridged(f"{sites[i].id} ({sites[i].deployed})" for i in late)
        notify("these sites are deployed after the plan's last day: %s", listed)
    if inputs.first_day < days <= inputs.days.first_from(inputs.first_day):
        notify("the plan has no working day on which a vehicle is there")
    _notice_failures(inputs)


def _notice_failures(inputs: PlanInputs) -> None:
    wear, repairs = inputs.past.untouched, []
    for entry in inputs.past.entries if len(wear.failing) else ():
        changed = entry.sites[wear.needed(*entry) != entry.codes]
        repairs += [f"{inputs.network.sites[i].id} on {inputs.date_of(entry.day)}" for i in changed]
        wear = wear.after(*entry)
    if repairs:
        notify(
            "these visits count as cm, as their sites had failed: %s; if one failed after its "
            "visit, log that failure on the next day",
            abridged(repairs),
        )
    if inputs.failures and inputs.settings.respond_days is None:
        notify(
            "these sites have failed, and may be left so unless %s sets a limit: %s",
            Setting("respond_days", ...),
            abridged(dict.fromkeys(inputs.network.sites[f.site].id for f in inputs.failures)),
        )


def _named(visit: RecordedVisit) -> str:
    return f"{visit.site} on {visit.date}" + (f" ({visit.source})" if visit.source else "")
