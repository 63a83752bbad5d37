import csv
import math

import numpy as np
import pytest
import vrplib

from maintroute.instances import load_batch, load_instances, read_routes, write_result
from maintroute.models import InputError, evaluate, score

CVRP = """NAME : four
COMMENT : the word EOF and a DEMAND_SECTION in a comment
TYPE : CVRP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
NODE_COORD_SECTION
1 0 0
2 1.5 2
3 1 1
4 0 7
DEMAND_SECTION
1 0
2 4
3 5
4 6
DEPOT_SECTION
1
-1
EOF
"""
MIXED = CVRP.replace("CAPACITY : 10", "VEHICLES : 2").replace(
    "DEPOT_SECTION",
    "CAPACITY_SECTION\n1 6\n2 15\nVEHICLES_FIXED_COST_SECTION\n1 100\n2 900\n"
    "VEHICLES_UNIT_DISTANCE_COST_SECTION\n1 50\n2 200\nDEPOT_SECTION",
)
UNROUNDED = 2.5 + math.hypot(0.5, 1) + math.sqrt(2) + 14


@pytest.fixture
def save(tmp_path):
    def write(text, name="case.vrp", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


def test_a_file_reads_as_the_vrplib_package_wrote_it(tmp_path):
    rng, path = np.random.default_rng(3), tmp_path / "drawn.vrp"
    loads, service = (np.r_[0, rng.integers(1, 9, 11)] for _ in range(2))
    keys = {"TYPE": "VRPTW", "DIMENSION": 12, "VEHICLES": 3, "EDGE_WEIGHT_TYPE": "EUC_2D"}
    sections = {
        "NODE_COORD_SECTION": rng.integers(0, 900, (12, 2)),
        "DEMAND_SECTION": loads,
        "SERVICE_TIME_SECTION": service,
        "TIME_WINDOW_SECTION": np.sort(rng.integers(0, 5000, (12, 2))),
        "CAPACITY_SECTION": [20, 30, 40],
        "DEPOT_SECTION": [1],
    }
    vrplib.write_instance(path, keys | sections)
    theirs, ours = vrplib.read_instance(path), load_batch(path, rounding="none")
    assert ours.distance_km == pytest.approx(theirs["edge_weight"])
    assert [site.demand for site in ours.sites] == theirs["demand"][1:].tolist()
    assert [site.service_minutes / 60 for site in ours.sites] == service[1:].tolist()
    assert [van.capacity for van in ours.vehicles] == theirs["capacity"].tolist()
    shift = [ours.vehicles[0].shift_start, ours.vehicles[0].shift_end]
    windows = [[site.opens, site.closes] for site in ours.sites]
    assert [shift, *windows] == theirs["time_window"].tolist()


def tour(kind, body, nodes=3):
    return f"TYPE: TSP\nDIMENSION: {nodes}\nEDGE_WEIGHT_TYPE: {kind}\n{body}\nEOF\n"


def test_halves_round_up_and_the_fleet_is_unlimited(save):
    batch = load_batch(save(CVRP))
    assert batch.distance_km[0].tolist() == [0, 3, 1, 7]
    assert batch.demand.tolist() == [0, 4, 5, 6]
    assert batch.fleet.capacity.tolist() == [10, 10, 10]
    assert (batch.name, batch.maintenance_cost) == ("four", 0)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CVRP, "utf-8-sig"),
        (CVRP, "utf-16"),
        (CVRP.replace("a comment", "Düsseldorf"), "cp1252"),
        (CVRP.replace("\n", "\r\n"), "utf-8"),
        (CVRP.replace(" ", "\t"), "utf-8"),
        (CVRP.lower(), "utf-8"),
        (CVRP.removesuffix("EOF\n"), "utf-8"),
        (CVRP.replace("2 4\n3 5\n", "3 5\n2 4\n"), "utf-8"),
        (CVRP.replace("CAPACITY : 10\n", "").replace("\nEOF", "\nCAPACITY 10\nEOF"), "utf-8"),
    ],
)
def test_other_spellings_give_the_same_batch(save, text, encoding):
    batch = load_batch(save(text, "other.txt", encoding))
    assert (batch.name, batch.fingerprint) == ("four", load_batch(save(CVRP)).fingerprint)


def test_distance_limits_travel_plus_service_but_only_travel_costs(save):
    text = CVRP.replace("CAPACITY", "DISTANCE : 17\nSERVICE_TIME : 3\nCAPACITY")
    found = evaluate(load_batch(save(text)), [[0, 1], [2]])
    assert [trip.hours for trip in found.trips] == [5 + 6, 14 + 3]
    assert (found.transport_cost, found.feasible) == (19, True)
    assert not evaluate(load_batch(save(text.replace(": 17", ": 16.9"))), [[0, 1], [2]]).feasible


def test_a_depot_that_is_not_the_first_node(save):
    text = CVRP.replace("1 0\n2 4", "1 4\n2 0").replace("DEPOT_SECTION\n1", "DEPOT_SECTION\n2")
    batch = load_batch(save(text))
    assert batch.distance_km[0].tolist() == [0, 3, 1, 5]
    assert batch.demand.tolist() == [0, 4, 5, 6]


def test_points_that_coincide_are_no_distance_apart(save):
    body = "NODE_COORD_SECTION\n1 0.1 1234.567\n2 0.1 1234.567\n3 3.1 1238.567"
    batch = load_batch(save(tour("EUC_2D", body)), rounding="none")
    assert batch.distance_km[0] == pytest.approx([0, 0, 5], abs=1e-9)


@pytest.mark.parametrize(
    ("kind", "point", "expected"),
    [
        ("CEIL_2D", "1 1", 2),
        ("MAN_2D", "1.2 -2.4", 4),
        ("MAX_2D", "1.2 -2.4", 2),
        ("ATT", "10 10", 5),  # sqrt(20) = 4.47, raised
        ("GEO", "0 1.30", 167),  # a degree and 30 minutes of the equator are 166.99 km
        ("GEO", "-1.30 0", 167),
    ],
)
def test_each_weight_type_has_its_own_integer_rule(save, kind, point, expected):
    batch = load_batch(save(tour(kind, f"NODE_COORD_SECTION\n1 0 0\n2 {point}", 2)))
    assert batch.distance_km.tolist() == [[0, expected], [expected, 0]]
    assert len(batch.vehicles) == 1


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "999 1 2 3 1 999\n4 5 2 4 999 6 3\n5 6 999"),
        ("UPPER_ROW", "1 2\n3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3\n5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
def test_every_matrix_layout_however_it_is_wrapped(save, layout, numbers):
    text = tour("EXPLICIT", f"EDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{numbers}", 4)
    expected = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]
    np.testing.assert_array_equal(load_batch(save(text)).distance_km, expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("DEPOT_SECTION", "TIME_WINDOW_SECTION\n1 0 9\nDEPOT_SECTION", "has 1 rows"),
        ("TYPE : CVRP", "TYPE : VRPTW", "TIME_WINDOW_SECTION is missing"),
        ("TYPE : CVRP", "TYPE : SOP", "precedence"),
        ("TYPE : CVRP", "TYPE : TSPTW", "TIME_WINDOW_SECTION is missing"),
        ("CAPACITY", "SCALE : 0\nCAPACITY", "SCALE must be at least 1"),
        ("1\n-1", "1\n2\n-1", "several depots"),
        ("DEPOT_SECTION", "RELEASE_TIME_SECTION\n1 0\nDEPOT_SECTION", "release times"),
        ("CAPACITY", "BATTERY : 3\nCAPACITY", "unknown key 'BATTERY'"),
        ("DIMENSION : 4", "DIMENSION : 5", "NODE_COORD_SECTION has 4 rows, but DIMENSION is 5"),
        ("DIMENSION : 4", "DIMENSION : 90000", "limit of 5,000"),
        ("3 1 1", "2 1 1", "line 10: the number 2 in NODE_COORD_SECTION is repeated"),
        ("3 1 1", "3 nan 1", "line 10: NODE_COORD_SECTION holds NaN"),
        ("3 1 1", "3 1,5 1", "line 10: NODE_COORD_SECTION needs numbers"),
        ("3 5\n", "3 -5\n", "DEMAND_SECTION: node 3 must not be negative"),
        ("CAPACITY : 10\n", "", "CAPACITY is missing"),
        ("EUC_2D", "XRAY1", "unknown EDGE_WEIGHT_TYPE 'XRAY1'"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(save, old, new, message):
    with pytest.raises(InputError, match=f"case.vrp: .*{message}"):
        load_batch(save(CVRP.replace(old, new)))


def test_no_cut_off_file_is_read_as_another_problem(save):
    whole = load_batch(save(MIXED)).fingerprint
    for length in range(len(MIXED)):
        try:
            batch = load_batch(save(MIXED[:length]))
        except InputError:
            continue
        assert batch.fingerprint == whole, MIXED[:length]


def test_a_sol_that_matches_only_unrounded_distances_selects_them(save, caplog):
    path = save(CVRP)
    save(f"Route #1: 1 2\nRoute #2: 3\nCost {UNROUNDED:.2f}\n", "case.sol")
    assert load_instances(path)[0].published_cost == pytest.approx(UNROUNDED)
    assert "unrounded" in caplog.text
    assert load_instances(path, rounding="nearest")[0].published_cost is None


@pytest.mark.parametrize("sol", ["Route #1: 1 2 3\nCost 17", "Route #1: 1 2\nRoute #2: 3\nCost 12"])
def test_a_sol_that_breaks_a_rule_or_misstates_its_cost_is_no_reference(save, sol):
    save(sol, "case.sol")
    assert load_instances(save(CVRP))[0].published_cost is None


def test_route_k_belongs_to_vehicle_k_and_costs_may_be_hundredfold(save):
    cost = 900 + 200 * 17
    sol = save(f"Route #1:\nRoute #2:\t1 2 3\nCost: {cost / 100:.2f}", "case.sol")
    instance = load_instances(save(MIXED))[0]
    assert read_routes(instance.batch, sol) == ((), (0, 1, 2))
    assert instance.published_cost == cost


def test_a_listed_cost_counts_only_under_its_own_rounding(save):
    save("file,cost,rounding\ncase.vrp,19,nearest\n", "published.csv")
    assert load_instances(save(CVRP))[0].published_cost == 19
    assert load_instances(save(CVRP), rounding="none")[0].published_cost is None


@pytest.mark.parametrize(
    ("sol", "message"),
    [
        ("Route #1: 1 9", "9 is not a site"),
        ("Route #1: 1 x", "line 1: 'x' is not a site's number"),
        ("Route #1: 1\nRoute #1: 2", "repeated"),
        ("Route #3: 1 2 3", "only 2 vehicles"),
        ("Cost 5", "no line such as"),
    ],
)
def test_a_bad_sol_is_refused(save, sol, message):
    with pytest.raises(InputError, match=f"bad.sol: .*{message}"):
        read_routes(load_batch(save(MIXED)), save(sol, "bad.sol"))


def test_a_tsplib_tour_is_turned_to_start_at_the_depot(save):
    path = save("TYPE : TOUR\nTOUR_SECTION\n3\n1\n4\n2\n-1\nEOF\n", "case.tour")
    assert read_routes(load_batch(save(CVRP)), path)[0] == (2, 0, 1)


@pytest.mark.parametrize("name", ["out.sol", "out.json"])
def test_written_routes_read_back(save, tmp_path, name):
    batch = load_batch(save(MIXED))
    write_result(score(batch, [[], [2, 0, 1]]), tmp_path / name)
    assert read_routes(batch, tmp_path / name) == ((), (2, 0, 1))


def test_every_published_solution_gets_its_published_cost(data):
    folder = data / "benchmarks"
    rows = csv.DictReader((folder / "published.csv").read_text().splitlines())
    costs = {row["file"]: row["cost"] for row in rows}
    solutions = sorted(folder.glob("*.sol"))
    assert solutions
    for sol in solutions:
        batch, published = load_batch(sol.with_suffix(".vrp")), costs[f"{sol.stem}.vrp"]
        found = evaluate(batch, read_routes(batch, sol))
        assert found.feasible
        assert round(found.transport_cost, len(published.partition(".")[2])) == float(published)
