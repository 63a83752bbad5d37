import json
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from maintroute.instances import generate_network, read_plan, write_plan
from maintroute.models import (
    Activities,
    InputError,
    PlanSettings,
    RecordedVisit,
    Work,
    evaluate_plan,
    plan_from_dict,
    plan_to_dict,
)
from support.planning import START, network_of, on, site, town_plan


@pytest.mark.parametrize("sites", [3, 250])
def test_a_plan_opens_on_its_own_with_its_matrix_geometry_and_history(tmp_path, sites):
    network = generate_network(sites=sites)
    network = replace(network, matrix_km=np.random.default_rng(0).random((sites + 1,) * 2))
    settings = PlanSettings(days=9, min_reliability=0.1, activities=Activities(simple_share=0.5))
    work = Work(3, {"v1": ["s2", "s1"]}, {"s1": "cm", "s2": "cm"}, 4, {"v1": np.eye(2)})
    history = [RecordedVisit("s1", on(90), "cm"), RecordedVisit("s2", on(80), "cm", assumed=True)]
    plan = evaluate_plan(network, settings, [work], history)
    write_plan(plan, tmp_path)
    again = read_plan(tmp_path)
    assert json.loads((tmp_path / "plan.json").read_text()) == plan_to_dict(plan)
    assert plan_to_dict(again) == plan_to_dict(plan)
    assert (again.settings, again.history) == (plan.settings, plan.history)
    assert np.array_equal(again.network.matrix_km, network.matrix_km)
    assert np.array_equal(again.cycles[0].geometry["v1"], np.eye(2))


def test_a_plan_of_version_1_still_opens_whole():
    path = Path(__file__).parent / "stored" / "plan-1.json"
    stored, opened = json.loads(path.read_text()), plan_to_dict(read_plan(path))
    for key in ("status", "settings", "network", "history"):
        assert opened[key] == stored[key]
    for key in ("total_cost", "availability"):
        assert opened[key] == pytest.approx(stored[key], rel=1e-9)
    stops = [
        [
            (cycle["date"], v["site"], v["activity"])
            for cycle in plan["cycles"]
            for v in cycle["visits"]
        ]
        for plan in (stored, opened)
    ]
    assert stops[0] == stops[1] != []


def test_the_tables_add_up_to_the_plan(tmp_path):
    plan = town_plan()
    write_plan(plan, tmp_path)
    cycles, visits = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("cycles", "visits"))
    assert cycles["total_cost"].sum() == pytest.approx(plan.total_cost)
    assert visits["expected_cost"].sum() == pytest.approx(plan.maintenance_cost)
    assert visits.groupby("cycle").size().tolist() == cycles["sites"].tolist()


def test_an_id_does_not_become_a_formula(tmp_path):
    work = Work(1, {"v1": ["=1+1"]}, {"=1+1": "cm"})
    write_plan(evaluate_plan(network_of(site("=1+1")), PlanSettings(days=3), [work]), tmp_path)
    assert pd.read_csv(tmp_path / "visits.csv")["site"].tolist() == ["'=1+1"]
    assert read_plan(tmp_path).cycles[0].visits[0].site == "=1+1"


def test_a_stored_status_is_not_believed(caplog):
    data = plan_to_dict(town_plan())
    data["cycles"] = data["cycles"][:1]
    assert data["status"] == "feasible"
    assert plan_from_dict(data).status == "violating"
    assert "replays at" in caplog.text


def _places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value[:1])):
            yield from _places(value[key], (*path, key))


def test_any_damaged_field_is_an_input_error_or_harmless():
    network = network_of(site("a"), matrix_km=np.ones((2, 2)))
    work = Work(2, {"v1": ["a"]}, {"a": "cm"}, geometry={"v1": np.eye(2)})
    settings = PlanSettings(days=4, start=START)
    plan = evaluate_plan(network, settings, [work], [RecordedVisit("a", START, "cm")])
    text, refused = json.dumps(plan_to_dict(plan)), 0
    for *path, last in list(_places(json.loads(text)))[1:]:
        for damage in (None, "x", -1.5, [[]], {"x": 1}):
            data = inner = json.loads(text)
            for key in path:
                inner = inner[key]
            inner[last] = damage
            try:
                plan_from_dict(data)
            except InputError:
                refused += 1
    assert refused > 200


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"format": "maintroute-plan/2"}', "later release"), ('{"cycles": [', "cut off")],
)
def test_a_bad_file_is_named(tmp_path, text, cause):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(InputError, match=f"plan.json: .*{cause}"):
        read_plan(tmp_path)


@pytest.mark.parametrize(
    ("sites", "vehicles", "groups"), [(500, 5, 3), (1000, 10, 4), (1500, 15, 5)]
)
def test_generated_networks_follow_the_paper(sites, vehicles, groups):
    network = generate_network(f"iot-{sites}")
    assert (len(network.sites), len(network.vehicles)) == (sites, vehicles)
    assert network.limits.co2_tonnes == pytest.approx(0.0008 * sites)
    dates = sorted(Counter(member.deployed for member in network.sites))
    assert (len(dates), dates[0]) == (groups, START)
    assert all(20 <= (b - a).days <= 30 for a, b in pairwise(dates))
    radii = {10_000: (10, 100), 12_500: (50, 150), 15_000: (100, 200)}
    assert all(
        radii[s.mtbf_hours][0] <= s.radius_m <= radii[s.mtbf_hours][1] for s in network.sites
    )
    assert network.sites == generate_network(f"iot-{sites}").sites
    assert network.sites != generate_network(f"iot-{sites}", seed=1).sites
