"""Tables of sites as instances and networks, and the overrides that all instances take."""

import json
from dataclasses import replace
from datetime import date

import pytest

from maintroute.instances import (
    Box,
    Circle,
    Overrides,
    TableOptions,
    load_batch,
    load_instances,
    load_network,
    read_sites,
    write_batch,
)
from maintroute.models import Batch, InputError, Limits, NetworkSite, Position, Site, Vehicle
from maintroute.solvers import solve
from support.flags import notices_of, refused

DEPOT = Position(24, 120)
GIVEN = Overrides(depot=DEPOT, vehicles=2)
TABLE = "id,lat,lon,reliability,deployed,mtbf_hours\na,24.1,120,0.5,2023-02-01,900\nb,24.2,120,,,\n"


@pytest.fixture
def table(tmp_path):
    (path := tmp_path / "north.csv").write_text(TABLE)
    return path


def test_a_table_is_a_batch_and_names_its_defaults(table, caplog):
    batch = load_batch(table, GIVEN)
    assert batch.sites == (Site("a", 24.1, 120, 0.5), Site("b", 24.2, 120, 0.75))
    assert batch.vehicles == (Vehicle("v1", 12.5, 30), Vehicle("v2", 12.5, 30))
    assert (batch.name, batch.depot, batch.limits) == ("north", DEPOT, Limits(8, None))
    for default in ("8 hours", "no CO2 cap", "12.5 km/L and 30 km/h", "0.75 for 1 site"):
        assert default in caplog.text


def test_a_table_is_a_network_and_names_only_the_defaults_that_it_used(table, caplog):
    network = load_network(table, replace(GIVEN, hours=6, co2_tonnes=1))
    assert network.sites[0] == NetworkSite("a", 24.1, 120, date(2023, 2, 1), 900, 100)
    assert network.limits == Limits(6, 1)
    assert "an MTBF of 12,500 h for 1 site, a radius of 100 m for 2 sites" in caplog.text
    assert "8 hours" not in caplog.text


def test_a_date_of_deployment_serves_the_sites_that_have_none(table, caplog):
    network = load_network(table, replace(GIVEN, deployed=date(2020, 5, 1)))
    assert [site.deployed for site in network.sites] == [date(2023, 2, 1), date(2020, 5, 1)]
    assert "deployed" not in caplog.text


@pytest.mark.parametrize("load", [load_batch, load_network])
def test_a_table_needs_a_depot_and_a_fleet(table, load):
    with refused(r"--depot LAT,LON.* 24.1500,120.0000.*--vehicles N"):
        load(table)


def test_a_row_named_depot_is_the_depot(table):
    table.write_text(TABLE + "Depot,24.5,120.5\n")
    batch = load_batch(table, Overrides(vehicles=1))
    assert (batch.depot, len(batch.sites)) == (Position(24.5, 120.5), 2)


def test_too_many_sites_for_a_batch_point_to_a_region(table):
    table.write_text("lat,lon\n" + "".join(f"{24 + k / 1e4:.4f},120\n" for k in range(5001)))
    with refused(r"5,001 sites .*--box or --radius"):
        load_batch(table, GIVEN)
    assert len(load_batch(table, replace(GIVEN, region=Box(24, 119, 24.0009, 121))).sites) == 10


def test_a_folder_gives_its_tables_and_batches_and_names_what_it_skips(table, caplog):
    folder = table.parent
    write_batch(load_batch("tiny-1"), folder / "tiny-1.json")
    (folder / "feed.json").write_text('{"sites": [{"SiteCode": 1, "lat": 24, "lng": 120}]}')
    (folder / "fleet.csv").write_text("id,km_per_litre\nv,10")
    (folder / "optima.csv").write_text("name,sites,transport_cost\ntiny-1,5,3.2")
    (folder / "result.json").write_text('{"format": "maintroute-result/1", "routes": []}')
    (folder / "README.md").write_text(TABLE)
    names = [instance.batch.name for instance in load_instances(folder, GIVEN)]
    assert names == ["feed", "north", "tiny-1"]
    assert "README.md, fleet.csv, optima.csv, result.json" in caplog.text


def test_a_bad_table_in_a_folder_is_not_skipped(table):
    table.write_text(TABLE + "c,north,120\n")
    with pytest.raises(InputError, match=r"north\.csv: row 4"):
        load_instances(table.parent, GIVEN)


@pytest.mark.parametrize("key", ["limts", "vehicels"])
def test_a_broken_batch_is_not_taken_for_a_feed(tmp_path, key):
    document = {"sites": [{"id": "a", "lat": 24, "lon": 120}], key: []}
    if key == "limts":
        document["depot"] = {"lat": 24, "lon": 120}
    (path := tmp_path / "b.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"unknown key '{key}'; did you mean"):
        load_batch(path, GIVEN)


def test_a_title_like_a_vrplib_key_does_not_hide_a_table(table):
    table.write_text("Name: sensors\nType: export\n" + TABLE)
    assert len(load_batch(table, GIVEN).sites) == 2


def test_a_number_of_vehicles_keeps_a_vrplib_file_s_capacity(tmp_path):
    (path := tmp_path / "a.vrp").write_text(
        "NAME: a\nDIMENSION: 2\nCAPACITY: 7\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
        "1 0 0\n2 3 4\nDEMAND_SECTION\n1 0\n2 5\nDEPOT_SECTION\n1\n-1\nEOF"
    )
    assert [v.capacity for v in load_batch(path, Overrides(vehicles=3)).vehicles] == [7, 7, 7]


def test_a_new_fleet_says_which_limits_it_drops(caplog):
    batch = Batch(sites=[], vehicles=[Vehicle("a", 10, capacity=5)], depot=DEPOT)
    load_batch(batch, Overrides(vehicles=1))
    assert "drops the old vehicles' own capacity" in caplog.text


def test_a_region_cuts_a_batch_s_matrix_too():
    sites = [Site("far", 25, 120), Site("near", 24, 120)]
    matrix = [[0, 1, 2], [3, 0, 4], [5, 6, 0]]
    batch = Batch(sites=sites, vehicles=[Vehicle("a", 10)], depot=DEPOT, matrix_km=matrix)
    cut = load_batch(batch, Overrides(region=Circle(DEPOT, 5)))
    assert cut.distance_km.tolist() == [[0, 2], [5, 0]]


def test_sites_out_of_a_day_s_reach_are_named_and_can_be_left_out(table, caplog):
    # At 30 km/h, a takes 0.74 + 0.25 hours and b 1.48 + 0.20.
    short_day = replace(GIVEN, hours=1.6)
    assert len(load_batch(table, short_day).sites) == 2
    assert "within its hours: b (1.7 h); --skip-unreachable" in notices_of(caplog)
    for load in (load_batch, load_network):
        assert [s.id for s in load(table, replace(short_day, skip_unreachable=True)).sites] == ["a"]


def test_a_site_is_within_reach_by_a_detour_or_of_one_fast_vehicle():
    sites = [Site(name, service_minutes=0) for name in ("on the way", "round", "lost")]
    matrix = [[0, 10, 900, 900], [10, 0, 40, 900], [900, 40, 0, 900], [1, 1, 1, 0]]
    fleet = [Vehicle("slow", 10, 1), Vehicle("fast", 10, 100)]
    batch = Batch(sites=sites, vehicles=fleet, limits=Limits(1), matrix_km=matrix)
    assert load_batch(batch, Overrides(skip_unreachable=True)).sites == tuple(sites[:2])


def test_a_generated_network_takes_overrides():
    network = load_network("iot-500", Overrides(vehicles=2, region=Box(24.1, 120, 24.12, 121)))
    assert len(network.vehicles) == 2
    assert network.limits.co2_tonnes == 0.4
    assert network.sites == tuple(
        s for s in load_network("iot-500").sites if 24.1 <= s.lat <= 24.12
    )


@pytest.mark.parametrize(
    ("name", "count", "depot", "radius"),
    [
        ("breathe_london_site_info.csv", 243, Position(51.5, -0.12), 4),
        ("moenv_taichung.csv", 1421, Position(24.14, 120.69), 1.5),
        ("taiwan_epa_stations.csv", 76, Position(25.05, 121.52), 15),
    ],
)
def test_published_lists_load_and_are_routed(data, name, count, depot, radius):
    path = data / "sites" / name
    options = TableOptions(repeated_ids="first" if "moenv" in name else None)
    assert len(read_sites(path, options)) == count
    batch = load_batch(path, Overrides(depot=depot, vehicles=3, region=Circle(depot, radius)))
    assert len(batch.sites) > 5
    assert solve(batch, "sisr", time_limit=60, params={"iterations": 500}).feasible
