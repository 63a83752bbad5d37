"""Backhauls, pickups, pairs, several loads and ranges: verdicts and costs are those of PyVRP."""

import numpy as np
import pytest

from maintroute.instances import load_batch, read_routes
from maintroute.models import InputError, evaluate

NODES = 7
_RNG = np.random.default_rng(3)
POINTS = _RNG.integers(0, 60, (NODES, 2))
DEMAND, PICKUP = np.array([[0, 6, 5, 0, 4, 0, 0], [0, 0, 0, 7, 0, 3, 5]])
OPEN = [(0, 0, 10_000_000, 0)] * NODES
# The amount, the window, the service, and the partners as Li and Lim number them.
TASKS = np.array(
    [
        [0, 0, 400, 0, 0, 0],
        [7, 0, 90, 5, 0, 4],
        [-6, 30, 300, 5, 3, 0],
        [6, 0, 300, 5, 0, 2],
        [-7, 0, 200, 5, 1, 0],
        [3, 60, 300, 5, 0, 6],
        [-3, 0, 170, 5, 5, 0],
    ]
)


def rows(*columns, first=1):
    table = np.column_stack(columns).tolist()
    return "".join(f"{k} {' '.join(map(str, row))}\n" for k, row in enumerate(table, first))


def vrplib(kind, keys="CAPACITY : 11\n", **sections):
    head = f"TYPE : {kind}\nDIMENSION : {NODES}\nVEHICLES : 3\n{keys}EDGE_WEIGHT_TYPE : EUC_2D\n"
    parts = {"node_coord": rows(POINTS), **sections, "depot": "1\n-1\n"}
    return head + "".join(f"{k.upper()}_SECTION\n{text}" for k, text in parts.items()) + "EOF\n"


VRPB = vrplib("VRPB", demand=rows(DEMAND), backhaul=rows(PICKUP))
VRPSPD = vrplib("VRPSPD", linehaul=rows(DEMAND), backhaul=rows(PICKUP + DEMAND // 3))
PDPTW = vrplib("PDPTW", pickup_and_delivery=rows(TASKS[:, :4], TASKS[:, 4:] + (TASKS[:, 4:] > 0)))
LI_AND_LIM = "3\t11\t1\n" + rows(POINTS, TASKS, first=0)
LOADS = vrplib("CVRP", "", demand=rows(DEMAND, PICKUP), capacity=rows([11, 9, 6], [8, 9, 12]))
RANGE = vrplib("CVRP", "CAPACITY : 11\nVEHICLES_MAX_DISTANCE : 130\n", demand=rows(DEMAND))
SAME_AS = {
    "backhauls": (VRPB, VRPB),
    "LKH's backhauls": (vrplib("VRPB", demand=rows(DEMAND + PICKUP), backhaul="4 6\n7 -1\n"), VRPB),
    "simultaneous": (VRPSPD, VRPSPD),
    "LKH's simultaneous": (
        vrplib("VRPSPD", pickup_and_delivery=rows(OPEN, PICKUP + DEMAND // 3, DEMAND)),
        VRPSPD,
    ),
    "pairs": (PDPTW, PDPTW),
    "Li and Lim": (LI_AND_LIM, PDPTW),
    "loads": (LOADS, LOADS),
    "range": (RANGE, RANGE),
}


def drawn_routes(rng, paired):
    owners = rng.integers(0, 3, NODES - 1)
    if paired and rng.random() < 0.9:
        owners[[3, 1, 5]] = owners[[0, 2, 4]]
    order = rng.permutation(NODES - 1).tolist()
    return [[site for site in order if owners[site] == k] for k in range(3)]


@pytest.mark.parametrize("case", SAME_AS)
def test_routes_are_judged_as_pyvrp_judges_them(tmp_path, case):
    pyvrp = pytest.importorskip("pyvrp")
    ours, theirs, sol = (tmp_path / name for name in ("ours.txt", "theirs.vrp", "routes.sol"))
    ours.write_text(SAME_AS[case][0])
    theirs.write_text(SAME_AS[case][1])
    batch, data = load_batch(ours, rounding="nearest"), pyvrp.read(theirs, "round")
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(150):
        routes = enumerate(drawn_routes(rng, SAME_AS[case][1] is PDPTW), 1)
        sol.write_text(
            "".join(f"Route #{k}: {' '.join(str(i + 1) for i in r)}\n" for k, r in routes)
        )
        found = evaluate(batch, read_routes(batch, sol))
        try:
            judged = pyvrp.read_solution(sol, data)
            # It forbids a drive by its length alone.
            feasible = judged.is_feasible() and judged.distance() < 10**6
        except (RuntimeError, ValueError):  # a delivery without its pickup
            feasible = False
        assert found.feasible == feasible
        assert not feasible or found.objective == judged.distance()
        verdicts.add(feasible)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (VRPB.replace("\n2 0\n", "\n2 1\n"), "node 2 is a linehaul and a backhaul"),
        (PDPTW.replace("PDPTW", "CVRP"), "needs the TYPE VRPSPD, VRPMPD or PDPTW"),
        (PDPTW.replace("PDPTW", "PDTSPL"), "pickups and deliveries of another kind"),
        (LI_AND_LIM.replace(" -7 ", " -6 "), "nodes 1 and 4 are a pair"),
        (vrplib("CVRP", demand=rows(DEMAND, PICKUP)), "DEMAND has 2, CAPACITY has 1"),
        (vrplib("CVRP", demand=rows(DEMAND), linehaul=rows(DEMAND)), "gives DEMAND again"),
    ],
)
def test_a_file_at_odds_with_itself_is_refused(tmp_path, text, cause):
    (tmp_path / "case.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_batch(tmp_path / "case.txt")
