"""``sweep``, and its table."""

from itertools import pairwise
from math import ceil, log10
from pathlib import Path
from typing import Annotated

from maintroute.app.cli.flags import OUTPUT, Json, parse_numbers
from maintroute.app.cli.instance_options import InstanceName, InstanceOptions
from maintroute.app.cli.study_options import WorkerOptions, resumable
from maintroute.app.cli.terminal import (
    STATUS_STYLES,
    err,
    figure,
    plain,
    print_json,
    print_table,
    say,
)
from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS, GraveNotice
from maintroute.compare.studies.staircase import LIMITS, NO_LIMIT, PLOT, TABLE, Sweep
from maintroute.compare.studies.sweeping import sweep
from maintroute.models.fields import Flag
from maintroute.models.messages import counted
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.models.routing.result import Status

_DIGITS = {"co2": 6, "hours": 4, "vehicles": 0}


def sweep_command(
    instance: InstanceName,
    options: InstanceOptions,
    workers: WorkerOptions,
    limit: Annotated[str, Flag("|".join(LIMITS), "The limit to tighten.")],
    values: Annotated[str | None, Flag("A,B,...", "Its values. By default every step.")] = None,
    resolution: Annotated[
        float | None, Flag("SHARE", "Pass over steps within this share of the last, such as 0.01.")
    ] = None,
    time_limit: Annotated[float, Flag("S", "Seconds for each proof.")] = DEFAULT_PROOF_SECONDS,
    out: Annotated[
        Path | None, Flag("DIR", "Keep the runs there, with the plot and a table."), OUTPUT
    ] = None,
    as_json: Json = False,
) -> int:
    """Price a limit: the proved optimum as it tightens. With --out, a sweep can be resumed."""
    with resumable(out) as advance:
        found = sweep(
            options.load_instance(instance),
            limit,
            None if values is None else parse_numbers("--values", values),
            time_limit=time_limit,
            resolution=resolution,
            out=out,
            jobs=workers.jobs,
            cluster=workers.cluster,
            isolation=workers.isolation,
            progress=advance,
        )
    if as_json:
        print_json(found.to_dict())
    else:
        _print_sweep(found)
    files = out and f"The plot is {out / PLOT}.svg and .pdf, and the table {out / TABLE}."
    say(files or "--out DIR writes the plot.", console=err)
    return int(found.withdrawn or any(point.status is Status.ERROR for point in found.points))


def _print_sweep(found: Sweep) -> None:
    (heading, unit), points, own = LIMITS[found.limit], found.points, found.own_limit
    gaps = [a.limit - b.limit for a, b in pairwise(p for p in points if p.status is Status.OPTIMAL)]
    digits = max([_DIGITS[found.limit], *(ceil(-log10(gap)) for gap in gaps if found.resolution)])
    scale = 10**digits

    def shown(value: float | None, up: bool = True) -> str:
        """Rounded up so that routes keep it, or down so that what is infeasible stays so."""
        if value is not None:
            value = (
                ceil((1 - TOLERANCE / 2) * value * scale) if up else int(value * scale)
            ) / scale
        return figure(value, digits)

    header = [heading, "status", "objective", f"price per {unit}", "use", "lower bound"]
    rows: list[list[object]] = []
    for point in points:
        value = f"{point.limit:.12g}"
        if found.resolution:
            value = shown(point.limit, up=point.status is Status.OPTIMAL)
        remark = "" if point.is_proved else ", not proved"
        if found.resolution is not None and point.status is Status.OPTIMAL and not point.is_step:
            remark = ", less may do"
        status = plain(point.status + remark, "yellow" if remark else STATUS_STYLES[point.status])
        costs = figure(point.objective), figure(point.price)
        value = "none" if point.limit == NO_LIMIT else value
        rows.append([value, status, *costs, shown(point.use), figure(point.lower_bound)])
    if own is not None:
        above = sum(point.limit > own * (1 + TOLERANCE) for point in points)
        rows.insert(above, [f"{own:.12g}", plain("(its own limit)", "dim"), *[""] * 4])
    width = 6 if not found.complete else 5 if found.resolution is None else 4
    steps = counted(sum(point.is_step for point in points), "step")
    extent = f": {steps}" * (found.resolution is not None) + ", incomplete" * (not found.complete)
    say(f"{found.instance}, by {found.limit}{extent}", "bold")
    print_table(header[:width], [row[:width] for row in rows], left=["status"])
    if found.resolution:
        say(f"Steps are told apart down to {found.resolution:g} of the limit.", "dim")
    for message in dict.fromkeys(p.message for p in points if p.status is Status.ERROR):
        say(message, "red")
    if not found.complete and not found.withdrawn:
        say("Not all is proved. A longer --time-limit may do it.", "yellow")
    for notice in found.notices:
        if isinstance(notice, GraveNotice):
            say(notice, "bold red")
