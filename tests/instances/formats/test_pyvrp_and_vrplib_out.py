"""To and from PyVRP, and out as VRPLIB, held to what PyVRP and vrplib make of it."""

import json
from dataclasses import replace

import numpy as np
import pytest
import pyvrp
import vrplib
from pyvrp.stop import MaxIterations

from maintroute.instances import (
    from_pyvrp,
    generate_batch,
    load_batch,
    read_routes,
    to_pyvrp,
    write_batch,
)
from maintroute.models import InputError, Limits, evaluate, trip_rule
from support.manual import code


def changed(batch, sites=({},), vehicles=({},)):
    """Its sites and vehicles take the given fields in turn."""
    return replace(
        batch,
        sites=[replace(s, **sites[k % len(sites)]) for k, s in enumerate(batch.sites)],
        vehicles=[replace(v, **vehicles[k % len(vehicles)]) for k, v in enumerate(batch.vehicles)],
    )


def day(*rules, **more):
    return generate_batch(sites=12, vehicles=4, seed=3, rules=rules, **more)


SAYABLE = {
    "plain": day(),
    "short days": changed(day(), vehicles=[{"hours": 1.6}]),
    "one rate": changed(day(demand=(1, 9)), vehicles=[{"km_per_litre": 13}]),
    "turns": changed(day(capacity=4), vehicles=[{"cost_per_km": 2}, {"cost_per_km": 3}]),
    "real day": day("windows", "shifts", "break", "skills", "optional", "depots", "open-routes"),
    "other end": changed(day("depots"), vehicles=[{"end": "depot", "fixed_cost": 7.5}]),
    "sums": changed(day(), vehicles=[{"max_stops": 4}, {"max_km": 25}]),
    "loads": changed(
        day(),
        [{"demand": {"kg": 1.5, "box": 1}}, {"pickup": {"kg": 2.25}}],
        [{"capacity": {"kg": 5, "box": 2}}, {"capacity": {"kg": 4}}],
    ),
}
_NO_ROAD = np.random.default_rng(0).random((13, 13)) < 0.3
SAYABLE["missing roads"] = replace(day(), matrix_km=np.where(_NO_ROAD, 1e9, day().distance_km))
TIMED = {
    "travel_minutes": day("travel-minutes", "windows"),
    "speed_kmh": changed(day("windows"), vehicles=[{"speed_kmh": 33}, {"speed_kmh": 47}]),
    "cost_per_hour": changed(day("windows"), vehicles=[{"cost_per_hour": 212.5}]),
    "skip_cost": changed(day(), [{"skip_cost": 0}, {}]),
}


def routes_of(data, solution):
    """By vehicle. The types' names list their vehicles, as `pyvrp.read` has them."""
    idle = [kind.name.split(",") for kind in data.vehicle_types()]
    routes = [[] for _ in range(data.num_vehicles)]
    for route in solution.routes():
        routes[int(idle[route.vehicle_type()].pop(0))] = [a.idx for a in route if a.is_client()]
    return routes


def solution_of(data, routes):
    types = enumerate(data.vehicle_types())
    kinds = {int(k): number for number, kind in types for k in kind.name.split(",")}
    return pyvrp.Solution(data, [pyvrp.Route(data, r, kinds[k]) for k, r in enumerate(routes) if r])


def cost_of(solution):
    driving = solution.distance_cost() + solution.duration_cost()
    return driving + solution.fixed_vehicle_cost() + solution.uncollected_prizes()


def per_cost(data):
    return json.loads(data.location(0).name)["per_cost"]


def trials(batch, data):
    """PyVRP's best routes, and those with a site moved, many of which break a rule."""
    result = pyvrp.solve(data, MaxIterations(150), seed=1, display=False)
    assert result.is_feasible()
    yield (best := routes_of(data, result.best))
    rng = np.random.default_rng(0)
    for site in range(len(batch.sites)):
        routes = [[other for other in route if other != site] for route in best]
        route = routes[rng.integers(len(routes))]
        route.insert(rng.integers(len(route) + 1), site)
        yield routes


@pytest.mark.parametrize("name", SAYABLE | TIMED)
def test_pyvrp_and_the_way_back_judge_routes_as_we_do(name):
    batch = (SAYABLE | TIMED)[name]
    data = to_pyvrp(batch)
    back = from_pyvrp(data)
    assert [site.id for site in back.sites] == [site.id for site in batch.sites]
    for routes in trials(batch, data):
        ours, theirs = evaluate(batch, routes), solution_of(data, routes)
        again = evaluate(back, routes)
        assert ours.feasible == theirs.is_feasible() == again.feasible
        if ours.feasible:
            near = pytest.approx(ours.objective, rel=3e-4 if name == "sums" else 2e-5)
            assert (cost_of(theirs) / per_cost(data), again.objective) == (near, near)


@pytest.mark.filterwarnings("ignore::pyvrp.exceptions.ScalingWarning")
@pytest.mark.parametrize("name", SAYABLE)
def test_three_readers_agree_on_a_written_file(name, tmp_path, caplog):
    batch = replace(SAYABLE[name], name="GEOFF's\nday")
    write_batch(batch, path := tmp_path / "day.vrp")
    factor = float(vrplib.read_instance(path)["comment"].split()[-1])
    assert (factor != 1) == (f"costs are times {factor:g}" in caplog.text)
    assert factor == (1 if name in ("one rate", "turns") else 1000)
    back, data = load_batch(path), pyvrp.read(path, lambda x: np.round(1e6 * x).astype(int))
    for routes in trials(batch, to_pyvrp(batch)):
        ours, theirs = evaluate(batch, routes), solution_of(data, routes)
        again = evaluate(back, routes)
        assert again.objective == pytest.approx(
            factor * ours.objective, rel=1e-9 if factor == 1 else 3e-4
        )
        assert ours.feasible == again.feasible == theirs.is_feasible()
        if ours.feasible:
            assert cost_of(theirs) / 1e6 == pytest.approx(again.objective, rel=1e-5)


@trip_rule
def short(batch, trip):
    return len(trip.sites) < 9


UNSAYABLE = {
    "after": changed(day(), [{"after": "s2"}, *[{}] * 11]),
    "windows": changed(day(), [{"windows": [(1, 2), (3, 4)]}]),
    "under_way": day("under-way"),
    "co2_tonnes": replace(day(), limits=Limits(8, 0.01)),
    "short": replace(day(), rules=[short]),
}


@pytest.mark.parametrize("name", UNSAYABLE | TIMED)
def test_rules_that_the_other_tool_lacks_are_refused_by_name(name, tmp_path):
    with pytest.raises(InputError, match=f"VRPLIB cannot say .*{name}"):
        write_batch((UNSAYABLE | TIMED)[name], tmp_path / "day.vrp")
    assert not list(tmp_path.iterdir())
    if name in UNSAYABLE:
        with pytest.raises(InputError, match=f"PyVRP cannot say .*{name}"):
            to_pyvrp(UNSAYABLE[name])


def model(client=None, depot=None, shipment=None, second=None, **vehicle):
    """Two depots, five clients of which two share a place, and perhaps a shipment."""
    rng, made = np.random.default_rng(1), pyvrp.Model()
    places = [made.add_location(*point) for point in rng.integers(0, 50, (7, 2)).tolist()]
    home, away = made.add_depot(places[0], **depot or {}), made.add_depot(places[6], tw_late=900)
    for k in (1, 2, 3, 4, 4):
        own = {"delivery": [k], "pickup": [2], "service_duration": 9, "tw_early": 40 * k}
        made.add_client(places[k], **own, prize=60, required=k != 3, **client or {})
    if shipment is not None:
        made.add_shipment(places[5], places[1], amount=[4], delivery_tw_late=400, **shipment)
    profiles = made.add_profile(), made.add_profile()
    for one in places:
        for other in places:
            km, hours = (rng.integers(10, 60, 2) * (one is not other)).tolist()
            made.add_edge(one, other, km, hours)
            if second:
                made.add_edge(one, other, *second(km, hours), profile=profiles[1])
    usual = {"start_depot": home, "end_depot": away, "fixed_cost": 11, "unit_duration_cost": 2}
    made.add_vehicle_type(2, [9], **usual | vehicle, name="0,1")
    made.add_vehicle_type(1, [7], unit_distance_cost=3, profile=profiles[1], name="2")
    return made


@pytest.mark.parametrize(
    "made",
    [
        model(),
        model(depot={"tw_early": 70}, tw_late=800, shift_duration=100, max_overtime=60),
        model(max_distance=120),
    ],
)
def test_a_model_keeps_its_costs_and_its_limits(made):
    batch, data = from_pyvrp(made), made.data()
    for routes in trials(batch, data):
        ours, theirs = evaluate(batch, routes), solution_of(data, routes)
        assert ours.feasible == theirs.is_feasible()
        assert not ours.feasible or ours.objective == pytest.approx(cost_of(theirs))


def test_a_shipment_is_two_sites_in_order():
    result = (made := model(shipment={})).solve(MaxIterations(100), display=False)
    routes, idle = [[], [], []], [[0, 1], [2]]
    for route in result.best.routes():
        stops = [a.idx if a.is_client() else 5 + a.is_delivery() for a in route if not a.is_depot()]
        routes[idle[route.vehicle_type()].pop()] = stops
    found = evaluate(batch := from_pyvrp(made), routes)
    assert found.feasible
    assert found.objective == pytest.approx(result.cost())
    assert (batch.sites[6].after, batch.sites[6].pickup) == ("pickup-1", -4)


def grouped():
    made = model()
    made.add_client(made.locations[5], [1], required=False, group=made.add_client_group())
    return made


@pytest.mark.parametrize(
    ("made", "named"),
    [
        (grouped(), "groups"),
        (model({"release_time": 5}), "client 0: release_time"),
        (model(shipment={"required": False}), "required=False"),
        (model(depot={"service_duration": 5}), "service_duration"),
        (model(depot={"tw_late": 50}), "start depot's tw_late"),
        (model(start_late=5), "start_late"),
        (model(initial_load=[1]), "initial_load"),
        (model(shift_duration=9, max_overtime=5, unit_overtime_cost=1), "unit_overtime_cost"),
        (model(second=lambda km, hours: (2 * km, hours)), "profile brings distances"),
        (model(second=lambda km, hours: (km, hours**2)), "profile brings durations"),
        (
            model().data().replace(vehicle_types=[pyvrp.VehicleType(1, [9], reload_depots=[0])]),
            "reload_depots",
        ),
        ("day.vrp", "ProblemData or Model is needed"),
    ],
)
def test_what_a_batch_cannot_say_is_refused_by_name(made, named):
    with pytest.raises(InputError, match=named):
        from_pyvrp(made)


def test_the_manual_s_examples_run():
    exec("\n".join(code("how-to/other-tools.md")), {})


def test_pyvrp_has_no_attribute_that_has_not_been_thought_of():
    known = """location delivery pickup service_duration tw_early tw_late release_time prize
    required group name amount num_available start_depot end_depot capacity shift_duration
    max_distance fixed_cost unit_distance_cost unit_duration_cost profile start_late initial_load
    reload_depots max_reloads max_overtime unit_overtime_cost max_duration max_trips replace x y"""
    kinds = pyvrp.Client, pyvrp.Depot, pyvrp.Shipment, pyvrp.VehicleType, pyvrp.Location
    assert {name for kind in kinds for name in dir(kind) if name[0] != "_"} == set(known.split())


@pytest.mark.parametrize(
    ("name", "rounding"),
    [
        ("HFVRP/X181-HD", "exact"),
        ("MDVRPTW/PR11A", "exact"),
        ("SDVRPTW/PR01", "exact"),
        ("PCVRPTW/R1_10_1", "dimacs"),
    ],
)
def test_published_solutions_keep_their_costs(name, rounding, data):
    path = data / "public" / "dialects" / f"{name}.vrp"
    batch, sol = load_batch(path), path.with_suffix(".sol")
    routes = read_routes(batch, sol)
    cost = pytest.approx(evaluate(batch, routes).objective, rel=1e-5)
    problem = to_pyvrp(batch)
    solution, again = pyvrp.read_solution(sol, problem), evaluate(from_pyvrp(problem), routes)
    assert (solution.is_feasible(), cost_of(solution) / per_cost(problem)) == (True, cost)
    assert (again.feasible, again.objective) == (True, cost)
    theirs = pyvrp.read(path, rounding)
    found = evaluate(from_pyvrp(theirs), routes)
    assert (found.feasible, found.objective) == (True, cost_of(pyvrp.read_solution(sol, theirs)))
