import re
from datetime import date

import openpyxl
import pytest

from maintroute.instances import (
    Box,
    Overrides,
    TableOptions,
    export_bytes,
    load_network_and_history,
    plan_itineraries,
    read_fleet,
    read_history,
)
from maintroute.models import InputError, Position, Vehicle
from support.planning import town_plan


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
        ("id,Fuel consumption (L/100 km),speed (m/s)\na,8,10", 36),
        ("name,km/l,km/h\na,12.5 km/L,40 km/h", 40),
    ],
)
def test_a_fleet_under_other_names(saved, text, speed):
    assert read_fleet(saved(text)) == (Vehicle("a", 12.5, speed),)


def test_a_fleet_names_its_defaults_and_the_columns_that_it_does_not_read(saved, caplog):
    assert read_fleet(saved("km_per_litre,doors\n10,5")) == (Vehicle("v1", 10, 30),)
    assert "30 km/h" in caplog.text
    assert "not read: 'doors'" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,km_per_litre\na,10\na,11", "row 3: the id 'a' is repeated from row 2"),
        ("id,km_per_litre\na,10\nb,30", "row 3: .*co2_g_per_km"),
        ("id,km_per_litre\na,10\nb,", "row 3: km_per_litre is missing"),
        ("id,Fuel efficiency (mpg)\na,30", "no column is recognised as km_per_litre"),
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


SITES = "id,lat,lon,deployed\nN-1,24,120,2022-01-01\nN-2,24.1,120,2023-06-01\nfar,25,120,2022-01-01"


@pytest.fixture
def load(tmp_path):
    """The site, date and activity of the visits that logs with these rows give."""

    def loaded(*logs, sites=SITES, region=None, **options):
        (tmp_path / "sites.csv").write_text(sites)
        paths = [tmp_path / f"log{k}.csv" for k in range(len(logs))]
        for path, rows in zip(paths, logs, strict=True):
            path.write_text("\n".join(["site,date,activity", *rows]))
        given = {"depot": Position(24, 120), "vehicles": 1, "region": region}
        overrides = Overrides(**given, tables=TableOptions(**options))
        visits = load_network_and_history(tmp_path / "sites.csv", paths, overrides)[1]
        return [f"{visit.site},{visit.date},{visit.activity}" for visit in visits]

    return loaded


def test_visits_outside_the_region_are_set_aside_but_unknown_sites_are_not(load, caplog):
    rows, box = ["N-1,2023-01-01,cm", "FAR,2023-01-01,cm"], Box(23, 119, 24.5, 121)
    assert load(rows, region=box) == rows[:1]
    assert "left out, and are set aside: far on 2023-01-01" in caplog.text
    with pytest.raises(InputError, match="row 4: unknown site 'typo'"):
        load([*rows, "typo,2023-01-01,cm"], region=box)


def test_a_later_file_replaces_a_visit_of_the_same_day(load, caplog):
    first, second = ["N-1,2023-01-01,cm", "N-1,2023-02-01,cm"], ["N-1,2023-02-01,simple_pm"]
    assert load(first, second) == [first[0], second[0]]
    assert "earlier file too, and this one counts: N-1 on 2023-02-01" in caplog.text


def test_an_entry_in_the_future_is_a_bad_row(load):
    with pytest.raises(InputError, match="row 3: 2132-01-01 has not come yet"):
        load(["N-1,2023-01-01,failed", "N-1,2132-01-01,failed"])


def test_no_sheet_of_a_log_is_passed_over_for_a_renamed_column(tmp_path):
    book = openpyxl.Workbook()
    for title, last in (("May", "activity"), ("June", "what we did")):
        book.create_sheet(title).append(["site", "date", last])
        book[title].append(["N-1", "2023-06-01", "failed"])
    book.save(path := tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="'June': no column is recognised as activity"):
        read_history(path)
    assert len(read_history(path, TableOptions(sheets=["May"]))) == 1


def test_a_crews_entry_follows_its_site_when_the_rows_of_the_list_shift(tmp_path, saved):
    book = openpyxl.Workbook()
    book.active.append(["site", "date", "activity done", "latitude", "longitude"])
    book.active.append(["s2", "2023-06-01", "cm", 24.2, 120.2])
    book.save(log := tmp_path / "crews.xlsx")
    given = Overrides(depot=Position(24, 120), vehicles=1)
    _, (entry,) = load_network_and_history(saved("lat,lon\n24.2,120.2\n24.3,120.3"), log, given)
    assert entry.site == "s1"
    with pytest.raises(InputError, match=r"s2 is not at 24\.2,120\.2"):
        load_network_and_history(saved("lat,lon\n24.1,120.1\n24.3,120.3"), log, given)


def test_an_id_matches_in_another_case_only_if_that_is_unique(load, caplog):
    assert load(["n-1,2023-01-01,cm"]) == ["N-1,2023-01-01,cm"]
    assert "n-1 is N-1" in caplog.text
    twins = "id,lat,lon\nab,24,120\nAB,24.1,120"
    assert load(["AB,2023-01-01,cm"], sites=twins) == ["AB,2023-01-01,cm"]
    with pytest.raises(InputError, match="unknown site 'Ab'"):
        load(["Ab,2023-01-01,cm"], sites=twins)


BAD_VISITS = ["gone,2023-01-01,cm", "N-2,2023-05-31,cm", "N-1,soon,cm", "N-1,2023-01-02,paint"]


def test_one_error_lists_the_bad_rows_of_every_kind_and_file(load):
    with pytest.raises(InputError) as refusal:
        load(["N-1,2023-01-01,cm", *BAD_VISITS], [f"x{k},2023-01-01,cm" for k in range(30)])
    first, second = str(refusal.value).split("log1.csv")
    assert re.findall(r"row (\d+):", first) == ["3", "4", "5", "6"]
    assert len(re.findall(r"row \d+: unknown site", second)) == 30


def test_visits_to_a_site_that_is_gone_or_deployed_anew_can_be_set_aside(load, caplog):
    good = ["N-2,2023-06-01,cm"]
    assert load(good + BAD_VISITS, skip_bad_rows=True) == good
    assert "row 3: unknown site 'gone'" in caplog.text
    assert "row 4: the visit on 2023-05-31 is before site 'N-2' was deployed" in caplog.text
    assert load(BAD_VISITS[:2], skip_bad_rows=True) == []


@pytest.mark.parametrize(
    ("sites", "site", "warned"),
    [
        ("lat,lon\n24,120\n24.1,120", "s2", True),
        ("Nr,lat,lon\n1,24,120\n2,24.1,120", "2", True),
        ("Nr,lat,lon\n1,24,120\n5,24.1,120", "5", False),
        ("id,lat,lon\ns1,24,120\ns2,24.1,120", "s2", False),
    ],
)
def test_a_log_on_ids_that_go_by_row_gets_a_warning(load, caplog, sites, site, warned):
    load([f"{site},2023-01-01,cm"], sites=sites)
    assert ("go by row" in caplog.text) == warned


def test_a_log_by_row_is_never_matched_to_sites_with_codes(load, caplog):
    with pytest.raises(InputError, match="unknown site 's2'"):
        load(["s2,2023-01-01,cm"])
    assert "seem to go by row" in caplog.text


def test_a_history_names_its_unread_columns_but_not_those_of_our_workbook(saved, caplog):
    workbook = export_bytes(plan_itineraries(town_plan(), cycle=1), "xlsx")
    read_history(saved(workbook))
    assert "not read" not in caplog.text
    read_history(saved("site,date,activity,order,weather\na,2023-01-01,cm,1,rain"))
    assert "not read: 'order', 'weather'" in caplog.text
