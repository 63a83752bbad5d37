"""From what users name (a table of sites, or a generated network) to a network and its history."""

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from maintroute.instances.adapt import adapted, road_map
from maintroute.instances.files import PathLike
from maintroute.instances.generators import REGIONS
from maintroute.instances.instance import Overrides
from maintroute.instances.networks import generate_network
from maintroute.instances.roads.roadmap import RoadMap
from maintroute.instances.site_tables import network_from_table
from maintroute.instances.tables.history import read_history
from maintroute.models.checks import InputError, located
from maintroute.models.constraints import abridged
from maintroute.models.geo import Floats
from maintroute.models.planning.history import RecordedVisit
from maintroute.models.planning.network import Network

_log = logging.getLogger(__name__)


def load_network(source: PathLike | Network, overrides: Overrides | None = None) -> Network:
    """The network that ``source`` names.

    Parameters
    ----------
    source
        A table of sites; ``iot-500``, ``iot-1000`` or ``iot-1500``; or a network.
    overrides
        Parts to set or replace. A table needs a depot and vehicles.

    Raises
    ------
    InputError
        With the file, the row, the cause and the flag that settles it.
    """
    return _load(source, overrides or Overrides())[0]


def load_network_and_history(
    source: PathLike | Network,
    history: PathLike | Iterable[PathLike],
    overrides: Overrides | None = None,
) -> tuple[Network, tuple[RecordedVisit, ...]]:
    """`load_network`, and the visits in files of history.

    Visits to sites that the overrides leave out of the network are set aside, and a visit that
    stands in several files is taken once. A notice names both.
    """
    overrides = overrides or Overrides()
    network, left_out = _load(source, overrides)
    visits: list[RecordedVisit] = []
    for path in [history] if isinstance(history, str | os.PathLike) else history:
        found, earlier = read_history(path, overrides.tables), set(visits)
        outside = [visit for visit in found if visit.site in left_out]
        _notice_set_aside(path, outside, "are to sites that are left out")
        _notice_set_aside(path, [v for v in found if v in earlier], "stand in an earlier file")
        visits += (v for v in found if v.site not in left_out and v not in earlier)
    return network, tuple(visits)


def _notice_set_aside(path: PathLike, visits: list[RecordedVisit], why: str) -> None:
    if visits:
        listed = abridged((f"{visit.site} on {visit.date}" for visit in visits), 4)
        _log.warning("%s: these visits %s, and are set aside: %s", path, why, listed)


def _load(source: PathLike | Network, overrides: Overrides) -> tuple[Network, frozenset[str]]:
    roads = road_map(overrides)
    if isinstance(source, Network) or (source in REGIONS and not os.path.isfile(source)):
        whole = source if isinstance(source, Network) else generate_network(str(source))
        with located(whole.name):
            network = adapted(whole, overrides, roads)
        left_out = frozenset(whole.index.keys() - network.index.keys())
        if network is not whole and whole.road_path is not None:
            network = _with_old_roads(network, whole, overrides)
    elif os.path.exists(source):
        with located(source):
            network, left_out = network_from_table(Path(source), overrides, roads)
    else:
        raise InputError(f"{source}: no such file, and not one of {', '.join(REGIONS)}")
    if roads is not None:
        network = replace(network, road_path=partial(_drive, roads, network.lat_lon))
    return network, left_out


def _drive(roads: RoadMap, lat_lon: Floats, nodes: Sequence[int]) -> Floats:
    return roads.trace(lat_lon[list(nodes)])


def _with_old_roads(network: Network, whole: Network, overrides: Overrides) -> Network:
    """A road path goes by node numbers, so it is lost with a site, or with new distances."""
    same = len(network.sites) == len(whole.sites) and overrides.matrix is None
    return network if same else replace(network, road_path=None)
