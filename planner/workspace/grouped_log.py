"""A network's sites in groups, with their log, where no route is planned."""

import os
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import NamedTuple

from maintroute.instances.files import PathLike
from maintroute.instances.generated import REGIONS
from maintroute.instances.instance import Overrides
from maintroute.instances.tables.cells import as_text
from maintroute.models.activities import PAPER_ACTIVITIES, Activities
from maintroute.models.checks import InputError, located, unknown
from maintroute.models.geo import Position
from maintroute.models.messages import Message, Setting
from maintroute.models.routing.vehicle import DEFAULT_KM_PER_LITRE, Vehicle
from maintroute.planner.files.history import load_history
from maintroute.planner.files.networks import (
    LoadedNetwork,
    grouped_network_rows,
    network_rows,
    open_network,
)
from maintroute.planner.files.plan_files import PLAN_FILE
from maintroute.planner.files.settings_file import LocalSettings
from maintroute.planner.model.history import RecordedVisit, merged_history
from maintroute.planner.model.network import Network, NetworkSite
from maintroute.planner.model.wear import HOURS_A_DAY
from maintroute.planner.workspace.workspace import Workspace, located_plan, read_progress


class GroupedLog(NamedTuple):
    """The sites, their log, each site's group by id, and the activities that their plan has."""

    network: Network
    history: tuple[RecordedVisit, ...]
    groups: dict[str, str] | None
    activities: Activities = PAPER_ACTIVITIES


def load_grouped_log(
    source: PathLike, history: Iterable[PathLike], by: str | None, overrides: Overrides
) -> GroupedLog:
    """The sites of a table, a bundled network or a plan's folder, grouped ``by`` a column.

    A folder's own log comes before the files of ``history``, which are read with its words.
    """
    paths, groups = list(history), None
    activities, logged = PAPER_ACTIVITIES, list[RecordedVisit]()
    if os.path.isdir(source) or os.path.basename(source) == PLAN_FILE:
        progress = read_progress(source)
        plan = progress.plan
        activities, logged = plan.settings.activities, progress.history()
        words = Workspace(located_plan(source)[0], read_only=True).latest().origin.words
        overrides = LocalSettings(words=words).completing(overrides)
        new_on = overrides.deployed or plan.start
        loaded = open_network(plan.network, replace(overrides, deployed=new_on))
    elif not paths:
        raise InputError(Message("a log is needed: give %s", Setting("history", "FILE")))
    elif source in REGIONS and not os.path.isfile(source):
        loaded = open_network(source, overrides)
    else:
        loaded, groups = _of_table(source, by, overrides)
    if by is not None and groups is None:
        groups = _by_field(loaded.network, by)
    entries = merged_history(logged, load_history(loaded, paths, overrides.tables))
    return GroupedLog(loaded.network, entries, groups, activities)


def _of_table(
    path: PathLike, by: str | None, overrides: Overrides
) -> tuple[LoadedNetwork, dict[str, str] | None]:
    if by is None:
        rows, groups = network_rows(path, overrides.tables), None
    else:
        rows, groups = grouped_network_rows(path, overrides.tables, by)
    # A network must have a depot and a vehicle, though nothing here drives.
    depot = Position(rows.sites[0].lat, rows.sites[0].lon)
    vehicle = Vehicle("v1", DEFAULT_KM_PER_LITRE, shift_end=HOURS_A_DAY)
    whole = Network(sites=tuple(rows.sites), vehicles=(vehicle,), depot=depot)
    network = open_network(whole, overrides).network
    return LoadedNetwork(network, rows.left_out, rows.ids_by_row), groups


def _by_field(network: Network, name: str) -> dict[str, str]:
    known = [item.name for item in fields(NetworkSite)]
    if name not in known:
        with located(Setting("by")):
            raise unknown("column", name, known)
    values = {site.id: getattr(site, name) for site in network.sites}
    return {
        site: "; ".join(value) if isinstance(value, tuple) else as_text(value or "")
        for site, value in values.items()
    }
