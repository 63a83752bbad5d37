"""From an OpenStreetMap extract to the directed graph of the roads that a van can use."""

import re
from array import array
from collections.abc import Mapping
from enum import IntFlag, auto
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintroute.instances.distances.paths import graph_of
from maintroute.instances.files import decode, encoding_of, read_bytes
from maintroute.models.arrays import Floats, Indices, Mask
from maintroute.models.checks import InputError

_MAX_ROAD_NODES = 20_000_000

_UNBOUNDED_MARGIN = 0.01  # degrees, about 1 km, round the roads of an extract that states no bounds

Arrays = dict[str, NDArray[Any]]
Ids = NDArray[np.int64]

Uses = NDArray[np.uint8]

# Public roads that only a restricted one leads to are mostly a yard's untagged lanes. With this
# many nodes they are a district, which has through roads of its own.
_DISTRICT_NODES = 100

_DRIVABLE = (
    *("motorway", "trunk", "primary", "secondary", "tertiary"),
    *("motorway_link", "trunk_link", "primary_link", "secondary_link", "tertiary_link"),
    *("unclassified", "residential", "living_street", "service", "road"),
)

# The most specific key that a way or a node has decides.
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
_FORWARD_KEYS = tuple(key + side for key in _ACCESS_KEYS for side in (":forward", ""))
_BACKWARD_KEYS = tuple(key + side for key in _ACCESS_KEYS for side in (":backward", ""))
_ONE_WAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "psv", "bus"}
# Any value that is neither closed nor public, such as permit or customers, admits only some.
_PUBLIC = {"yes", "permissive", "designated", "official", "public", "discouraged", "unknown"}
# Any other barrier, such as a bollard or a chain, is closed unless its access tags say otherwise.
_OPEN_BARRIERS = {
    *("no", "entrance", "arch", "sally_port", "height_restrictor", "cattle_grid"),
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate", "hampshire_gate"),
    *("toll_booth", "border_control"),
}
_OBSTACLE_KEYS = ("barrier", *_ACCESS_KEYS)
_NO_STOPPING_KEYS = ("tunnel", "bridge", "motorroad", "expressway")
_DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    "reversible": (False, False),  # its direction depends on the hour
}

_Tags = Mapping[str, str]


class Use(IntFlag):
    """What a way is to a van, in one direction."""

    THROUGH = auto()  # open to traffic that has no business on it
    STOP = auto()
    SERVICE = auto()
    MOTORWAY = auto()


def uses(tags: _Tags) -> tuple[Use, Use]:
    """The use of a way in the order of its nodes, and against it."""
    highway = tags.get("highway")
    use = {"motorway": Use.MOTORWAY, "service": Use.SERVICE}.get(highway or "", Use(0))
    if highway not in ("motorway", "motorway_link") and all(
        tags.get(key, "no") == "no" for key in _NO_STOPPING_KEYS
    ):
        use |= Use.STOP
    forward, backward = (
        use if _PUBLIC.isdisjoint(_access(tags, keys)) else use | Use.THROUGH
        for keys in (_FORWARD_KEYS, _BACKWARD_KEYS)
    )
    return forward, backward


def directions(tags: _Tags) -> tuple[bool, bool]:
    """Whether a van may drive a way in the order of its nodes, and against it."""
    highway = tags.get("highway")
    if highway not in _DRIVABLE or tags.get("area") == "yes":
        return False, False
    if tags.get("service") == "emergency_access":
        return False, False
    implied = highway == "motorway" or tags.get("junction") in ("roundabout", "circular")
    forward, backward = _DIRECTIONS.get(_first(tags, _ONE_WAY_KEYS) or "", (True, not implied))
    return forward and _open(tags, _FORWARD_KEYS), backward and _open(tags, _BACKWARD_KEYS)


def passage(tags: _Tags) -> tuple[bool, bool]:
    """Whether a van may pass a node, and whether it may with no business beyond it."""
    barrier = tags.get("barrier", "no")
    is_driven_over = barrier == "kerb" and (
        tags.get("kerb") in ("lowered", "flush", "no") or tags.get("highway") == "crossing"
    )
    has_gap = barrier in _OPEN_BARRIERS or is_driven_over or _first(tags, _ACCESS_KEYS) is not None
    is_open = has_gap and tags.get("locked") != "yes" and _open(tags, _ACCESS_KEYS)
    return is_open, is_open and not _PUBLIC.isdisjoint(_access(tags, _ACCESS_KEYS))


def _open(tags: _Tags, keys: tuple[str, ...]) -> bool:
    return not _CLOSED.issuperset(_access(tags, keys))


def _access(tags: _Tags, keys: tuple[str, ...]) -> list[str]:
    return [value.strip() for value in (_first(tags, keys) or "yes").lower().split(";")]


def _first(tags: _Tags, keys: tuple[str, ...]) -> str | None:
    return next((value for key in keys if (value := tags.get(key))), None)


def read_extract(path: Path) -> Arrays:
    """The arrays of a `RoadMap`: the largest strongly connected part of the roads."""
    try:
        import osmium
    except ImportError:
        raise InputError(
            'reading OpenStreetMap needs osmium; in a clone of maintroute: pip install ".[roads]"'
        ) from None
    file = _opened(osmium, path)
    try:
        # Nodes get a pass of their own, as a file from Overpass may put them after their ways.
        locator = osmium.NodeLocationsForWays(index := osmium.index.create_map("flex_mem"))
        locator.ignore_errors()
        with osmium.io.Reader(file, osmium.osm.NODE) as reader:
            osmium.apply(reader, locator)
        tails, heads, use = _segments(osmium, file, locator)
        closed, restricted = _obstacles(osmium, file)
        ids, lat_lon = _nodes(osmium, file, index, np.union1d(tails, heads))
        box = osmium.FileProcessor(file, osmium.osm.NOTHING).header.box()
    except InputError:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"not a readable OpenStreetMap extract: {error}") from None
    # An extract may cut a way short, and leave out its nodes beyond the edge.
    whole = np.isin(tails, ids) & np.isin(heads, ids) & (tails != heads)
    if not whole.any():
        raise InputError("the extract holds no drivable roads, or not the nodes of any")
    ends = np.stack([tails, heads], axis=1)
    use[np.isin(ends, restricted).any(axis=1)] &= ~np.uint8(Use.THROUGH)
    kept = whole & ~np.isin(ends, closed).any(axis=1)
    arcs = np.searchsorted(ids, ends[kept])
    return _drivable_part(ids, lat_lon, arcs, use[kept]) | {"bounds": _bounds(box, lat_lon)}


def _opened(osmium: Any, path: Path) -> Any:
    with path.open("rb") as file:
        start = file.read(4096)
    kind = _format(start)
    if kind == "osm" and not encoding_of(start, "utf-8").startswith("utf-8"):
        # PowerShell saves a download as UTF-16, and leaves its declaration of UTF-8 in place.
        text = re.sub(r"\A\s*<\?xml.*?\?>", "", decode(read_bytes(path)), count=1)
        return osmium.io.FileBuffer(text.encode(), kind)
    return osmium.io.File(str(path.absolute()), kind)


def _format(start: bytes) -> str:
    if b"OSMHeader" in start[:32]:
        return "pbf"
    if start.startswith((b"\x1f\x8b", b"BZh")):
        return "osm.bz2" if start.startswith(b"BZh") else "osm.gz"
    if start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<"):
        return "osm"
    raise InputError(
        "not an OpenStreetMap extract (.osm or .osm.pbf)" if start else "the file is empty"
    )


def _segments(osmium: Any, file: Any, locator: Any) -> tuple[Ids, Ids, Uses]:
    """The node ids at the start and end of each stretch that may be driven, and its use."""
    tails, heads, used = array("q"), array("q"), array("B")
    roads = osmium.filter.TagFilter(*(("highway", kind) for kind in _DRIVABLE))
    # The locator sorts its index, which must be done before any look-up, when it sees a way.
    for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(roads).with_filter(locator):
        tags = {tag.k: tag.v for tag in way.tags}
        nodes = [node.ref for node in way.nodes]
        for allowed, use, order in zip(
            directions(tags), uses(tags), (nodes, nodes[::-1]), strict=True
        ):
            if allowed:
                tails.extend(order[:-1])
                heads.extend(order[1:])
                used.extend([use] * (len(order) - 1))
        if len(tails) > 2 * _MAX_ROAD_NODES:
            raise InputError(
                f"its roads have more than the limit of {_MAX_ROAD_NODES:,} nodes; "
                "cut it down with 'osmium extract'"
            )
    return np.array(tails, dtype=np.int64), np.array(heads, dtype=np.int64), np.array(used)


def _obstacles(osmium: Any, file: Any) -> tuple[list[int], list[int]]:
    """The ids of the nodes that no van may pass, and of those that admit only some."""
    closed, restricted = list[int](), list[int]()
    tagged = osmium.filter.KeyFilter(*_OBSTACLE_KEYS)
    for node in osmium.FileProcessor(file, osmium.osm.NODE).with_filter(tagged):
        is_open, is_public = passage({tag.k: tag.v for tag in node.tags})
        if not is_public:
            (restricted if is_open else closed).append(node.id)
    return closed, restricted


def _nodes(osmium: Any, file: Any, index: Any, wanted: Ids) -> tuple[Ids, Floats]:
    """The sorted ids and the positions of the wanted nodes that the extract has."""
    drawn = {}
    if len(wanted) and wanted[0] < 0:  # an editor's new nodes, which osmium's index does not hold
        nodes = osmium.FileProcessor(file, osmium.osm.NODE)
        drawn = {node.id: node.location for node in nodes if node.id < 0}
    ids, places = array("q"), array("d")
    for node in wanted.tolist():
        try:
            location = drawn[node] if node < 0 else index.get(node)
        except KeyError:
            continue
        if location.valid():
            ids.append(node)
            places.extend((location.lat, location.lon))
    return np.array(ids, dtype=np.int64), np.array(places).reshape(-1, 2)


def _bounds(box: Any, lat_lon: Floats) -> Floats:
    if box.valid():
        return np.array([(corner.lat, corner.lon) for corner in (box.bottom_left, box.top_right)])
    corners = lat_lon.min(axis=0), lat_lon.max(axis=0)
    return np.array([corners[0] - _UNBOUNDED_MARGIN, corners[1] + _UNBOUNDED_MARGIN])


def _drivable_part(ids: NDArray[np.int64], lat_lon: Floats, arcs: Indices, uses: Uses) -> Arrays:
    """The largest strongly connected part, as the arrays of a `RoadMap`."""
    arcs, uses = _merged(arcs, uses, len(ids))
    parts = _strong_parts(arcs, len(ids))
    kept = parts == np.bincount(parts).argmax()
    if (nodes := int(kept.sum())) < 2:
        raise InputError("no road in the extract can be driven there and back")
    inside = kept[arcs].all(axis=1)
    arcs, uses = (np.cumsum(kept) - 1)[arcs[inside]], uses[inside]
    if not (stops := _stops(arcs, uses, nodes)).any():
        raise InputError("a van can stop nowhere: its roads are all motorways, tunnels or bridges")
    return {
        "node_ids": ids[kept],
        "lat_lon": lat_lon[kept],
        "arcs": arcs.astype(np.int32),
        "stops": stops,
        "exits": _exits(arcs, uses, nodes),
    }


def _merged(arcs: Indices, uses: Uses, nodes: int) -> tuple[Indices, Uses]:
    """Each stretch once, with the uses of all the ways that share it."""
    _, first, stretch = np.unique(
        arcs[:, 0] * nodes + arcs[:, 1], return_index=True, return_inverse=True
    )
    merged = np.zeros(len(first), dtype=np.uint8)
    np.bitwise_or.at(merged, stretch, uses)
    return arcs[first], merged


def _strong_parts(arcs: Indices, nodes: int) -> Indices:
    from scipy.sparse.csgraph import connected_components

    graph = graph_of(arcs[:, 0], arcs[:, 1], np.ones(len(arcs)), nodes)
    return np.asarray(connected_components(graph, connection="strong")[1])


def _has(uses: Uses, use: Use) -> Mask:
    return np.asarray(uses & use.value > 0)


def _stops(arcs: Indices, uses: Uses, nodes: int) -> Mask:
    """The nodes of roads to stop on, but for those where a service road joins a motorway."""

    def touched(which: Mask) -> Mask:
        return np.bincount(arcs[which].ravel(), minlength=nodes) > 0

    stop = _has(uses, Use.STOP)
    on_street = touched(stop & ~_has(uses, Use.SERVICE))
    return on_street | (touched(stop) & ~touched(_has(uses, Use.MOTORWAY)))


def _exits(arcs: Indices, uses: Uses, nodes: int) -> Mask:
    """The arcs by which a drive leaves a connected network of through roads."""
    through = _has(uses, Use.THROUGH)
    parts = _strong_parts(arcs[through], nodes)
    sizes = np.bincount(parts)
    is_network = sizes >= min(max(sizes.max(), 2), _DISTRICT_NODES)
    start, end = parts[arcs].T
    return np.asarray(is_network[start] & (~through | (start != end)))
