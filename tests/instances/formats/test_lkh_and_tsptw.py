"""The files of LKH and of the TSP with windows, against costs that are worked out here."""

import json
import math
from itertools import pairwise, permutations

import pytest

from maintroute.instances import Overrides, load_batch, load_network, read_routes
from maintroute.models import InputError, evaluate

POINTS = [(0, 0), (1, 2), (4, 3), (-2, 5), (-3, -1)]
MATRIX = [[4, 7.5, 3, 9], [8, 4, 6, 2], [5, 6.25, 4, 11], [9, 3, 10, 4]]
WINDOWS = [(0, 40), (0, 12), (15, 30), (0, 25)]


@pytest.fixture
def save(tmp_path):
    def write(text, name="case.txt"):
        (tmp_path / name).write_bytes(text.encode())
        return tmp_path / name

    return write


def rows(table, first=None):
    numbered = table if first is None else [(k, *row) for k, row in enumerate(table, first)]
    return "".join(" ".join(map(str, row)) + "\n" for row in numbered)


def vrp(kind="CVRP", weights="EUC_2D", more=""):
    keys = f"TYPE : {kind}\nDIMENSION : 5\nVEHICLES : 3\nEDGE_WEIGHT_TYPE : {weights}\n{more}\n"
    return f"{keys}NODE_COORD_SECTION\n{rows(POINTS, 1)}EOF\n"


def test_open_routes_end_at_their_last_site(save):
    batch = load_batch(save(vrp("OVRP", "EXACT_2D", "DISTANCE : 7")))
    found = evaluate(batch, [[0, 1], [2], [3]])
    assert found.feasible
    assert found.objective == pytest.approx(sum(map(math.sqrt, (5, 10, 29, 10))))


@pytest.mark.parametrize(
    ("weights", "scale", "rounding", "km"),
    [
        ("FLOOR_2D", 10, None, 5.3),
        ("EUC_2D", 100, None, 5.39),
        ("CEIL_2D", 1000, None, 5.386),
        ("EUC_2D", 1, None, 5),
        ("EUC_2D", 10, "none", math.sqrt(29)),
    ],
)
def test_a_scale_sets_the_step_of_rounding_and_not_the_unit(save, weights, scale, rounding, km):
    batch = load_batch(save(vrp("CVRP", weights, f"SCALE : {scale}")), rounding=rounding)
    assert batch.distance_km[0, 3] == pytest.approx(km, rel=1e-12)


@pytest.mark.parametrize(
    ("tour", "routes"),
    [
        ("1 3 2 6 5 7 4", [[1, 0], [3], [2]]),
        ("4 7 6 2 1 5 3", [[3, 1, 2], [0], []]),
        ("1 7 2 3 4 5", [[], [], [0, 1, 2, 3]]),
    ],
)
def test_each_copy_of_the_depot_in_a_tour_starts_a_route(save, tour, routes):
    found = read_routes(load_batch(save(vrp())), save(f"TOUR_SECTION\n{tour}\n-1\n", "a.tour"))
    assert [list(route) for route in found] == routes


def test_a_tour_starts_at_its_instance_s_depot(cli, save):
    path = save(vrp(weights="EXACT_2D").replace("EOF", "DEPOT_SECTION\n3\n-1\nEOF"), "a.vrp")
    tour = save("TOUR_SECTION\n1 4 3 2 6 5\n-1\n", "a.tour")
    found = json.loads(cli("evaluate", path, tour, "--hours", 99, "--json").stdout)
    drive = pairwise(POINTS[node - 1] for node in (3, 2, 3, 5, 1, 4, 3))
    assert found["transport_cost"] == pytest.approx(sum(math.dist(*leg) for leg in drive))


@pytest.mark.parametrize(("tour", "cause"), [("1 2 8 3", "node 8, but"), ("1 6 2 6 3", "6 twice")])
def test_a_tour_with_copies_that_no_vehicle_has(save, tour, cause):
    with pytest.raises(InputError, match=cause):
        read_routes(load_batch(save(vrp())), save(f"TOUR_SECTION\n{tour}\n-1\n", "a.tour"))


TSPTW = f"4\n{rows(MATRIX)}{rows(WINDOWS)}# Sum of service times: 16\n"
AS_LKH = (
    "TYPE : TSPTW\nDIMENSION : 4\nEDGE_WEIGHT_TYPE : EXPLICIT\nEDGE_WEIGHT_FORMAT : FULL_MATRIX\n"
    f"EDGE_WEIGHT_SECTION\n{rows(MATRIX)}TIME_WINDOW_SECTION\n{rows(WINDOWS, 1)}EOF\n"
)


@pytest.mark.parametrize(
    "text", [TSPTW, "\ufeff# by hand\n" + TSPTW.replace("\n", " \r\n"), AS_LKH]
)
def test_every_tour_with_windows_has_its_cost_and_its_verdict(save, text):
    batch, verdicts = load_batch(save(text)), set()
    for order in permutations((1, 2, 3)):
        time, cost, in_time = 0, 0, True
        for start, end in zip((0, *order), (*order, 0), strict=True):
            time, cost = max(time + MATRIX[start][end], WINDOWS[end][0]), cost + MATRIX[start][end]
            in_time &= time <= WINDOWS[end][1]
        found = evaluate(batch, [[node - 1 for node in order]])
        assert (found.objective, found.feasible) == (cost, in_time)
        verdicts.add(in_time)
    assert verdicts == {True, False} and len(batch.vehicles) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"4\n{rows(MATRIX)}", "4 windows, but has 4 rows; is the file cut off"),
        (TSPTW.replace("6.25 ", ""), "line 4: expected 4 distances"),
        (TSPTW.replace("15 30", "15 3"), "node 3 closes"),
        ("9000\n" + "1 " * 9000, "limit of 5,000"),
        ("2 40 1\n0 5 5 0 0 99 0 0 0\n1 7 7 3 0 50 2 0 2\n", "node 1 needs one partner"),
    ],
    ids=lambda value: value[:12],
)
def test_the_cause_of_a_refusal(save, text, cause):
    with pytest.raises(InputError, match=cause):
        load_batch(save(text))


@pytest.mark.parametrize("text", [TSPTW, vrp()], ids=["tsptw", "vrplib"])
def test_a_benchmark_file_is_named_where_a_network_is_due(save, text):
    with pytest.raises(InputError, match="it is a benchmark file"):
        load_network(save(text), Overrides(vehicles=1))
