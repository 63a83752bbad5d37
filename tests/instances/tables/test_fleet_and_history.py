from datetime import date

import pytest

from maintroute.instances import Box, Overrides, load_network_and_history, read_fleet, read_history
from maintroute.models import InputError, Position, Vehicle


def test_a_fleet_has_every_key_of_a_vehicle(saved):
    text = (
        "id,km_per_litre,speed_kmh,hours,capacity,fixed_cost,cost_per_km,co2_g_per_km\n"
        "01,13.485,40,6,20,100,,\nev,,35,,,,0.8,0"
    )
    assert read_fleet(saved(text)) == (
        Vehicle("01", 13.485, 40, hours=6, capacity=20, fixed_cost=100),
        Vehicle("ev", None, 35, cost_per_km=0.8, co2_g_per_km=0),
    )


@pytest.mark.parametrize(
    ("text", "speed"),
    [
        ("Vehicle;Fuel efficiency (km/L);Speed (mph)\na;12,5;25", 40.2336),
        ("車號,油耗(公里/公升),時速\na,12.5,40", 40),
        ("name,km/l,km/h\na,12.5 km/L,40 km/h", 40),
    ],
)
def test_a_fleet_under_other_names(saved, text, speed):
    assert read_fleet(saved(text)) == (Vehicle("a", 12.5, speed),)


def test_a_fleet_names_its_defaults_and_the_columns_that_it_does_not_read(saved, caplog):
    assert read_fleet(saved("km_per_litre,payload\n10,5")) == (Vehicle("v1", 10, 30),)
    assert "speed_kmh 30" in caplog.text
    assert "not read: 'payload'" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,km_per_litre\na,10\na,11", "row 3: the id 'a' is repeated from row 2"),
        ("id,km_per_litre\na,10\nb,30", "row 3: .*co2_g_per_km"),
        ("id,km_per_litre\na,10\nb,", "row 3: km_per_litre is missing"),
        ("id,Fuel efficiency (L/100km)\na,8", "no column is recognised as km_per_litre"),
        ("id,油耗\na,8 L/100km", "not a number"),
    ],
)
def test_a_bad_fleet(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_fleet(saved(text))


def test_a_history_knows_the_row_of_each_visit(saved):
    text = "設備編號,維護日期,維護類型\n007,112/03/01,Simple PM\n\n"
    text += "'=a,2023-03-02,維修\nb,2023-3-3,complex-pm"
    visits = read_history(saved(text, "cp950"))
    assert [(v.site, v.date, v.activity) for v in visits] == [
        ("007", date(2023, 3, 1), "simple_pm"),
        ("=a", date(2023, 3, 2), "cm"),
        ("b", date(2023, 3, 3), "complex_pm"),
    ]
    assert visits[1].source.endswith("table.dat: row 4")


@pytest.mark.parametrize("row", ["b,2023-01-01,PM", "b,2023-01-01,", "b,,cm", ",2023-01-01,cm"])
def test_a_bad_visit_is_refused_by_its_row(saved, row):
    with pytest.raises(InputError, match="row 3: "):
        read_history(saved(f"site,date,activity\na,2023-01-01,cm\n{row}"))


def test_visits_outside_the_region_are_set_aside_but_unknown_sites_are_not(tmp_path, caplog):
    (sites := tmp_path / "sites.csv").write_text("id,lat,lon\nin,24,120\nout,25,120")
    (visits := tmp_path / "visits.csv").write_text(
        "site,date,activity\n" + "".join(f"{s},2023-01-01,cm\n" for s in ("in", "out", "typo"))
    )
    overrides = Overrides(depot=Position(24, 120), vehicles=1, region=Box(23, 119, 24.5, 121))
    network, history = load_network_and_history(sites, [visits, visits], overrides)
    assert [site.id for site in network.sites] == ["in"]
    assert [visit.site for visit in history] == ["in", "typo"]
    assert "left out, and are set aside: out on 2023-01-01" in caplog.text
    assert "stand in an earlier file" in caplog.text
