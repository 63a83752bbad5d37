import pytest

from maintroute.instances import load_batch, load_instance, read_routes, write_result
from maintroute.models import InputError, evaluate, score

SOLOMON = """T1

VEHICLE
NUMBER     CAPACITY
  2         10

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME
 0  0  0  0   5  90  0
 1  2  2  4  20  30  3
 2  0  4  5  40  50  3
"""
CORDEAU = """2 1 2 2
0 10
30 12
1 1 1 2 4 1 2 1 2
2 9 0 0 5 1 2 1 2
3 0 0 0 0 0 0
4 10 0 0 0 0 0
"""
VRPLIB = """TYPE: MDVRPTW
DIMENSION: 5
VEHICLES: 2
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0\n2 10 0\n3 1 1\n4 9 0\n5 50 50
TIME_WINDOW_SECTION
1 0 99\n2 7 80\n3 0 9\n4 0 30\n5 0 99
PRIZE_SECTION
1 0\n2 0\n3 0\n4 0\n5 6
VEHICLES_DEPOT_SECTION
1 1\n2 2
VEHICLES_ALLOWED_CLIENTS_SECTION
1 3 5\n2 3 4 5
DEPOT_SECTION
1\n2
EOF
"""


def saved(folder, text, name="case"):
    (folder / name).write_text(text)
    return folder / name


def test_solomon_has_windows_and_distances_cut_to_one_decimal(tmp_path):
    batch = load_batch(saved(tmp_path, SOLOMON))
    assert [(s.opens, s.closes) for s in batch.sites] == [(20, 30), (40, 50)]
    assert [(v.shift_start, v.shift_end) for v in batch.vehicles] == [(5, 90)] * 2
    assert batch.distance_km[0, 1] == 2.8


def test_cordeau_has_a_fleet_at_each_depot_and_its_own_solutions(tmp_path):
    batch = load_batch(saved(tmp_path, CORDEAU))
    assert [(v.hours, v.capacity) for v in batch.vehicles] == [(None, 10), (30, 12)]
    solution = saved(tmp_path, "4.83\n2 1 2.0 5 0 2 0\n1 1 4.83 4 0 1 0\n", "case.res")
    assert evaluate(batch, read_routes(batch, solution)).objective == pytest.approx(2 + 8**0.5)


def test_a_solution_counts_the_depots_and_the_prizes_it_forgoes(tmp_path):
    sol = saved(tmp_path, "Route #1: 2\nRoute #2: 3\nCost 10.8\n", "case.sol")
    instance = load_instance(saved(tmp_path, VRPLIB, "case.vrp"))
    batch = instance.batch
    assert instance.published_cost == pytest.approx(2.8 + 2 + 6)
    assert batch.day.can_serve[:, 2].tolist() == [False, True]
    assert batch.vehicles[1].shift_start == 7
    write_result(score(batch, read_routes(batch, sol)), tmp_path / "out.sol", instance=instance)
    assert (tmp_path / "out.sol").read_text().startswith(sol.read_text())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOLOMON[:-6], "line 11: expected a customer's number"),
        (SOLOMON.replace("20  30", "30  20"), "closes .20. before it opens"),
        (CORDEAU.replace("4 10 0 0 0 0 0\n", ""), "cut off"),
        ("1" + CORDEAU[1:], "several days"),
        (VRPLIB.replace("1 1\n2 2\n", "1 1\n2 3\n"), "node 3 of vehicle 2 is no depot"),
        (VRPLIB.replace("PRIZE", "BACKHAUL"), "CAPACITY is missing"),
        (VRPLIB.replace("VEHICLES_DEPOT", "VEHICLES_RELOAD_DEPOT"), "several trips"),
    ],
)
def test_bad_files_are_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_batch(saved(tmp_path, text))
