"""Generated loads and clusters, and the commands that write batches."""

from dataclasses import replace

import numpy as np
import pytest
import typer
import vrplib
from typer.testing import CliRunner

from maintroute.app.cli.application import _for_typer
from maintroute.app.cli.commands.generate import convert_command
from maintroute.instances import generate_batch, load_batch
from maintroute.instances.generated import RULES, _swept
from maintroute.models import InputError, evaluate


def test_loads_change_nothing_else():
    plain, loaded = generate_batch(sites=90), generate_batch(sites=90, demand=(2, 5))
    assert {site.demand for site in loaded.sites} == {2, 3, 4, 5}
    assert tuple(replace(site, demand=0) for site in loaded.sites) == plain.sites
    assert tuple(replace(vehicle, capacity=None) for vehicle in loaded.vehicles) == plain.vehicles
    assert loaded.name != plain.name


@pytest.mark.parametrize("capacity", [None, 9, 25.5])
@pytest.mark.parametrize("seed", range(3))
def test_the_fleet_can_keep_the_loads_with_every_other_rule(capacity, seed):
    batch = generate_batch(seed=seed, demand=(1, 9), capacity=capacity, rules=RULES)
    found = evaluate(batch, _swept(batch))
    assert found.feasible
    assert batch.vehicles[0].capacity == (capacity or max(trip.load for trip in found.trips))


def test_clustered_sites_lie_nearer_to_each_other():
    def spacing(**options):
        return np.sort(generate_batch(sites=200, **options).distance_km[1:, 1:])[:, 1].mean()

    assert spacing(clustered=1, clusters=2) < spacing(clustered=1) < spacing()
    assert spacing() == spacing(clustered=0.6) < spacing(clustered=0)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"demand": (5, 2)}, "`demand` must be at least 5"),
        ({"demand": (1, 2, 3)}, "the least and the most"),
        ({"demand": 5, "capacity": 4}, "`capacity` must be at least 5"),
        ({"capacity": 4, "vehicles": 9}, "cannot carry a demand of 40"),
        ({"clustered": 60}, "`clustered` must be between 0 and 1"),
        ({"clusters": 0}, "`clusters`"),
    ],
)
def test_impossible_options_are_refused(options, named):
    with pytest.raises(InputError, match=named):
        generate_batch(**options)


def test_generate_writes_loads_as_vrplib(cli, tmp_path):
    flags = "--demand", "1..9", "--capacity", 30, "--clustered", 0.9, "--clusters", 3
    assert cli("generate", *flags, "--out", tmp_path / "a.vrp").exit_code == 0
    batch = generate_batch(demand=(1, 9), capacity=30, clustered=0.9, clusters=3)
    file = vrplib.read_instance(tmp_path / "a.vrp")
    assert (file["capacity"], file["demand"].tolist()) == (30, batch.demand.tolist())
    assert file["edge_weight"] == pytest.approx(batch.distance_km)
    assert "--demand" in cli("generate", "tiny-1", "--demand", 2).stderr
    assert "such as 1..9" in cli("generate", "--demand", "1.5").stderr


def test_convert_writes_an_instance_with_its_flags(tmp_path):
    (app := typer.Typer()).command()(_for_typer(convert_command))

    def convert(name, *words):
        return CliRunner().invoke(app, ["tiny-1", "--out", str(tmp_path / name), *words])

    assert convert("a.json", "--hours", "3").exit_code == 0
    assert load_batch(tmp_path / "a.json").limits.hours == 3
    assert convert("a.vrp").exit_code == 0
    assert vrplib.read_instance(tmp_path / "a.vrp")["dimension"] == 6
    assert ".json or .vrp" in convert("a.txt").stderr
    assert "cannot say these of its rules: co2" in convert("b.vrp", "--co2", "0.001").stderr
