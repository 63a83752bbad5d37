"""Stops, range, loads, pickups, windows and wages in plans and reroutings, by a plain audit."""

import json
from dataclasses import replace
from functools import cache
from itertools import accumulate, pairwise
from random import Random

import numpy as np
import pytest

from maintroute.compare import stress_test
from maintroute.models import (
    Batch,
    Delay,
    InputError,
    Position,
    Site,
    Vehicle,
    Work,
    evaluate_plan,
    plan_from_dict,
    plan_to_dict,
)
from maintroute.planner.bound.lower_bound import cost_bound
from maintroute.planner.schedulers.obstacles import causes, what_would_do
from maintroute.solvers import make_plan, reroute
from support.planning import START, haversine_km, network_of, quick, site, town

RULES = {"max_stops", "max_km", "capacity_kg", "capacity_cells", "pickup_kg", "window"}


def network(seed):
    rng, base = Random(seed), town(24, seed, vehicles=3)
    sites = [
        replace(
            each,
            service_minutes=15,
            deployed=base.first_start,
            demand={"kg": rng.randint(0, 20), "cells": rng.randint(0, 3)},
            pickup={"kg": rng.choice([0, 0, 30])},
            windows=rng.choice([(), (), (), [(8, 8.75), (11, 12)], [(9, 9.5), (14, 15)]]),
        )
        for each in base.sites
    ]
    fleet = [
        replace(
            van,
            shift_start=8,
            capacity={"kg": rng.randint(50, 80), "cells": rng.randint(5, 9)},
            max_stops=rng.randint(4, 6),
            max_km=rng.uniform(25, 40),
            cost_per_hour=rng.choice([100, 300]),
        )
        for van in base.vehicles
    ]
    return replace(base, sites=sites, vehicles=fleet)


@cache
def planned(seed, scheduler="value"):
    settings = quick(
        days=150 if scheduler == "paper" else 260,
        scheduler=scheduler,
        solver_params={"iterations": 8},
    )
    return make_plan(network(seed), replace(settings, overtime_risk=0.05 if seed == 1 else None))


def broken_by(places, van, stops):
    """The rules on sums and loads that a whole trip breaks, and its legs."""
    path = [vars(place) for place in (places.depot, *stops, places.depot)]
    legs = [haversine_km(a, b) for a, b in pairwise(path)]
    uses = {"max_stops": len(stops) - van.max_stops, "max_km": sum(legs) - van.max_km}
    for load, most in van.capacity.items():
        uses[f"capacity_{load}"] = (start := sum(s.demand[load] for s in stops)) - most
    changes = [s.pickup["kg"] - s.demand["kg"] for s in stops]
    start = sum(s.demand["kg"] for s in stops)
    uses["pickup_kg"] = max(accumulate(changes, initial=start)) - van.capacity["kg"]
    return {name for name, over in uses.items() if over > 1e-6}, legs


def audit(plan):
    """The rules that a plan's trips break if they leave when it says, and their wages."""
    net, broken, wages = plan.network, set(), 0.0
    for trip in (trip for cycle in plan.cycles for trip in cycle.evaluation.trips):
        van = next(van for van in net.vehicles if van.id == trip.vehicle)
        stops = [net.sites[net.index[name]] for name in trip.sites]
        faults, legs = broken_by(net, van, stops)
        clock = trip.timeline.departure
        for stop, leg in zip(stops, legs, strict=False):
            clock += leg / van.speed_kmh
            still_open = [a for a, b in stop.windows or [(0, 99)] if clock <= b + 1e-7]
            faults |= set() if still_open else {"window"}
            clock = max([clock, *still_open[:1]]) + 0.25
        wages += van.cost_per_hour * (clock + legs[-1] / van.speed_kmh - trip.timeline.departure)
        broken |= faults
    return broken, wages


@pytest.mark.parametrize(("seed", "scheduler"), [(1, "value"), (2, "paper")])
def test_a_plan_keeps_them_pays_its_wages_and_opens_again(seed, scheduler):
    plan = planned(seed, scheduler)
    broken, wages = audit(plan)
    assert plan.feasible and not broken and len(plan.cycles) > 1
    assert plan.total_cost == pytest.approx(plan.maintenance_cost + plan.transport_cost + wages)
    assert {use.name for use in plan.limits if use.style.title} >= RULES
    stored = json.loads(json.dumps(plan_to_dict(plan)))
    assert stored["wages"] == pytest.approx(wages)
    assert plan_to_dict(plan_from_dict(stored)) == plan_to_dict(plan)


def test_one_rate_of_wages_is_paid_on_all_hours():
    net = town(12)
    net = replace(net, vehicles=[replace(van, cost_per_hour=200) for van in net.vehicles])
    plan = make_plan(net, quick(days=200))
    hours = sum(trip.hours for cycle in plan.cycles for trip in cycle.evaluation.trips)
    assert plan.feasible and hours and plan.wages == pytest.approx(200 * hours)


def test_a_load_that_no_vehicle_has_room_for_is_named_with_one_that_would_do():
    heavy = site("a", 500, day=-30, mtbf_hours=9000, demand={"kg": 1}, pickup={"cells": 5})
    vans = [Vehicle("v", 9, capacity={"kg": 9, "cells": 4})]
    plan = make_plan(network_of(heavy, vehicles=vans), quick(start=START, days=70))
    cause, remedy = (str(finding.message) for finding in causes(plan) + what_would_do(plan))
    assert "the capacities for cells" in cause and "at least a capacity of 5 cells" in cause
    assert "cells for every vehicle in `fleet` would do" in remedy


def test_any_work_is_judged_as_the_audit_judges_it():
    net, rng, seen = network(1), Random(0), set()
    for _ in range(40):
        ids = [each.id for each in rng.sample(net.sites, rng.randint(2, 7))]
        work = Work(0, {rng.choice(net.vehicles).id: ids}, dict.fromkeys(ids, "cm"))
        plan = evaluate_plan(net, quick(days=1, availability=0), [work])
        assert {violation.limit for violation in plan.violations} - {"hours"} == audit(plan)[0]
        seen |= audit(plan)[0]
    assert seen == RULES


def test_under_other_luck_a_crew_waits_for_the_next_window_and_is_paid_for_it():
    first = site("a", day=-400, windows=[(8, 8)])
    second = site("b", day=-400, service_minutes=0, windows=[(8, 8.3), (10, 11)])
    net = network_of(first, second, vehicles=[Vehicle("v", 9, shift_start=8, cost_per_hour=600)])
    work = Work(0, {"v": ["a", "b"]}, {"a": "cm", "b": "cm"})
    settings = quick(days=1, availability=0, start=START)
    paid, unpaid = (
        stress_test(evaluate_plan(each, settings, [work]), draws=50).runs
        for each in (net, replace(net, vehicles=[Vehicle("v", 9, shift_start=8)]))
    )
    # A visit of 5 minutes makes the first window, and one of 20 does not.
    assert set((paid.cost - unpaid.cost).round(6)) == {50, 1200}
    assert not paid.windows_missed.any()


def test_the_bound_counts_the_wages_that_any_plan_pays():
    """With one site and no waiting, an hour's wages are the same as dearer km and visits."""
    lone, settings = site("a", 3000, service_minutes=30, mtbf_hours=900), quick(days=30)

    def bound(**rates):
        van = Vehicle("v", 10, 30, **rates)
        return cost_bound(network_of(lone, vehicles=[van]), settings).lower_bound

    same = bound(cost_per_km=3 + 600 / 30, fixed_cost=600 * 8)  # a fixed cost is spread over 8 h
    assert bound(cost_per_hour=600) == pytest.approx(same) and same > 1.2 * bound()


def test_a_rerouted_trip_keeps_them_from_its_start_to_its_end():
    plan, rng, moved = planned(1), Random(0), 0
    for number, cycle in enumerate(plan.cycles[:6]):
        batch, trips = plan.batch(number), cycle.evaluation.trips
        done = {trip.vehicle: trip.sites[: rng.randint(1, 3)] for trip in trips}
        at = max(trip.timeline.departure for trip in trips) + 0.5
        delay = Delay(
            at, [name for names in done.values() for name in names], without=[trips[0].vehicle]
        )
        found = reroute(batch, cycle.evaluation.routes, delay, params={"iterations": 20})
        assert found.result.feasible
        for trip in found.result.evaluation.trips:
            stops = [batch.site(name) for name in (*done.get(trip.vehicle, ()), *trip.sites)]
            assert not broken_by(batch, batch.vehicle(trip.vehicle), stops)[0]
        moved += len(found.moved)
    assert moved


def rest_of(sites, solver="sisr", **of_van):
    """One van has served the first of these sites, which lie a km apart on a line."""
    km = np.abs(np.subtract.outer(*[range(len(sites) + 1)] * 2))
    stops = [Site(f"s{k}", service_minutes=6, **each) for k, each in enumerate(sites)]
    van = Vehicle("v", 10, 10, shift_start=8, **of_van)
    batch = Batch(sites=stops, vehicles=[van], matrix_km=km, depot=Position(0, 0))
    effort = {"params": {"iterations": 5}} if solver == "sisr" else {"time_limit": 60}
    return reroute(batch, [range(len(sites))], Delay(9, ["s0"]), solver=solver, **effort)


@pytest.mark.parametrize(
    ("sites", "van", "dropped"),
    [
        ([{"demand": 10}, {"pickup": 10}], {"capacity": 10}, 0),
        ([{"pickup": 6}, {"pickup": 5}], {"capacity": 10}, 1),
        ([{"demand": 6, "pickup": 1}, {"demand": 5}], {"capacity": 10}, 1),
        ([{"demand": {"a": 1, "b": 6}}] * 2, {"capacity": {"a": 9, "b": 11}}, 1),
        ([{}] * 3, {"max_stops": 2}, 1),
        ([{}] * 3, {"max_km": 4}, 1),
        ([{}] * 3, {"max_km": 6, "max_stops": 3}, 0),
    ],
)
def test_the_rest_of_a_day_has_just_what_is_left(sites, van, dropped):
    found = rest_of(sites, **van)
    assert (found.result.feasible, len(found.dropped)) == (True, dropped)


def test_a_limit_that_is_past_keeping_is_told():
    assert "cannot be back within its max_km" in rest_of([{}, {}], max_km=1.5).result.message
    assert "more stops than its max_stops" in rest_of([{}, {}], max_stops=0).result.message


def test_a_crew_that_is_under_way_is_paid_while_it_waits():
    sites = [{}, {"windows": [(8, 8.5), (11, 12)]}]
    paid, unpaid = rest_of(sites, "mip", cost_per_hour=100), rest_of(sites, "mip")
    assert (paid.result.status, unpaid.result.status) == ("feasible", "optimal")
    assert not paid.dropped and paid.cost - unpaid.cost == pytest.approx(100 * (11.3 - 9))


def test_a_day_with_an_order_is_not_rerouted():
    with pytest.raises(InputError, match="must follow others"):
        rest_of([{}, {"after": "s0"}])
