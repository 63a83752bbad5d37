"""The Site view: one site's reliability and history, and the search for it."""

from datetime import date
from typing import Any, NamedTuple

import numpy as np
from starlette.responses import Response

from maintroute.app.dashboard.views.common import ENTRY_LABELS, RequestedPlan
from maintroute.app.dashboard.views.maps import HEAT, levels, site_layer
from maintroute.planner.model.network import Network

_LISTED = 10


class _Entry(NamedTuple):
    """A line of a site's history. One that is not ``in_curve`` was recorded after planning."""

    date: date
    activity: str
    recorded: bool
    in_curve: bool
    cycle: int | None = None
    note: str = ""


def show(requested: RequestedPlan) -> Response:
    """The site ``?id=``, or those that match that text, or else the least reliable."""
    plan, query = requested.plan, requested.query.get("id", "")
    day = requested.day if requested.chosen or requested.today is None else requested.today
    reliability = plan.reliability_on(day)
    found = _matches(plan.network, query) if query.strip() else None
    weakest = np.argsort(reliability, kind="stable")[:_LISTED]
    weakest = weakest[~np.isnan(reliability[weakest])]
    return requested.page(
        "site.html",
        query=query,
        day=day,
        card=_card(requested, found[0], day) if found and len(found) == 1 else None,
        match_count=None if found is None else len(found),
        listed=weakest.tolist() if found is None else found[:_LISTED],
        heat=HEAT,
        sites=site_layer(plan),
        levels=levels(reliability),
    )


def _matches(network: Network, query: str) -> list[int]:
    if query in network.index:
        return [network.index[query]]
    wanted = query.strip().casefold()
    similar = [
        i
        for i, site in enumerate(network.sites)
        if any(wanted in text.casefold() for text in (site.id, site.name, site.address))
    ]
    return [i for i in similar if network.sites[i].id.casefold() == wanted] or similar


def _card(requested: RequestedPlan, position: int, day: int) -> dict[str, Any]:
    plan, site = requested.plan, requested.plan.network.sites[position]
    curve, history = levels(plan.reliability_curve(site.id)), _history(requested, site.id)
    marks = [
        {
            "day": (entry.date - plan.start).days,
            "label": ENTRY_LABELS[entry.activity],
            "recorded": entry.recorded,
        }
        for entry in history
    ]
    chart = {
        "name": site.id,
        "start": plan.start.isoformat(),
        "values": curve,
        "floor": plan.settings.min_reliability,
        "now": day,
        "nowLabel": "now" if requested.today == day else str(plan.date_of(day)),
        "activities": marks,
    }
    return {
        "site": site,
        "position": position,
        "history": history,
        "chart": chart,
        "own_retirement": requested.progress.own_network.sites[position].retired,
        "retirement": requested.progress.retirements.get(site.id),
    }


def _history(requested: RequestedPlan, site: str) -> list[_Entry]:
    numbers = {cycle.day: number for number, cycle in enumerate(requested.plan.cycles, 1)}
    notes = {(v.date, v.activity): v.note for v in requested.plan.history if v.site == site}
    entries = [
        _Entry(day, activity, recorded, True, numbers.get(k), notes.get((day, activity), ""))
        for k, day, activity, recorded in requested.plan.events(site)
    ]
    known = {(entry.date, entry.activity, entry.note) for entry in entries if entry.recorded}
    for visit in (visit for visit in requested.progress.log.visits if visit.site == site):
        if (visit.date, visit.activity, visit.note) not in known:
            entries.append(_Entry(visit.date, visit.activity, True, False, note=visit.note))
    return sorted(entries, key=lambda entry: entry.date)
