import gzip
import random
import sys
from itertools import pairwise

import numpy as np
import osmium
import pytest

from maintroute.instances import Overrides, load_batch, load_instance, read_roads
from maintroute.instances.distances import paths, roadmap
from maintroute.instances.distances.osm import directions, passage
from maintroute.models import Batch, InputError, Position, Site, Vehicle, evaluate
from maintroute.solvers import solve
from maintroute.solvers.plugins.registry import built_in_names
from support.flags import refused
from support.oracle import optimum
from support.osm import haversine_km, networkx_matrix, osm_xml, street_graph, town

SQUARE = {1: (24.0, 120.0), 2: (24.0, 120.01), 3: (24.01, 120.01), 4: (24.01, 120.0)}
STREET = {"highway": "residential"}
RING = [([1, 2, 3, 4, 1], STREET | {"junction": "roundabout"})]
EXTRACTS = ["Helsinki.osm.pbf", "lafayette_roads.osm", "west_oakland_roads.osm"]
BUDGETS = {"ga": {"generations": 50}, "ortools": {"solutions": 20}, "mip": {}, "vroom": {}}


@pytest.fixture
def extract(tmp_path, monkeypatch):
    monkeypatch.setenv("MAINTROUTE_CACHE", str(tmp_path / "cache"))

    def save(*parts):
        (path := tmp_path / "map.osm").write_text(osm_xml(*parts))
        return path

    return save


def batch_at(points):
    sites = [Site(f"s{k}", *point) for k, point in enumerate(points[1:])]
    return Batch(depot=Position(*points[0]), sites=sites, vehicles=[Vehicle("a", 10)])


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({}, (True, True)),
        ({"oneway": "yes"}, (True, False)),
        ({"oneway": "-1"}, (False, True)),
        ({"oneway": "reversible"}, (False, False)),
        ({"junction": "roundabout"}, (True, False)),
        ({"junction": "roundabout", "oneway": "no"}, (True, True)),
        ({"highway": "motorway"}, (True, False)),
        ({"highway": "footway"}, (False, False)),
        ({"access": "private"}, (False, False)),
        ({"access": "destination"}, (True, True)),
        ({"access": "no", "motorcar": "yes"}, (True, True)),
        ({"access": "yes", "motor_vehicle": "agricultural;forestry"}, (False, False)),
        ({"motor_vehicle:forward": "no"}, (False, True)),
        ({"area": "yes"}, (False, False)),
    ],
)
def test_where_a_van_may_drive(tags, expected):
    assert directions(STREET | tags) == expected


def test_a_roundabout_is_driven_one_way_and_a_footpath_not_at_all(extract):
    roads = read_roads(extract(SQUARE, [*RING, ([1, 3], {"highway": "footway"})]))
    sides = [haversine_km(SQUARE[a], SQUARE[b]) for a, b in pairwise([1, 2, 3, 4, 1])]
    matrix = roads.matrix_km([SQUARE[1], SQUARE[2]])
    assert matrix == pytest.approx(np.array([[0, sides[0]], [sum(sides[1:]), 0]]))
    assert roads.trace([SQUARE[2], SQUARE[1]]).tolist() == [list(SQUARE[n]) for n in (2, 3, 4, 1)]


def test_a_site_on_an_island_or_a_one_way_dead_end_snaps_to_the_main_part(extract, caplog):
    nodes = SQUARE | {5: (24.003, 120.0), 6: (24.003, 120.0001), 7: (24.0, 120.0005)}
    ways = [*RING, ([5, 6], STREET), ([1, 7], STREET | {"oneway": "yes"})]
    matrix = read_roads(extract(nodes, ways)).matrix_km([nodes[n] for n in (1, 5, 7)], "abc")
    assert matrix[0] == pytest.approx([haversine_km(nodes[1], nodes[n]) for n in (1, 5, 7)])
    assert caplog.text.endswith("counts as a straight line: b (334 m)\n")


def test_the_stretch_from_the_road_counts_and_is_drawn_for_depots_homes_and_sites(extract):
    depot, home, farm, barn = (23.999, 120.0), (24.0, 120.012), (24.03, 120.01), (24.03, 120.011)
    van = Vehicle("a", 10, end="24.0,120.012")
    overrides = Overrides(roads=extract(SQUARE, RING, (23.9, 119.9, 24.1, 120.1)), vehicles=[van])
    one, two, three, four = SQUARE.values()
    expected = [depot, one, two, three, farm, barn, three, four, one, two, home]
    km = sum(haversine_km(*leg) for leg in pairwise(expected))
    for _ in ("computed", "cached"):
        instance = load_instance(batch_at([depot, farm, barn]), overrides)
        assert evaluate(instance.batch, [[0, 1]]).km == pytest.approx(km)
    assert instance.route_lines([[0, 1]])[0] == pytest.approx(np.array(expected), abs=1e-9)


def test_a_site_outside_the_extract_is_an_error_that_names_it(extract):
    path = extract(SQUARE, RING, (24, 120, 24.01, 120.01))
    with refused(r"outside .* s1 \(556 m\).*--box=24,120,24.01,120.01"):
        load_batch(batch_at([SQUARE[1], SQUARE[2], (24.015, 120)]), Overrides(roads=path))


def test_shared_stretches_coincident_nodes_and_clipped_ways(extract):
    nodes = {-1: SQUARE[1], -2: SQUARE[2], -3: SQUARE[2], -4: SQUARE[3]}
    ways = [([-1, -2, -2], STREET), ([-1, -2, -3, -4, -99], STREET)]
    km = haversine_km(SQUARE[1], SQUARE[2]) + haversine_km(SQUARE[2], SQUARE[3])
    matrix = read_roads(extract(nodes, ways)).matrix_km([SQUARE[1], SQUARE[3]])
    assert matrix[0, 1] == pytest.approx(km)


def test_nodes_may_follow_their_ways_in_any_order(extract):
    path = extract(*town(6))
    expected = read_roads(path)
    declaration, opening, *elements, closing = path.read_text().split("\n")
    random.Random(0).shuffle(elements)
    path.write_text("\n".join([declaration, opening, *elements, closing]))
    assert read_roads(path).arcs.tolist() == expected.arcs.tolist()
    assert read_roads(path).lat_lon.tolist() == expected.lat_lon.tolist()


def test_the_format_is_known_by_content(extract, tmp_path):
    plain = extract(*town(5))
    with osmium.SimpleWriter(tmp_path / "a.pbf") as writer:
        for item in osmium.FileProcessor(plain):
            writer.add(item)
    (tmp_path / "b").write_bytes(gzip.compress(plain.read_bytes()))
    (tmp_path / "c").write_text(plain.read_text(), encoding="utf-16")
    for other in ((tmp_path / "a.pbf").rename(tmp_path / "a"), tmp_path / "b", tmp_path / "c"):
        assert read_roads(other).arcs.tolist() == read_roads(plain).arcs.tolist()


@pytest.mark.parametrize("cell_nodes", [4, 30, 10_000])
@pytest.mark.parametrize("seed", range(3))
def test_distances_agree_with_networkx_however_the_map_is_cut(
    extract, monkeypatch, seed, cell_nodes
):
    monkeypatch.setattr(paths, "CELL_NODES", cell_nodes)
    monkeypatch.setattr(paths, "_FEW_SOURCES", 0)
    nodes, ways = town(16, seed)
    graph = street_graph(nodes, ways)
    ids = random.Random(seed).choices(sorted(graph), k=25)
    matrix = read_roads(extract(nodes, ways)).matrix_km([nodes[n] for n in ids])
    assert matrix == pytest.approx(np.array(networkx_matrix(graph, ids)), rel=1e-9)
    assert not np.allclose(matrix, matrix.T)


def test_a_route_s_line_follows_streets_and_is_as_long_as_the_route(extract):
    nodes, ways = town(12)
    graph = street_graph(nodes, ways)
    points = [nodes[n] for n in random.Random(1).sample(sorted(graph), 6)]
    instance = load_instance(batch_at(points), Overrides(roads=extract(nodes, ways)))
    [line] = instance.route_lines([[3, 0, 4, 1, 2]])
    node_at = {point: node for node, point in nodes.items()}
    km = sum(graph[node_at[a]][node_at[b]]["weight"] for a, b in pairwise(map(tuple, line)))
    assert km == pytest.approx(evaluate(instance.batch, [[3, 0, 4, 1, 2]]).km)


def test_the_cache_is_used_but_never_for_other_input_or_when_damaged(extract, monkeypatch):
    points = [SQUARE[1], SQUARE[2]]
    first = read_roads(path := extract(SQUARE, RING)).matrix_km(points)
    with monkeypatch.context() as patch:
        patch.setattr(roadmap, "read_extract", None)
        patch.setattr(roadmap, "distances_between", None)
        assert (read_roads(path).matrix_km(points) == first).all()
    assert (read_roads(path).matrix_km(points[::-1]) == first.T).all()
    for file in roadmap.cache_folder().iterdir():
        file.write_bytes(file.read_bytes()[:99])
    assert (read_roads(path).matrix_km(points) == first).all()
    two_way = read_roads(extract(SQUARE, [([1, 2], STREET)])).matrix_km(points)
    assert two_way[1, 0] == first[0, 1]


def test_the_cache_keeps_to_its_size_and_may_be_unwritable(extract, monkeypatch, caplog):
    monkeypatch.setattr(roadmap, "MAX_CACHE_BYTES", 1)
    read_roads(path := extract(SQUARE, RING)).matrix_km([SQUARE[1]])
    assert len(list(roadmap.cache_folder().iterdir())) == 1
    monkeypatch.setenv("MAINTROUTE_CACHE", str(path))
    assert len(read_roads(path).arcs) == 4
    assert "not cached" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("id,lat,lon", "not an OpenStreetMap extract"),
        (osm_xml(SQUARE, RING)[:-30], "not a readable"),
        (osm_xml(SQUARE, [([1, 2], {"highway": "steps"})]), "no drivable roads"),
        (osm_xml(SQUARE, [([1, 2], STREET | {"oneway": "yes"})]), "there and back"),
    ],
    ids=lambda value: value[:20],
)
def test_an_unusable_extract(tmp_path, content, cause):
    (path := tmp_path / "map.osm").write_text(content)
    with pytest.raises(InputError, match=f"map.osm: .*{cause}"):
        read_roads(path)


def test_without_osmium_the_extra_is_named(extract, monkeypatch):
    monkeypatch.setitem(sys.modules, "osmium", None)
    with pytest.raises(InputError, match=r"pip install \"\.\[roads\]"):
        read_roads(extract(SQUARE, RING))


@pytest.mark.parametrize("name", EXTRACTS)
def test_real_extracts_agree_with_networkx(data, name):
    nodes, ways, public, stops, gates = {}, [], [], set(), set()
    for item in osmium.FileProcessor(data / "roads" / name):
        if item.is_node():
            is_open, is_public = passage(dict(item.tags))
            nodes |= {item.id: (item.lat, item.lon)} if is_open else {}
            gates |= set() if is_public else {item.id}
        elif item.is_way() and any(allowed := directions(dict(item.tags))):
            one_way = "no" if all(allowed) else "yes" if allowed[0] else "-1"
            ways.append(([node.ref for node in item.nodes], {"oneway": one_way}))
            access = [
                item.tags.get(key) for key in ("motorcar", "motor_vehicle", "vehicle", "access")
            ]
            if next(filter(None, access), "yes") in ("yes", "permissive", "designated"):
                public.append(ways[-1])
                if item.tags["highway"] in ("residential", "tertiary", "secondary"):
                    stops.update(
                        () if {"tunnel", "bridge"} & dict(item.tags).keys() else ways[-1][0]
                    )
    graph, roads = street_graph(nodes, ways), read_roads(data / "roads" / name)
    assert roads.node_ids.tolist() == sorted(graph)
    graph = street_graph({n: at for n, at in nodes.items() if n not in gates}, public)
    one_way = next(e for e in graph.edges if stops.issuperset(e) and not graph.has_edge(*e[::-1]))
    ids = [*one_way, *random.Random(0).sample(sorted(stops & set(graph)), 30)]
    matrix = roads.matrix_km([nodes[n] for n in ids])
    assert matrix == pytest.approx(np.array(networkx_matrix(graph, ids)), rel=1e-9)
    assert matrix[0, 1] < matrix[1, 0]


@pytest.mark.parametrize("solver", sorted({*built_in_names()} - {"hgs"}))  # it takes no one-ways
@pytest.mark.parametrize("name", EXTRACTS)
def test_every_solver_takes_the_matrix_of_a_real_extract(data, name, solver):
    roads = read_roads(data / "roads" / name)
    points = random.Random(0).sample(roads.lat_lon.tolist(), 6)
    batch = load_batch(batch_at(points), Overrides(roads=roads))
    result = solve(batch, solver, time_limit=60, params=BUDGETS.get(solver, {"iterations": 300}))
    assert result.transport_cost == pytest.approx(optimum(batch)[0], rel=1e-4)
