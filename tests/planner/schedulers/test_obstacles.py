"""What `plan` says when no plan is possible: the cause is true, and the remedy works as typed."""

import json
import math
import random
import re
from dataclasses import replace
from datetime import date

import pytest

from maintroute.app.cli.commands import plan as plan_commands
from maintroute.models import Limits, Vehicle
from maintroute.planner.schedulers import obstacles, remedies
from maintroute.planner.workspace.workspace import Workspace
from maintroute.solvers import make_plan
from support.planning import audit, haversine_km, network_of, quick, site

DEPOT = {"lat": 24.14, "lon": 120.69}
DAYS, MTBF_DAYS = 24, 50
USUAL = {"--depot": "24.14,120.69", "--vehicles": 2, "--start": "2023-01-01", "--days": DAYS}
VANS = "id,km_per_litre,capacity,skills,days_off\n"


def places(seed, count=10):
    rng = random.Random(seed)
    return [
        {"lat": round(24.14 + rng.uniform(-0.04, 0.04), 4), "lon": round(120.72 + k / 200, 4)}
        for k in range(count)
    ]


@pytest.fixture
def plan(cli, tmp_path, monkeypatch):
    """Run `plan` on ten sites. ``columns`` go to the first six, and ``fleet`` is a table's rows."""
    monkeypatch.setattr(remedies, "_NEARER", (0.4,))
    monkeypatch.setattr(plan_commands, "plot_plan", lambda *_: None)  # slow, and tested elsewhere

    def run(flags, columns=None, fleet=None, seed=0, more=()):
        columns = columns or {}
        rows = [",".join(["id,lat,lon,mtbf_hours", *columns])]
        for k, place in enumerate(places(seed)):
            own = (str(cell) * (k < 6) for cell in columns.values())
            rows.append(",".join([f"s{k},{place['lat']},{place['lon']},{24 * MTBF_DAYS}", *own]))
        (tmp_path / "sites.csv").write_text("\n".join(rows))
        flags = USUAL | {"--seed": seed, "--param": "iterations=50"} | flags
        if fleet:
            (tmp_path / "vans.csv").write_text(VANS + fleet)
            flags |= {"--vehicles": None, "--fleet": tmp_path / "vans.csv"}
        words = (f"{flag}={value}" for flag, value in flags.items() if value is not None)
        return cli("plan", tmp_path / "sites.csv", *words, *more)

    return run


def remedies_in(answer):
    return re.findall(r"^(.*) would do: ", answer.stdout, re.MULTILINE)


def flags_in(remedy):
    return dict(re.findall(r"(--[\w-]+) (\S+)", remedy))


@pytest.mark.parametrize(
    ("flags", "columns", "causes"),
    [
        ({"--hours": 0.1}, {}, ["with --hours 0.1, no vehicle can serve any site"]),
        ({"--co2": 0}, {}, ["with --co2 0, no vehicle can serve any site"]),
        ({"--max-km": 1}, {}, ["with --max-km, no vehicle can serve any site"]),
        ({"--max-stops": 0}, {}, ["with --max-stops, no vehicle can serve any site"]),
        ({"--hours": 0.1, "--co2": 0}, {}, ["with --hours 0.1, no", "with --co2 0, no"]),
        ({"--depot": "25.35,120.69"}, {}, ["--depot is 13", "with --hours 8, no"]),
        ({"--shift": "08:00-08:10"}, {}, ["with --shift, no vehicle can serve any site"]),
        (
            {"--shift": "13:00-20:00"},
            {"closes": "09:00"},
            ["with the sites' closing times and --shift, no vehicle can serve any of 6 sites"],
        ),
        ({}, {"service_minutes": 500}, ["with --hours 8, no vehicle can serve any of 6 sites"]),
        ({"--holidays": "2023-01-01..2023-02-01"}, {}, ["with --holidays, there is no day"]),
        ({"--workdays": "mon", "--availability": 0.9}, {}, ["with --workdays, no plan can"]),
        ({"--availability": 0.99}, {}, ["no plan can keep --availability 0.99: on 2023-01-02"]),
        (
            {"--min-reliability": 0.99, "--hours": 0.1},
            {},
            ["no plan can keep --min-reliability 0.99", "with --hours 0.1, no"],
        ),
        ({"--hours": 0.6}, {}, [obstacles._NO_PROOF]),
        ({"--scheduler": "interval"}, {}, [obstacles._NO_PROOF, "--scheduler value would do"]),
        (
            {"--vehicles": 1, "--availability": 0.9},
            {"service_minutes": 400},
            [f"{obstacles._NO_PROOF}: with 1 vehicle, "],
        ),
    ],
)
def test_the_cause_comes_first_and_the_flags_that_would_do_do(plan, flags, columns, causes):
    seed = len(str(flags))
    answer = plan(flags, columns, seed=seed)
    said = [line for line in answer.stdout.splitlines() if "--" in line or "no plan" in line]
    assert answer.exit_code == 1
    assert [line[: len(cause)] for line, cause in zip(said, causes, strict=False)] == causes
    assert answer.stdout.index(causes[0]) < answer.stdout.index("constraint")
    assert len(remedies_in(answer)) == 1 + ("--depot" in flags)
    for remedy in remedies_in(answer):
        assert plan(flags | flags_in(remedy), columns, seed=seed).exit_code == 0, remedy


@pytest.mark.parametrize(
    ("columns", "fleet", "cause", "remedy", "mended"),
    [
        ({"demand": 9}, "a,12,5,,", "the capacities in", r"capacity of (\S+)", "a,12,{},,"),
        ({"needs": "lift"}, "a,12,,,", "the skills in", r"the skills (\S+)", "a,12,,{},"),
        ({}, "a,12,,,2023-01-01..2023-03-01", "the days off of a", "(no vehicle) away", "a,12,,,"),
        (
            {"needs": "lift"},
            "a,12,,,\nb,12,,lift,2023-01-01..2023-03-01",
            "the days off of b",
            "(no vehicle) away",
            "a,12,,,\nb,12,,lift,",
        ),
    ],
)
def test_a_fleet_that_is_mended_as_told_does(plan, columns, fleet, cause, remedy, mended):
    answer = plan({}, columns, fleet)
    assert re.search(f"^with {cause}.*no plan can", answer.stdout, re.MULTILINE)
    (told,) = remedies_in(answer)
    assert plan(flags_in(told), columns, mended.format(re.search(remedy, told)[1])).exit_code == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_least_hours_are_those_of_the_last_site_that_availability_needs(plan, seed):
    """Discs do not overlap, so with k sites kept as new, the last day's availability is a sum."""
    answer = plan({"--hours": 0.1, "--availability": 0.85}, seed=seed, more=["--no-margins"])
    served, left = math.exp(-1 / MTBF_DAYS), math.exp(-(DAYS - 1) / MTBF_DAYS)
    k = next(k for k in range(11) if k * served + (10 - k) * left >= 8.5)
    hours = sorted(2 * haversine_km(DEPOT, place) / 30 + 9.5 / 60 for place in places(seed))[k - 1]
    least = float(re.search(r"any plan needs at least --hours (\S+),", answer.stdout)[1])
    assert hours - 0.01 < least <= hours
    mended = {"--availability": 0.85} | flags_in(*remedies_in(answer))
    assert audit(json.loads(plan(mended, seed=seed, more=["--no-margins", "--json"]).stdout))


def test_a_site_that_only_a_detour_reaches_is_not_said_to_rule_out_every_plan():
    network = network_of(
        site("near", mtbf_hours=500),
        site("far", 500, mtbf_hours=500),
        site("back", 1000, mtbf_hours=500),
        matrix_km=[[0, 1, 900, 1], [1, 0, 1, 1], [900, 1, 0, 1], [1, 1, 1, 0]],
    )
    found = obstacles.causes(make_plan(network, quick(days=12, min_reliability=0.8)))
    assert str(found[0].message).startswith(obstacles._NO_PROOF)
    assert not any("no plan can" in str(finding.message) for finding in found)


def test_two_rules_that_each_bar_another_vehicle_are_named_together():
    fleet = (Vehicle("weak", 12, capacity=1), Vehicle("brief", 12, hours=0.01))
    network = network_of(site("a", 900, mtbf_hours=500, demand=2), vehicles=fleet)
    made = make_plan(network, quick(days=12))
    (cause,), (remedy,) = obstacles.causes(made), obstacles.what_would_do(made)
    assert cause.settings == ("fleet", "hours") and "no plan can" in str(cause.message)
    assert "would do" in str(remedy.message)


def test_a_feasible_plan_has_no_causes_and_nothing_is_promised_without_time(monkeypatch):
    network = network_of(site("a", 900, mtbf_hours=500))
    monkeypatch.setattr(remedies, "_SECONDS", -1)
    hopeless = make_plan(replace(network, limits=Limits(hours=0.01)), quick(days=12))
    assert "found no values" in str(obstacles.what_would_do(hopeless)[-1].message)
    assert obstacles.causes(make_plan(network, quick(days=12))) == []


def test_ctrl_c_in_the_search_loses_neither_the_cause_nor_the_plan(plan, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(remedies, "make_plan_isolated", interrupt)
    answer = plan({"--hours": 0.1, "--out": tmp_path / "out"})
    assert answer.exit_code == 130 and "Ctrl-C skips that" in answer.stderr
    assert answer.stdout.startswith("with --hours 0.1, no vehicle") and "violating" in answer.stdout
    assert (tmp_path / "out" / "plan.json").exists()


def test_a_replan_is_told_the_response_time_that_would_do(cli, plan, tmp_path):
    out, log = tmp_path / "out", tmp_path / "log.csv"
    assert re.search(r"respond_days +- +2 ", plan({"--respond-days": 2, "--out": out}).stdout)
    log.write_text("site,date,activity\ns1,2023-01-03,failed")
    answer = cli("replan", out, "--history", log, "--start", date(2023, 1, 9), "--json")
    assert answer.exit_code == 1
    assert json.loads(answer.stdout)["status"] == "violating"
    assert "none visits the failed site s1 by 2023-01-05" in answer.stderr
    told = flags_in(re.search("(.*) would do: ", answer.stderr)[1])
    assert told["--respond-days"] == "6"
    folder = Workspace(out)  # as the dashboard opens it
    *_, cause, remedy = (str(each.message) for each in folder.plans.findings(folder.own_plan()))
    assert "none visits" in cause and "`respond_days=6` would do" in remedy
    assert cli("replan", out, *map("=".join, told.items())).exit_code == 0
