from dataclasses import replace
from datetime import time, timedelta

import numpy as np
import pytest

from maintroute.app.cli.instance_options import OverrideOptions
from maintroute.instances import (
    Box,
    Overrides,
    generate_batch,
    load_batch,
    load_network,
    read_fleet,
    read_sites,
    write_batch,
)
from maintroute.instances.generated import RULES
from maintroute.instances.tables.days import NotATime, parse_span, parse_time
from maintroute.models import InputError, Position

DEPOT = Position(24.1, 120.6)
SITES = (
    "id,lat,lon,開放時間,required skills,penalty\n"
    "a,24.11,120.6,09:00~11:30,lift,\nb,24.12,120.6,,,7\n"
)  # fmt: skip
FLEET = "id,km/L,shift,home lat,home lon,skills\nv,12,7:30-16:00,24.13,120.61,lift;ladder\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="sites.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "cell",
    [
        "13:30",
        "1:30 PM",
        "下午1:30",
        "13h30",
        "1330",
        "13,5",
        13.5,
        time(13, 30),
        timedelta(hours=13.5),
    ],
)
def test_times(cell):
    assert parse_time(cell) == 13.5


@pytest.mark.parametrize("cell", ["9.30", 0.375, 540, "9:75", "2026-01-02", "-3"])
def test_unclear_times_are_refused(cell):
    with pytest.raises(NotATime):
        parse_time(cell)


def test_spans():
    assert [parse_span(text) for text in ("1-5 pm", "9 to 5pm", "-12:00")] == [
        (13, 17),
        (9, 17),
        (None, 12),
    ]
    with pytest.raises(NotATime, match="several"):
        parse_span("09:00-12:00, 13:00-17:00")


def test_a_table_with_windows_starts_at_eight(saved, caplog):
    batch = load_batch(saved(SITES), Overrides(depot=DEPOT, vehicles=1))
    assert [(s.opens, s.closes, s.needs, s.skip_cost) for s in batch.sites] == [
        (9, 11.5, ("lift",), None),
        (None, None, (), 7),
    ]
    assert batch.vehicles[0].shift_start == 8
    assert "start at 08:00" in caplog.text
    assert "no vehicle has the skill that site a needs" in caplog.text
    assert read_sites(saved(SITES))["closes"][0] == 11.5


def test_a_vague_column_of_dates_is_named_as_unread(saved, caplog):
    assert "closes" not in read_sites(saved("id,lat,lon,due date\na,24.1,120.6,2027-01-02\n"))
    assert "not read: 'due date'" in caplog.text


def test_homes_become_depots_that_follow_the_sites_in_a_matrix(saved):
    matrix = saved("0,2,3,4\n2,0,2,3\n3,2,0,2\n5,3,2,0\n", "km.csv")
    fleet = read_fleet(saved(FLEET, "fleet.csv"))
    batch = load_batch(saved(SITES), Overrides(depot=DEPOT, vehicles=fleet, matrix=matrix))
    assert (batch.vehicles[0].shift_start, batch.vehicles[0].skills) == (7.5, ("ladder", "lift"))
    assert (batch.depots[0].lat, batch.distance_km[batch.start_nodes[0], 0]) == (24.13, 5)
    assert load_batch("tiny-1", Overrides(vehicles=fleet)).depots == batch.depots


def test_flags_set_the_shift_and_the_break():
    batch = load_batch(
        "tiny-1", OverrideOptions(shift="8-17", break_time="12:00-12:30").overrides()
    )
    assert (batch.vehicles[1].shift_end, batch.break_time.end) == (17, 12.5)


def test_a_day_stays_whole(tmp_path):
    whole = generate_batch(sites=9, vehicles=3, rules=RULES)
    write_batch(whole, tmp_path / "day.json")
    assert load_batch(tmp_path / "day.json").fingerprint == whole.fingerprint
    part = load_batch(whole, Overrides(region=Box(np.median(whole.lat_lon[1:10, 0]), 120, 25, 121)))
    nodes = [0, *(whole.sites.index(site) + 1 for site in part.sites), 10, 11, 12]
    assert len(part.sites) == 5
    assert (part.travel_minutes == whole.travel_minutes[np.ix_(nodes, nodes)]).all()
    with pytest.raises(InputError, match="travel_minutes"):
        load_batch(whole, Overrides(depot=DEPOT))


def test_only_required_sites_are_skipped_as_unreachable():
    batch = generate_batch(sites=3)
    a, b, c = batch.sites
    sites = replace(a, needs=["boat"]), replace(b, needs=["boat"], skip_cost=1), c
    assert (
        load_batch(replace(batch, sites=sites), Overrides(skip_unreachable=True)).sites == sites[1:]
    )


def test_a_network_takes_the_rules_of_a_day_but_no_cost_of_skipping(saved, caplog):
    overrides = Overrides(depot=DEPOT, vehicles=read_fleet(saved(FLEET, "fleet.csv")))
    batch, network = (load(saved(SITES), overrides) for load in (load_batch, load_network))
    assert "not read: 'penalty'" in caplog.text
    rules = [(site.opens, site.closes, site.needs) for site in network.sites]
    assert rules == [(site.opens, site.closes, site.needs) for site in batch.sites]
    assert all(map(any, zip(*rules, strict=True)))
    assert network.vehicles == batch.vehicles and network.depots == batch.depots != ()
    assert load_network("iot-500", overrides).depots == batch.depots
