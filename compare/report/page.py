"""The HTML page, with each solver's best runs side by side. It needs no file and no script."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import compress, cycle
from typing import Any, NamedTuple

import numpy as np

from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.analysis.tables import went_wrong
from maintroute.compare.report.day_chart import TEMPLATES, day_chart, drawn
from maintroute.compare.report.figures import MOST_SOLVERS
from maintroute.compare.report.sheets import objective_parts, reference_kind
from maintroute.compare.report.text import TextTable, decimal, outcome
from maintroute.compare.store import Lines
from maintroute.compare.study import Task
from maintroute.models.arrays import Floats
from maintroute.models.messages import abridged
from maintroute.models.routing.batch import NO_END, Batch
from maintroute.models.routing.constraints import (
    BINDING_SHARE,
    Constraint,
    Scope,
    Slack,
    beyond_transport,
    limits_with_slack,
)
from maintroute.models.routing.dicts import rules_to_dicts
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.result import Status
from maintroute.models.routing.rules.core import is_day

_MOST_ROWS = 2000  # of a table; the files beside the page have them all
_MOST_PROBLEMS = 50
_LOG_CHARACTERS = 3000
_MOST_INSTANCES = 60
_SIDE = 1000  # of a map, in its own units
_MARGIN = 35
_MOST_VEHICLES = 20  # in a card's table
_MOST_SKIPPED = 12  # named, for each reason
_BUDGET = 250_000  # sites and vehicles over all cards, which keeps the page to a few MB
_MOST_STREET_POINTS = 3000  # a card
_ABOUT = {
    "tuning": "This is the test of a tuning. Its trials are in trials.csv.",
    "search for failures": "These are the batches that a search found, or else its last round.",
    "sweep": "These are the proofs of a sweep, with each point's routes further down. Its steps "
    "and prices are in sweep.csv and figures/sweep.svg.",
}
_VEHICLE_COLOURS = (
    *("#4269d0", "#ef8118", "#3ca951", "#e0474c", "#a463f2", "#12a5b8"),
    *("#9c6b4e", "#e86bb0", "#8a9a1b", "#5b6472"),
)


def page(
    whole: Comparison,
    tables: Mapping[str, TextTable],
    charts: Mapping[str, Any],
    streets: Mapping[Task, Lines],
) -> str:
    """The report. ``streets`` holds the lines of the runs that follow roads."""
    comparison = whole.at(whole.time_limits[-1])
    shown, runs = shown_runs(comparison), comparison.runs
    return TEMPLATES.get_template("report.html.j2").render(
        whole=whole,
        about=_ABOUT.get(whole.study.work),
        comparison=comparison,
        settings=comparison.settings,
        tables=tables,
        charts=charts,
        shown=shown,
        references=comparison.references.set_index("instance").to_dict("index"),
        gaps=runs.set_index(list(Task._fields))["gap_percent"].to_dict(),
        wrong=went_wrong(runs).groupby([runs["instance"], runs["solver"]]).sum().to_dict(),
        streets=streets,
        problems=_problems(whole),
        has_days=any(is_day(comparison.batch(name)) for name in shown),
        rules={
            f"{entry['name']} {entry['params'] or ''}".strip(): rule.digest
            for batch in map(comparison.batch, comparison.references["instance"])
            for rule in batch.rules
            for entry in rules_to_dicts([rule])
        },
        objective_parts=objective_parts(comparison),
        card=card,
        outcome=outcome,
        vehicle_limits=_vehicle_limits,
        reference_kind=reference_kind,
        most_rows=_MOST_ROWS,
        most_problems=_MOST_PROBLEMS,
        most_solvers=MOST_SOLVERS,
        log_characters=_LOG_CHARACTERS,
        side=_SIDE,
        binding_percent=round(100 * BINDING_SHARE),
    )


def _problems(comparison: Comparison) -> list[list[Task]]:
    """The runs that failed or misbehaved, gathered by solver, outcome and cause: trouble first."""
    groups: dict[tuple[bool, str, str, str], list[Task]] = {}
    for *words, failed in comparison.runs[[*Task._fields, "failed"]].itertuples(index=False):
        run = comparison.run(*words)
        if failed or run.result.trouble:
            is_calm = not run.result.trouble and run.result.status is not Status.ERROR
            key = is_calm, words[1], outcome(run.result), run.trouble
            groups.setdefault(key, []).append(Task(*words))
    return [groups[key] for key in sorted(groups, key=lambda key: key[0])]


class _Bar(NamedTuple):
    """A limit: its slack in words, the percentage used, and ``broken``, ``binding`` or ``free``."""

    slack: str
    percent: int
    state: str
    title: str
    site: str | None


class _Drawing(NamedTuple):
    """A map: its height, SVG paths of the sites and of each route, and the depot's place.

    It also has the further depots, the last points of trips that do not return with their colours,
    and a path of crosses for the skipped sites.
    """

    height: int
    sites: str
    routes: Sequence[tuple[str, str]]
    depot: Sequence[int]
    dot: int
    depots: Sequence[Sequence[int]]
    open_ends: Sequence[tuple[str, Sequence[int]]]
    skipped: str


def shown_runs(comparison: Comparison) -> dict[str, list[Task]]:
    """For as many instances as a page can hold, each solver's best run."""
    runs, solvers = comparison.runs, list(comparison.summary["solver"])[:MOST_SOLVERS]
    tasks: dict[tuple[str, str], list[Task]] = defaultdict(list)
    for task in map(Task._make, runs[list(Task._fields)].itertuples(index=False)):
        tasks[task.instance, task.solver].append(task)

    def rank(task: Task) -> tuple[bool, float, float]:
        found = comparison.result(*task).evaluation
        return (True, 0, 0) if found is None else (False, found.excess, found.objective)

    shown, left = {}, _BUDGET
    for name in runs["instance"].unique()[:_MOST_INSTANCES]:
        # A site is on the map and in the timeline. A card's table and streets weigh as much as 600.
        left -= len(solvers) * (2 * len(comparison.batch(name).sites) + 600)
        if left < 0:
            break
        shown[name] = [min(own, key=rank) for solver in solvers if (own := tasks[name, solver])]
    return shown


def card(batch: Batch, found: Evaluation, streets: Lines | None) -> dict[str, Any]:
    """What the page shows of routes."""
    # A vehicle keeps its colour from card to card, unless the fleet has too many for that.
    few = len(batch.vehicles) <= len(_VEHICLE_COLOURS)
    names = [v.id for v in batch.vehicles] if few else [trip.vehicle for trip in found.trips]
    colours = dict(zip(names, cycle(_VEHICLE_COLOURS)))
    # Of the limits of a vehicle's sites, the tightest comes last, and stays.
    by_slack = sorted(found.slacks, key=lambda s: (not s.holds, s.binding, -s.slack))
    own = {(s.constraint, s.vehicle): s for s in by_slack}
    rules = limits_with_slack(found)
    bar = partial(_bar, rules)
    limits = [name for name in rules if any(rule == name and vehicle for rule, vehicle in own)]
    broken = {s.constraint for s in found.slacks if not s.holds}
    limits.sort(key=lambda name: name not in broken)  # a narrow card shows only the first

    def fullness(vehicle: str) -> float:
        return max((own[n, vehicle].share for n in limits if (n, vehicle) in own), default=0.0)

    by_fullness = sorted((trip.vehicle for trip in found.trips), key=fullness, reverse=True)
    tightest = set(by_fullness[:_MOST_VEHICLES])
    trips = [trip for trip in found.trips if trip.vehicle in tightest]
    skipped: dict[str, list[str]] = {}
    for site in found.skipped:
        skipped.setdefault(site.reason, []).append(site.site)
    return {
        "drawing": _drawing(batch, found, streets, colours),
        "measure": "objective" if beyond_transport(batch) else "cost",
        "costs": [("Transport", found.transport_cost), *found.costs.items()] if found.costs else [],
        "day": drawn(day_chart(batch, found, trips)),
        "skipped": {reason: abridged(ids, _MOST_SKIPPED) for reason, ids in skipped.items()},
        "limits": [rules[name] for name in limits],
        "vehicles": [
            (trip, colours[trip.vehicle], [bar(own.get((n, trip.vehicle))) for n in limits])
            for trip in trips
        ],
        "left_out": len(found.trips) - len(tightest),
        "fleet": [(rule, bar(own[n, None])) for n, rule in rules.items() if (n, None) in own],
    }


def _vehicle_limits(batch: Batch) -> int:
    """How many columns of slack its cards need room for."""
    rules = limits_with_slack(batch).values()
    return sum(rule.scope is not Scope.BATCH and rule.applies(batch) for rule in rules)


def _bar(rules: Mapping[str, Constraint], item: Slack | None) -> _Bar | None:
    if item is None:
        return None
    digits = rules[item.constraint].digits
    state = "binding" if item.binding else "free" if item.holds else "broken"
    title = f"{decimal(item.use, digits)} of {decimal(item.limit, digits)}"
    return _Bar(
        decimal(item.slack, digits), round(100 * min(item.share, 1)), state, title, item.site
    )


def _drawing(
    batch: Batch, found: Evaluation, streets: Lines | None, colours: Mapping[str, str]
) -> _Drawing | None:
    nodes = batch.plot_xy if batch.lat_lon is None else _projected(batch.lat_lon, batch.lat_lon[0])
    if nodes is None:
        return None
    lines = [nodes[batch.nodes_of(k, route)] for k, route in enumerate(found.routes)]
    if streets is not None and batch.lat_lon is not None:
        lines = [_projected(np.reshape(line, (-1, 2)), batch.lat_lon[0]) for line in streets]
    everything = np.vstack([nodes, *lines])
    low, high = everything.min(axis=0), everything.max(axis=0)
    scale = (_SIDE - 2 * _MARGIN) / (float((high - low).max()) or 1.0)
    height = round(max((high - low)[1] * scale + 2 * _MARGIN, _SIDE / 3))

    def placed(points: Floats) -> list[list[int]]:
        moved = (points - (low + high) / 2) * (scale, -scale) + (_SIDE / 2, height / 2)
        return list(np.rint(moved).astype(int).tolist())

    dot = round(np.clip(110 / np.sqrt(len(nodes)), 4, 20))
    depot, *others = placed(nodes)
    sites, depots = others[: len(batch.sites)], others[len(batch.sites) :]
    left_out, arm = {site.site for site in found.skipped}, max(dot * 2 // 3, 8)
    is_skipped = [site.id in left_out for site in batch.sites]
    driven = [(k, colours[batch.vehicles[k].id], placed(v)) for k, v in enumerate(lines) if len(v)]
    return _Drawing(
        height=height,
        sites="".join(f"M{x} {y}h0" for x, y in compress(sites, np.logical_not(is_skipped))),
        routes=[
            (colour, "M" + " ".join(f"{x} {y}" for x, y in line)) for _, colour, line in driven
        ],
        depot=depot,
        dot=dot,
        depots=depots,
        open_ends=[
            (colour, line[-1]) for k, colour, line in driven if batch.end_nodes[k] == NO_END
        ],
        skipped="".join(
            f"M{x - arm} {y - arm}l{2 * arm} {2 * arm}m0 {-2 * arm}l{-2 * arm} {2 * arm}"
            for x, y in compress(sites, is_skipped)
        ),
    )


def thinned(lines: Sequence[Floats]) -> Lines:
    """Streets with no more points than a small map can show, and with their ends."""
    step = -(-sum(map(len, lines)) // _MOST_STREET_POINTS) or 1
    return [np.vstack([line[:-1:step], line[-1:]]).round(6).tolist() for line in lines]


def _projected(lat_lon: Floats, origin: Floats) -> Floats:
    """East and north of the origin, in degrees of latitude. It holds across the date line."""
    east = ((lat_lon[:, 1] - origin[1] + 180) % 360 - 180) * np.cos(np.radians(origin[0]))
    return np.column_stack([east, lat_lon[:, 0] - origin[0]])
