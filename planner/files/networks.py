"""From what users name (a table of sites, or a generated network) to a network and its history."""

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

from maintroute.instances.distances.roads.roadmap import RoadMap
from maintroute.instances.files import PathLike
from maintroute.instances.formats.tables.options import TableOptions
from maintroute.instances.generated import REGIONS
from maintroute.instances.instance import LoadedNetwork, Overrides
from maintroute.instances.loading.adapt import adapted, road_map, with_roads_read
from maintroute.instances.loading.recognise import FORMATS, recognise
from maintroute.models.checks import InputError, located
from maintroute.models.faults import collected_errors
from maintroute.models.geo import Floats
from maintroute.planner.files.generated import generate_network
from maintroute.planner.files.history import read_visits
from maintroute.planner.model.history import RecordedVisit, entry_key, merged_history, notice_visits
from maintroute.planner.model.network import Network

_log = logging.getLogger(__name__)


def load_network(source: PathLike | Network, overrides: Overrides | None = None) -> Network:
    """Load a network to plan for.

    Parameters
    ----------
    source
        A table of sites; ``iot-500``, ``iot-1000`` or ``iot-1500``, which are generated; or a
        network.
    overrides
        Parts to set or replace. A table needs its vehicles from here, and its depot too unless it
        has a row for one.

    Raises
    ------
    InputError
        With the file, the row, the cause and the setting that settles it.
    """
    return open_network(source, overrides or Overrides()).network


def load_network_and_history(
    source: PathLike | Network,
    history: PathLike | Iterable[PathLike],
    overrides: Overrides | None = None,
) -> tuple[Network, tuple[RecordedVisit, ...]]:
    """Load a network, and the log of its visits and failures, checked against each other.

    Entries for sites that are left out of the network, as by a region, are set aside with a notice.

    Parameters
    ----------
    source
        The network, as in `load_network`.
    history
        One file or several, as in `read_history`. If two have the same kind of entry for a site and
        a date, the later counts, with a notice.
    overrides
        Parts of the network to set or replace. Its ``tables`` hold for the history too.

    Returns
    -------
    tuple[Network, tuple[RecordedVisit, ...]]
        The network and the history, for `maintroute.solvers.make_plan`.

    Raises
    ------
    InputError
        With the file, the row and the cause. An entry for an unknown site is a bad row, and so are
        a visit or a failure before the site's deployment, and an entry that is dated after today.
    """
    overrides = overrides or Overrides()
    loaded = open_network(source, overrides)
    paths = [history] if isinstance(history, str | os.PathLike) else history
    return loaded.network, load_history(loaded, paths, overrides.tables)


def load_history(
    loaded: LoadedNetwork,
    paths: Iterable[PathLike],
    options: TableOptions,
    *,
    keep_misfits: bool = False,
    start: date | None = None,
) -> tuple[RecordedVisit, ...]:
    """The entries of a network's sites in some files. One error has the bad rows of them all.

    With ``keep_misfits``, entries that the network cannot count are returned with the others. An
    entry after today is a bad row, unless it is before the ``start`` that a user chose.
    """
    entries = _entries(loaded, paths, options, keep_misfits, start)
    return entries if keep_misfits else _counted(loaded, entries)


def load_whole_history(
    loaded: LoadedNetwork,
    paths: Iterable[PathLike],
    options: TableOptions,
    *,
    start: date | None = None,
) -> tuple[tuple[RecordedVisit, ...], tuple[RecordedVisit, ...]]:
    """`load_history`, and the same with the entries of the sites that are left out."""
    entries = _entries(loaded, paths, options, keep_misfits=False, start=start)
    return _counted(loaded, entries), entries


def _counted(
    loaded: LoadedNetwork, entries: tuple[RecordedVisit, ...]
) -> tuple[RecordedVisit, ...]:
    notice_visits(
        "these visits are to sites that are left out, and are set aside",
        [entry for entry in entries if entry.site in loaded.left_out],
    )
    return tuple(entry for entry in entries if entry.site not in loaded.left_out)


def _entries(
    loaded: LoadedNetwork,
    paths: Iterable[PathLike],
    options: TableOptions,
    keep_misfits: bool,
    start: date | None,
) -> tuple[RecordedVisit, ...]:
    visits: tuple[RecordedVisit, ...] = ()
    network, left_out = loaded.network, loaded.left_out
    today = date.today()
    latest = start - timedelta(1) if start and start > today else today
    with collected_errors() as kept:
        for path in paths:
            with kept():
                found = read_visits(
                    path, options, network, left_out, keep_misfits=keep_misfits, latest=latest
                )
                earlier = set(map(entry_key, visits))
                notice_visits(
                    f"{path}: these visits stand in an earlier file too, and this one counts",
                    [visit for visit in found if entry_key(visit) in earlier],
                )
                visits = merged_history(visits, found)
    if visits and loaded.ids_by_row:
        _log.warning(
            "the ids of the sites go by row: if a row has been added, removed or moved since the "
            "visits were logged, they count for the wrong sites; give the sites a column of ids"
        )
    return visits


def open_network(source: PathLike | Network, overrides: Overrides) -> LoadedNetwork:
    """`load_network`, with what `load_history` needs to know of the source."""
    overrides = with_roads_read(overrides)
    if isinstance(source, Network) or (source in REGIONS and not os.path.isfile(source)):
        whole = source if isinstance(source, Network) else generate_network(str(source))
        with located(whole.name):
            return _adapted(LoadedNetwork(whole, frozenset()), overrides)
    if not os.path.exists(source):
        raise InputError(f"{source}: no such file, and not one of {', '.join(REGIONS)}")
    with located(source):
        file_format, file = recognise(source, [each for each in FORMATS if each.read_network])
        assert file_format.read_network is not None
        loaded, remaining = file_format.read_network(file, overrides)
        return _adapted(loaded, remaining)


def _adapted(loaded: LoadedNetwork, overrides: Overrides) -> LoadedNetwork:
    whole = loaded.network
    network = adapted(whole, overrides)
    dropped = whole.index.keys() - network.index.keys()
    if (roads := road_map(overrides)) is not None:
        network = replace(network, road_path=partial(_drive, roads, network.node_lat_lon))
    elif whole.road_path is not None and (dropped or overrides.matrix is not None):
        # A road path goes by node numbers, so it is lost with a site, or with new distances.
        network = replace(network, road_path=None)
    return loaded._replace(network=network, left_out=loaded.left_out | dropped)


def _drive(roads: RoadMap, lat_lon: Floats, nodes: Sequence[int]) -> Floats:
    return roads.trace(lat_lon[list(nodes)])
