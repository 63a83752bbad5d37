import json
from dataclasses import replace

import pytest

from maintroute.app.cli.commands.generate import generate_command
from maintroute.instances import generate_batch, load_batch
from maintroute.instances.generated import RULES
from maintroute.models import InputError, Site, Vehicle, batch_from_dict
from maintroute.solvers import solve


def optimum(batch):
    result = solve(batch, "mip[start=none]", time_limit=60)
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_changes_the_optimum_of_its_batch(rule):
    batch = load_batch(f"days-{rule}")
    without = replace(batch, break_time=None)
    if rule != "break":
        sites = [Site(s.id, s.lat, s.lon, s.reliability) for s in batch.sites]
        fleet = [Vehicle(v.id, v.km_per_litre) for v in batch.vehicles]
        without = replace(batch, sites=sites, vehicles=fleet, depots=(), travel_minutes=None)
    assert optimum(batch) != pytest.approx(optimum(without), rel=0.005)


def test_generate_takes_rules(capsys):
    generate_command("iot-500", sites=9, added=["skills,windows"])
    batch = batch_from_dict(json.loads(capsys.readouterr().out))
    assert batch.has_windows
    assert batch.fingerprint == generate_batch(sites=9, rules=["windows", "skills"]).fingerprint
    with pytest.raises(InputError, match="did you mean 'windows'"):
        generate_batch(rules=["window"])


@pytest.mark.parametrize("sites", [0, 1])
def test_rules_fit_a_batch_with_idle_vehicles(sites):
    assert len(generate_batch(sites=sites, rules=RULES).sites) == sites
