"""Where a van may stop, and which roads it may only take to a site."""

import random
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from maintroute.instances import read_roads
from maintroute.instances.distances import osm, paths, roadmap
from maintroute.models import InputError
from support.osm import haversine_km, networkx_matrix, osm_xml, street_graph, town

STREET = {"highway": "residential"}
# The street 1-2-3-4 is a U, and 1-5-4 closes it. Node 6 lies beyond 5.
NODES = {
    1: (50.0, 8.0),
    2: (50.01, 8.0),
    3: (50.01, 8.002),
    4: (50.0, 8.002),
    5: (50.0, 8.0009),
    6: (49.999, 8.0009),
}
U = ([1, 2, 3, 4], STREET)


@pytest.fixture
def roads(tmp_path, monkeypatch):
    monkeypatch.setenv("MAINTROUTE_CACHE", str(tmp_path / "cache"))

    def read(*ways, nodes=NODES, node_tags=None):
        (path := tmp_path / "map.osm").write_text(osm_xml(nodes, ways, None, node_tags))
        return read_roads(path)

    return read


def km(*nodes):
    return pytest.approx(sum(haversine_km(NODES[a], NODES[b]) for a, b in pairwise(nodes)))


def drive(road_map, start, end):
    node_at = {point: node for node, point in NODES.items()}
    ends = [NODES[start], NODES[end]]
    line = [node_at[tuple(point)] for point in road_map.trace(ends).tolist()]
    assert road_map.matrix_km(ends)[0, 1] == km(*line)
    return line


@pytest.mark.parametrize(
    "tags",
    [
        {"highway": "motorway", "oneway": "no"},
        {"highway": "motorway_link"},
        {"highway": "trunk", "motorroad": "yes"},
        {"tunnel": "yes"},
        {"tunnel": "building_passage"},
        {"bridge": "viaduct"},
    ],
)
def test_a_van_drives_a_motorway_tunnel_or_bridge_but_stops_on_none(roads, tags):
    road_map = roads(U, ([1, 5, 4], STREET | tags))
    assert drive(road_map, 5, 4) == [5, 1, 5, 4]  # from beside the road, by way of a stop
    assert drive(road_map, 1, 4) == [1, 5, 4]


def test_a_road_that_says_it_is_no_bridge_is_a_place_to_stop(roads):
    assert drive(roads(U, ([1, 5, 4], STREET | {"bridge": "no"})), 5, 4) == [5, 4]


def test_a_van_does_not_stop_where_a_service_road_joins_a_motorway(roads):
    road_map = roads(U, ([1, 5, 4], {"highway": "motorway"}), ([5, 6], {"highway": "service"}))
    assert drive(road_map, 5, 4) == [5, 1, 5, 4]


def test_an_extract_with_nowhere_to_stop_is_refused(roads):
    with pytest.raises(InputError, match="can stop nowhere"):
        roads(([1, 2], STREET | {"tunnel": "yes"}))


@pytest.mark.parametrize(
    "tags",
    [
        *({"access": who} for who in ("permit", "delivery", "customers", "destination")),
        {"access": "residents"},
        {"access": "no", "motor_vehicle": "private; delivery"},
    ],
)
def test_a_restricted_road_leads_to_its_sites_and_is_no_short_cut(roads, tags):
    road_map = roads(U, ([1, 5, 4], STREET | tags), ([5, 6], STREET))
    assert drive(road_map, 1, 4) == [1, 2, 3, 4]
    assert drive(road_map, 1, 6) == [1, 5, 6]
    assert drive(road_map, 6, 4) == [6, 5, 4]


@pytest.mark.parametrize(
    ("tags", "passes"),
    [
        *(({"barrier": kind}, False) for kind in ("bollard", "block", "chain", "kerb", "yes")),
        *(({"barrier": kind}, True) for kind in ("gate", "toll_booth", "cattle_grid", "no")),
        ({"barrier": "bollard", "bicycle": "yes"}, False),
        ({"barrier": "bollard", "access": "no", "motorcar": "yes"}, True),
        ({"barrier": "lift_gate", "access": "private"}, False),
        ({"barrier": "gate", "locked": "yes"}, False),
        ({"barrier": "kerb", "kerb": "lowered"}, True),
        ({"motor_vehicle": "no"}, False),
    ],
)
def test_barriers(roads, tags, passes):
    road_map = roads(U, ([1, 5, 4], STREET), node_tags={5: tags})
    expected = [1, 5, 4] if passes else [1, 2, 3, 4]
    assert (drive(road_map, 1, 4), drive(road_map, 4, 1)) == (expected, expected[::-1])


def test_a_gate_for_some_leads_to_the_sites_behind_it_and_is_no_short_cut(roads):
    gate = {5: {"barrier": "gate", "access": "delivery"}}
    road_map = roads(U, ([1, 5, 4], STREET), ([5, 6], STREET), node_tags=gate)
    assert (drive(road_map, 1, 4), drive(road_map, 4, 6)) == ([1, 2, 3, 4], [4, 5, 6])


def test_barriers_that_close_every_road_are_refused(roads):
    with pytest.raises(InputError, match="no road in the extract can be driven"):
        roads(([1, 5, 4], STREET), node_tags={5: {"barrier": "bollard"}})


def test_a_public_road_that_ends_in_a_restricted_one_is_no_short_cut(roads):
    ways = ([1, 5], STREET | {"oneway": "yes"}), ([5, 4], STREET | {"access": "permit"})
    assert drive(roads(U, *ways), 1, 4) == [1, 2, 3, 4]


def test_the_most_specific_tag_and_the_direction_decide(roads):
    road_map = roads(U, ([1, 5, 4], STREET | {"access": "permit", "motorcar:forward": "yes"}))
    assert (drive(road_map, 1, 4), drive(road_map, 4, 1)) == ([1, 5, 4], [4, 3, 2, 1])


def test_an_estate_with_only_restricted_roads_can_be_driven(roads):
    assert drive(roads(([1, 2, 3, 4, 5, 1], STREET | {"access": "permit"})), 4, 1) == [4, 5, 1]


@pytest.mark.parametrize("seed", range(3))
def test_drives_between_public_roads_are_those_of_a_map_without_the_others(
    roads, monkeypatch, seed
):
    monkeypatch.setattr(paths, "CELL_NODES", 20)
    monkeypatch.setattr(paths, "_FEW_SOURCES", 0)
    rng, (nodes, ways) = random.Random(seed), town(14, seed)
    public = [way for way in ways if rng.random() > 0.15]
    others = [(way[0], way[1] | {"access": "delivery"}) for way in ways if way not in public]
    graph, whole = street_graph(nodes, public), street_graph(nodes, ways)
    ids = rng.sample(sorted(graph), 20)
    inner = sorted(set(whole) - set(graph))
    matrix = roads(*public, *others, nodes=nodes).matrix_km([nodes[n] for n in ids + inner])
    assert matrix[:20, :20] == pytest.approx(np.array(networkx_matrix(graph, ids)), rel=1e-9)
    assert not np.allclose(matrix[:20, :20], networkx_matrix(whole, ids))
    # To a site off the public roads: along them to a gate, and never back onto them.
    last = nx.compose(graph, whole.edge_subgraph(e for e in whole.edges if e[1] in inner))
    reach = nx.single_source_dijkstra_path_length(last, ids[0])
    assert matrix[0, 20:] == pytest.approx([reach[node] for node in inner], rel=1e-9)


def test_a_matrix_is_not_taken_from_the_cache_of_other_access_rules(roads):
    assert drive(roads(U, ([1, 5, 4], STREET)), 1, 4) == [1, 5, 4]
    assert drive(roads(U, ([1, 5, 4], STREET | {"access": "permit"})), 1, 4) == [1, 2, 3, 4]


@pytest.mark.parametrize("version", [b"maintroute-roads/1", b"maintroute-roads/2"])
def test_a_graph_that_an_earlier_version_cached_is_not_used(roads, monkeypatch, version):
    ways, bollard = (U, ([1, 5, 4], STREET)), {5: {"barrier": "bollard"}}
    with monkeypatch.context() as patch:
        patch.setattr(roadmap, "_CACHE_VERSION", version)
        patch.setattr(osm, "passage", lambda tags: (True, True))
        assert drive(roads(*ways, node_tags=bollard), 1, 4) == [1, 5, 4]
    assert drive(roads(*ways, node_tags=bollard), 1, 4) == [1, 2, 3, 4]
