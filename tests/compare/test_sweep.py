"""A sweep's steps are those of enumeration, and nothing unproved passes for a step."""

import csv
import json
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import inf

import pytest
from matplotlib.figure import Figure

from maintroute.compare import bench
from maintroute.compare.analysis.references import GraveNotice, without_proof
from maintroute.compare.isolation.solver import Run
from maintroute.compare.studies.staircase import draw
from maintroute.compare.studies.sweeping import sweep
from maintroute.compare.study import Finished, this_machine
from maintroute.instances import write_batch
from maintroute.models import Batch, InputError, Limits, Site, Status, Vehicle, trip_cost, trip_rule
from maintroute.solvers import solve
from support.days import judge, tiny_day
from support.enumeration import feasible_routes
from support.exact import trying_batch
from support.skewed import skewed_batch

LIMITS = ("co2", "hours", "vehicles")


class Runs(list):
    """The assignments that were run. ``alter(assignment, result)`` may change each result."""

    alter = None


@pytest.fixture(autouse=True)
def runs(monkeypatch):
    """The bench's runs take place in this process and with no start, which is far quicker."""
    made, params = Runs(), {"start": "none", "explain": False}

    def execute(assignments, keep, pool):
        for task, asked in assignments.items():
            result = solve(asked.batch, "mip", time_limit=300, params=params)
            result = made.alter(asked, result) if made.alter else result
            made.append(asked)
            keep(task, Finished(Run(result), this_machine()))

    monkeypatch.setattr(bench, "local_workers", lambda jobs: nullcontext(execute))
    return made


def enumerated(batch, limit):
    """``(use, cost)`` of each step, from the loosest."""
    if limit == "co2":
        batch = replace(batch, limits=Limits(batch.limits.hours, None))
    if limit == "hours":
        fleet = [replace(vehicle, hours=None) for vehicle in batch.vehicles]
        batch = replace(batch, vehicles=fleet, limits=Limits(None, batch.limits.co2_tonnes))
    pairs = []
    for cost, routes in feasible_routes(batch):
        trips = judge(batch, routes)[2]
        uses = {
            "co2": sum(trip.co2 for trip in trips),
            "hours": max(trip.hours for trip in trips),
            "vehicles": sum(
                bool(r or v.under_way) for r, v in zip(routes, batch.vehicles, strict=True)
            ),
        }
        pairs.append((uses[limit], cost))
    steps, least = [], inf
    for use, cost in sorted(pairs):
        if cost < least * (1 - 1e-12):
            if steps and use <= steps[-1][0] * (1 + 1e-12) + 1e-14:
                steps.pop()
            steps.append((use, least := cost))
    return steps[::-1]


def check_against_enumeration(batch, limit):
    found, steps = sweep(batch, limit), enumerated(batch, limit)
    assert found.complete
    assert steps_of(found) == [pytest.approx(step, rel=1e-9) for step in steps]
    tightest = sum(vehicle.under_way for vehicle in batch.vehicles) * (limit == "vehicles")
    ends_infeasible = not steps or steps[-1][0] > tightest
    assert [p.status for p in found.points[len(steps) :]] == ["infeasible"] * ends_infeasible
    return found


def steps_of(found):
    return [(point.limit, point.objective) for point in found.points if point.is_step]


def one_site(*rates, **site):
    """A trip of 1 km, and a van for each pair of a cost and tonnes a km."""
    fleet = [
        Vehicle(
            f"v{k}",
            speed_kmh=1 / tonnes if tonnes else 1,
            cost_per_km=cost,
            co2_g_per_km=1e6 * tonnes,
        )
        for k, (cost, tonnes) in enumerate(rates)
    ]
    sites = [Site("a", service_minutes=0, **site)]
    return Batch(name="$one$", sites=sites, vehicles=fleet, matrix_km=[[0, 0.5], [0.5, 0]])


def three_steps():
    """Hours and tonnes are equal: 4 for 10, 2 for 20 and 1 for 50."""
    return replace(one_site((10, 4), (20, 2), (50, 1)), limits=Limits(hours=5))


def saved(batch, folder):
    write_batch(batch, path := folder / "batch.json")
    return path


SMALL = {
    "tiny": partial(trying_batch, most_sites=4),
    "day": partial(tiny_day, most_sites=4),
    "optional": partial(tiny_day, most_sites=4, rules=["optional", "under way", "windows"]),
    "skewed": partial(skewed_batch, fewest_sites=4, most_sites=4),
}


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize("kind", SMALL)
def test_the_steps_are_those_of_enumeration(kind, limit):
    for seed in range(3):
        check_against_enumeration(SMALL[kind](seed), limit)


@pytest.mark.parametrize("limit", ["co2", "hours"])
def test_a_tie_has_its_least_limit_and_a_close_step_is_not_missed(limit):
    close = 2 * (1 - 3e-8)
    batch = one_site((10, 5), (10, 3), (10, 4), (20, 2), (30, close), (40, close), (50, 1))
    found = check_against_enumeration(batch, limit)
    assert [point.objective for point in found.points] == [10, 20, 30, 50, None]
    assert found.points[1].price == pytest.approx(10)
    assert found.resolution == 1e-8
    coarse = sweep(batch, limit, resolution=0.01)
    assert [point.objective for point in coarse.points] == [10, 20, 50, None]


def test_optional_visits_end_at_zero_and_no_emissions_make_one_step():
    assert steps_of(sweep(one_site((10, 4), skip_cost=30), "co2")) == [(4, 10), (0, 30)]
    clean = sweep(one_site((10, 0)), "co2")
    assert (steps_of(clean), len(clean.points)) == ([(0, 10)], 1)
    assert "no CO2" in clean.notices[0]


def test_the_vehicles_that_drive_are_the_best_choice_and_not_the_first():
    vans = [Vehicle(f"v{k}", cost_per_km=k + 1, co2_g_per_km=1, capacity=k + 1) for k in range(3)]
    sites = [Site(name, demand=1, service_minutes=0) for name in "abc"]
    km = [[0, 1, 1, 1], [1, 0, 2, 2], [1, 2, 0, 2], [1, 2, 2, 0]]
    found = check_against_enumeration(Batch(sites=sites, vehicles=vans, matrix_km=km), "vehicles")
    assert steps_of(found) == [(2, 10), (1, 18)]
    assert [trip.vehicle for trip in found.points[1].evaluation.trips] == ["v2"]


def test_a_ranked_fleet_needs_one_proof_a_value_and_a_motley_one_is_refused(runs):
    sweep(one_site(*((k, 1) for k in range(1, 30))), "vehicles", [15])
    assert len(runs) == 1
    with pytest.raises(InputError, match="over 1,000 choices of 15"):
        sweep(one_site(*((k, 1 / k) for k in range(1, 30))), "vehicles", [15])


@pytest.mark.parametrize("limit", ["co2", "hours"])
def test_solve_agrees_at_each_printed_limit(cli, tmp_path, limit):
    batch = three_steps()
    own_hours = [replace(batch.vehicles[0], hours=4.5), *batch.vehicles[1:]]
    path = saved(replace(batch, vehicles=own_hours), tmp_path)
    document = json.loads(cli("sweep", path, "--limit", limit, "--json").stdout)
    assert (document["format"], document["own_limit"]) == ("maintroute-sweep/1", None)
    assert [point["objective"] for point in document["points"]] == [10, 20, 50, None]
    for point in document["points"]:
        flags = f"--{limit}", point["limit"], "--solver", "mip[explain=false]", "--json"
        solved = json.loads(cli("solve", path, *flags).stdout)
        assert (solved["status"], solved["objective"]) == (point["status"], point["objective"])


def test_given_values_are_priced_by_use_and_are_no_steps_in_a_real_worker(monkeypatch):
    monkeypatch.undo()
    found = sweep(three_steps(), "hours", [0.5, 3, 9, 3, 5])
    assert [(p.limit, p.status, p.objective, p.price) for p in found.points] == [
        (9, "optimal", 10, None),
        (5, "optimal", 10, None),
        (3, "optimal", 20, 5),
        (0.5, "infeasible", None, None),
    ]
    assert (found.complete, found.resolution, steps_of(found)) == (True, None, [])


def test_an_unproved_point_is_no_step_in_table_json_or_plot(cli, runs, tmp_path):
    runs.alter = lambda _, result: without_proof(result) if result.objective == 20 else result
    found = sweep(three_steps(), "hours")
    assert [p.status for p in found.points] == ["optimal", "feasible", "optimal", "infeasible"]
    assert (steps_of(found), found.complete) == ([(1, 50)], False)  # 10 might be had for less
    assert [point["price"] for point in found.to_dict()["points"]] == [None] * 4
    draw(found, axes := Figure().subplots())
    (line,) = axes.collections[0].get_segments()
    assert line.ravel().tolist() == pytest.approx([1, 50, 2, 50])
    assert axes.lines[0].get_label() == "proved optimal"
    assert list(axes.lines[0].get_ydata()) == [10, 50]
    table = cli("sweep", saved(three_steps(), tmp_path), "--limit", "hours").stdout
    for words in ("1 step, incomplete", "optimal, less may do", "feasible, not proved"):
        assert words in table


def test_a_walk_gives_up_after_three_unproved_points(runs, tmp_path):
    runs.alter = lambda _, result: without_proof(result)
    found = sweep(one_site(*((k, 1 / k) for k in range(1, 7))), "hours", out=tmp_path)
    assert [point.status for point in found.points] == ["feasible"] * 3
    assert "proved optimal" not in (tmp_path / "figures" / "sweep.svg").read_text()


def test_a_slow_proof_just_below_a_cap_widens_the_resolution(runs):
    runs.alter = lambda asked, result: without_proof(result) if asked.time_limit < 60 else result
    found = sweep(three_steps(), "co2")
    assert (found.complete, found.resolution) == (True, 1e-5)
    assert steps_of(found) == [(4, 10), (2, 20), (1, 50)]


@pytest.mark.parametrize("values", [(), ("--values", "3,1")])
def test_a_false_proof_withdraws_them_all(cli, runs, tmp_path, values):
    def falsely(asked, result):
        wrong = {"status": Status.INFEASIBLE, "evaluation": None, "lower_bound": None}
        return replace(result, **wrong) if 2 <= asked.batch.limits.hours <= 3 else result

    runs.alter = falsely
    done = cli("sweep", saved(three_steps(), tmp_path), "--limit", "hours", *values)
    assert done.exit_code == 1
    assert "PROOFS WITHDRAWN" in done.stdout
    assert "optimal" not in done.stdout
    found = sweep(three_steps(), "hours", [3, 1])
    assert [point.status for point in found.points] == ["not_found", "feasible"]
    assert isinstance(found.notices[0], GraveNotice)


@trip_rule
def not_the_second(batch, trip):
    return trip.vehicle == "v1", 0


@trip_rule
def an_hour_to_spare(batch, trip):
    return trip.hours + 1, batch.limits.hours


@trip_cost
def paid_by_the_day(batch, trip):
    return 100 * batch.limits.hours


def test_a_rule_counts_and_one_that_reads_the_limit_needs_values():
    assert steps_of(sweep(three_steps(), "hours", rules=not_the_second)) == [(4, 10), (1, 50)]
    with pytest.raises(InputError, match=r"an_hour_to_spare depends on the limit.*values"):
        sweep(three_steps(), "hours", rules=an_hour_to_spare)
    found = sweep(three_steps(), "hours", [4, 2], rules=paid_by_the_day)
    assert [(point.status, point.objective) for point in found.points] == [
        ("optimal", 410),
        ("optimal", 220),
    ]
    assert not found.withdrawn
    assert "depends on the limit" in found.notices[0]


def test_an_interrupted_sweep_resumes_and_writes_its_files(cli, runs, tmp_path):
    def interrupt(_, result):
        if len(runs) == 2:
            raise KeyboardInterrupt
        return result

    out = tmp_path / "out"
    line = "sweep", saved(three_steps(), tmp_path), "--limit", "hours", "--out", out
    runs.alter = interrupt
    assert cli(*line).exit_code == 130
    runs.alter = None
    done = cli(*line)
    assert done.exit_code == 0
    assert cli(*line).stdout == done.stdout
    assert len({asked.batch.fingerprint for asked in runs}) == len(runs)
    assert [row.split() for row in done.stdout.splitlines()[3:8]] == [
        ["5", "(its", "own", "limit)"],
        ["4.0000", "optimal", "10.00", "-"],
        ["2.0000", "optimal", "20.00", "5.00"],
        ["1.0000", "optimal", "50.00", "30.00"],
        ["0.9999", "infeasible", "-", "-"],
    ]
    limits = [float(row["limit"]) for row in csv.DictReader((out / "sweep.csv").open())]
    assert limits == [p["limit"] for p in json.loads((out / "sweep.json").read_text())["points"]]
    assert all(a > b for a, b in pairwise(limits))
    assert ">$one$<" in (out / "figures" / "sweep.svg").read_text()
    assert (out / "report.html").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--limit hour", "did you mean 'hours'"),
        ("--limit co2 --values 1,,2", "needs numbers"),
        ("--limit co2 --values nan", "--values must be a finite number"),
        ("--limit hours --values=-1", "must not be negative"),
        ("--limit vehicles --values 1.5", "whole number"),
        ("--limit vehicles --values 4", "between 0 and 3"),
        ("--limit hours --resolution 0", "--resolution must be between"),
        ("--limit hours --resolution 0.1 --values 1", "only for finding the steps"),
        ("--limit hours --time-limit 0", "must be positive"),
    ],
)
def test_bad_flags_are_refused_before_any_run(cli, runs, flags, words):
    done = cli("sweep", "tiny-4", *flags.split())
    assert (done.exit_code, runs) == (2, [])
    assert words in done.stderr
