"""A real day in the terminal."""

import json
from dataclasses import replace

import pytest

from maintroute.app.cli.commands.compare import print_comparison
from maintroute.compare import load_comparison
from maintroute.models import Site, batch_to_dict, score
from support.shown_day import DAY, ROUTES
from support.studies import store_study


@pytest.fixture
def files(tmp_path):
    def write(batch=DAY, routes=ROUTES):
        (tmp_path / "day.json").write_text(json.dumps(batch_to_dict(batch)))
        (tmp_path / "routes.json").write_text(json.dumps({"routes": routes}))
        return tmp_path / "day.json", tmp_path / "routes.json"

    return write


def test_a_result_has_its_times_its_ends_and_its_skipped_sites(cli, files):
    text = " ".join(cli("evaluate", *files()).stdout.split())
    assert "+ cost of skipping 70.00 = objective" in text
    assert "van 09:30 14:30 1.50" in text
    assert "[depot] A B [depot]" in text
    assert "no vehicle has the skill 70.00 roof" in text


def test_of_many_windows_only_the_tightest_are_listed(cli, files):
    sites = [Site(f"s{k}", 24, 120, service_minutes=1, closes=23 - k / 10) for k in range(30)]
    batch = replace(DAY, sites=sites, travel_minutes=None)
    lines = cli("evaluate", *files(batch, [[], list(range(30)), []])).stdout.splitlines()
    listed = [line.split()[0] for line in lines if "window:s" in line]
    assert listed == [f"window:s{k}" for k in range(29, 24, -1)]
    assert "window: 25 more sites with no less slack; --json has all" in lines


def test_a_window_of_no_width_binds_when_it_is_kept(cli, files):
    batch = replace(DAY, sites=[replace(DAY.sites[0], closes=9), *DAY.sites[1:]])
    lines = [line.split() for line in cli("evaluate", *files(batch)).stdout.splitlines()]
    assert ["window:A", "0.000", "0.000", "0.000", "binding"] in lines
    assert json.loads(cli("evaluate", *files(batch), "--json").stdout)["binding"] == [
        "vehicles",
        "window:A",
    ]


def test_a_vans_name_does_not_mark_a_limit(tmp_path, capsys):
    vans = [DAY.vehicles[0], replace(DAY.vehicles[1], id="late shift", hours=1), DAY.vehicles[2]]
    batch = replace(DAY, vehicles=vans)
    store_study(tmp_path, [batch], {("day", "mine", 0): score(batch, ROUTES, "mine")})
    print_comparison(load_comparison(tmp_path))
    assert capsys.readouterr().out.splitlines()[2].count("!") == 1


def test_depart_is_named_when_it_is_given_in_vain(cli, files, tmp_path):
    command = ("export", *files(), "--out", tmp_path / "day.gpx")
    assert "--depart is ignored" in cli(*command, "--depart", "08:00").stderr
    assert "--depart" not in cli(*command).stderr


def test_a_comparison_has_the_objective_with_skipping_and_waiting(tmp_path, capsys):
    store_study(tmp_path, [DAY], {("day", "mine", 0): score(DAY, ROUTES, "mine")})
    print_comparison(load_comparison(tmp_path))
    text = " ".join(capsys.readouterr().out.split())
    assert "objective skipping wait h" in text
    assert " 70.00 1.50 " in text
