"""Retirements, last services, text for crews and days off, as contractors' tables have them."""

from datetime import date

import pytest

from maintroute.instances import (
    Overrides,
    TableOptions,
    load_batch,
    load_instance,
    load_network,
    read_fleet,
    read_history,
)
from maintroute.instances.tables.dates import parse_date_ranges
from maintroute.models import Break, InputError, Position, Vehicle
from maintroute.planner.files import networks
from support.flags import notices_of, refused

DEPOT = Position(48.1, 11.5)
GIVEN = Overrides(depot=DEPOT, vehicles=1)


@pytest.fixture
def table(tmp_path):
    """A file of sites a, b, c, ... with these further columns."""

    def saved(header, *rows, start="id,lat,lon"):
        lines = [f"{'abcdef'[k]},48.1{k},11.5,{row}" for k, row in enumerate(rows)]
        (path := tmp_path / "t.csv").write_text("\n".join([f"{start},{header}", *lines]))
        return path

    return saved


def retired(path):
    return {site.id: site.retired for site in load_network(path, GIVEN).sites}


@pytest.mark.parametrize(
    "name", ["retired", "Date Decommissioned", "end date", "撤除日期", "closed"]
)
def test_a_date_of_retirement_stays_with_a_network_and_thins_a_batch(table, caplog, name):
    path = table(name, "2001-05-31", "2190-01-02", "", "9999-12-31")
    assert retired(path) == {"a": date(2001, 5, 31), "b": date(2190, 1, 2), "c": None, "d": None}
    assert "left out from then on: a (2001-05-31), b (2190-01-02)" in caplog.text
    assert [site.id for site in load_batch(path, GIVEN).sites] == ["b", "c", "d"]
    assert "are left out: a (since 2001-05-31)" in caplog.text


@pytest.mark.parametrize(
    ("name", "gone", "there"),
    [
        ("status", "Retired", "active"),
        ("Site Status", "CLOSED", ""),
        ("retired", "closed", "no"),
        ("retired", "yes", "0"),
        ("active", "FALSE", "TRUE"),
        ("狀態", "停用", "正常"),
        ("Estado", "Baja", "Alta"),
    ],
)
def test_a_status_with_no_date_leaves_a_site_out(table, caplog, name, gone, there):
    path = table(name, gone, there)
    assert retired(path) == {"b": None} and len(load_batch(path, GIVEN).sites) == 1
    assert f"are left out: a ({name}: {gone})" in caplog.text


def test_a_date_goes_before_a_status_and_a_strange_status_is_named(table, caplog):
    path = table("status,end date", "retired,2030-01-01", "offline,", "closed,")
    assert retired(path) == {"a": date(2030, 1, 1), "b": None}
    assert "does not say that they are retired: b (status: offline)" in caplog.text


def test_a_column_that_only_sounds_like_it_is_not_read(table, caplog):
    assert retired(table("State,closed", "CO,Sundays", "UT,")) == {"a": None, "b": None}
    assert "not read: 'State', 'closed'" in caplog.text


def test_the_faults_of_a_site_that_is_left_out_are_moot_and_others_are_not(table):
    assert retired(table("status,mtbf", "retired,soon", "active,900")) == {"b": None}
    with refused("row 2: retired is 'next spring', not a date"):
        retired(table("retired", "next spring", ""))
    with refused("row 2: it retires on 2020-01-01, before it is deployed"):
        retired(table("deployed,retired", "2021-01-01,2020-01-01", ","))


def test_a_sparse_column_of_dates_follows_the_order_of_the_others(table):
    assert retired(table("deployed,retired", "25/01/2020,02/03/2024"))["a"] == date(2024, 3, 2)
    with refused("--dates dmy"):
        retired(table("retired", "02/03/2024"))


def test_last_serviced_is_read_and_told_and_precedes_a_default_deployment(table, caplog):
    path = table("Last maintenance date,service time (h)", "2024-03-01,2.5", ",")
    first, second = load_network(
        path, Overrides(depot=DEPOT, vehicles=1, deployed=date(2025, 1, 1))
    ).sites
    assert first.last_serviced == first.deployed == date(2024, 3, 1)
    assert (first.service_minutes, second.service_minutes, second.deployed.year) == (
        150,
        None,
        2025,
    )
    assert "count as new on the dates of their last service" in caplog.text


def test_a_last_service_before_the_deployment_is_told(table, caplog):
    rows = ("2024-01-01,2023-05-05", "2024-01-01,Never", "2024-01-01,1900-01-01 00:00")
    sites = load_network(table("deployed,last_serviced", *rows), GIVEN).sites
    assert sites[1].last_serviced is sites[2].last_serviced is None
    assert "whose date is not used: a (2023-05-05)" in caplog.text


def test_a_last_service_in_a_mistyped_year_is_a_bad_row(table):
    with pytest.raises(InputError, match="row 3: last_serviced is 2162-05-05, more than a year"):
        load_network(table("last_serviced", "2023-05-05", "2162-05-05"), GIVEN)


def test_a_need_matches_a_skill_in_another_case_or_spacing_but_not_with_other_signs(table):
    van = Vehicle("u", 10, skills=("Cherry-picker", "C+"))
    path = table("needs", "cherry picker", "C-")
    sites = load_network(path, Overrides(depot=DEPOT, vehicles=[van])).sites
    assert [site.needs for site in sites] == [("Cherry-picker",), ("C-",)]


def test_a_networks_reach_goes_by_its_homes_minutes_windows_and_skills(table, monkeypatch):
    monkeypatch.setattr(networks, "_SITES_AT_ONCE", 2)
    path = table("service_minutes,window,needs", ",,", "500,,", ",18:00-19:00,", "400,,", ",,lift")
    van = Vehicle("u", 10, start="48.1,11.5", shift_start=8, shift_end=17)
    given = Overrides(depot=Position(52.5, 13.4), vehicles=[van], skip_unreachable=True)
    assert [site.id for site in load_network(path, given).sites] == ["a", "d"]


def test_text_for_the_crew_is_gathered_from_all_its_columns(table, caplog):
    path = table(
        "Site name,Street address,access notes,Remarks", "Mill,1 High St,ladder,dog", ",,-,"
    )
    sites = load_network(path, GIVEN).sites
    texts = [(site.name, site.address, site.notes) for site in sites]
    assert texts == [("Mill", "1 High St", "ladder; dog"), ("", "", "")]
    assert load_instance(path, Overrides(depot=DEPOT, vehicles=1, hours=3)).texts == {"a": texts[0]}
    assert "not read" not in caplog.text


@pytest.mark.parametrize("first", ["name", "Nombre"])
def test_a_column_of_names_is_still_the_id_and_is_not_told_twice(table, first):
    (site,) = load_network(table("notes", "x", start=f"{first},lat,lon"), GIVEN).sites
    assert (site.id, site.name) == ("a", "")


def test_where_the_clock_matters_a_networks_vehicles_start_at_eight(table):
    def starts(source, **overrides):
        return [v.shift_start for v in load_network(source, Overrides(**overrides)).vehicles]

    plain = load_network(table("notes", "x"), GIVEN)
    assert starts(plain) == [0]
    assert starts(plain, break_time=Break(12, 13)) == [8]
    assert starts(plain, shift=(7, 15), break_time=Break(12, 13)) == [7]
    assert starts(plain, vehicles=[Vehicle("u", 9, shift_start=6), Vehicle("w", 9)]) == [6, 8]
    assert starts(load_network(table("window", "9-12"), GIVEN), vehicles=2) == [8, 8]


WEEK, FIRST = (date(2031, 2, 17), date(2031, 2, 23)), (date(2031, 3, 1),) * 2


@pytest.mark.parametrize(
    "cell",
    [
        "2031-02-17..2031-02-23; 2031-03-01",
        "2031-03-01, 2031-02-17 - 2031-02-23",
        "2031-02-17/2031-02-23 2031-03-01",
        "17.02.2031-23.02.2031;01.03.2031;",
        "Feb 17, 2031 to Feb 23, 2031\n1 March 2031",
        "2031-03-01 00:00:00, 2031-02-17 08:00..2031-02-23 17:00",
        "01.03.2031 08:00, 17.02.2031-23.02.2031",
        "120/02/17~120/02/23、120/03/01",
    ],
)
def test_days_off_are_dates_and_ranges(tmp_path, cell):
    (tmp_path / "f.csv").write_text(f'van,km/L,Days off\nu,10,"{cell}"\nw,10,')
    away, there = read_fleet(tmp_path / "f.csv")
    assert away.days_off == (WEEK, FIRST) and there == Vehicle("w", 10)


@pytest.mark.parametrize(
    ("cell", "fault"),
    [
        ("2031-02-23..2031-02-17", "ends before it starts"),
        ("2031-02-17..", "not a date"),
        ("2031-02-17 08:00 and 2031-02-19", "not a date"),
        ("2031-02-17; Fridays", "'Fridays'"),
        ("01/02/2031", "ambiguous|more than one reading"),
    ],
)
def test_bad_days_off_are_refused_in_a_table_and_in_a_text(tmp_path, cell, fault):
    (tmp_path / "f.csv").write_text(f"van,km/L,days_off\nu,10,{cell}")
    with refused(f"row 2: .*({fault})"):
        read_fleet(tmp_path / "f.csv")
    with refused(fault):
        parse_date_ranges("days_off", cell)


def test_a_batch_says_that_it_has_no_use_for_days_off(tmp_path, caplog):
    (tmp_path / "f.csv").write_text("van,km/L,days_off,fixed cost (EUR)\nu,10,2031-03-01,€12")
    batch = load_batch("tiny-1", Overrides(vehicles=read_fleet(tmp_path / "f.csv")))
    assert batch.vehicles == (Vehicle("u", 10, fixed_cost=12),)
    assert "the days off of these are not used: u" in notices_of(caplog)


def log(tmp_path, *rows, **words):
    lines = [f"a,2031-01-{k:02},{row}" for k, row in enumerate(rows, 1)]
    (tmp_path / "log.csv").write_text("\n".join(["site,date,activity,Remarks", *lines]))
    entries = read_history(tmp_path / "log.csv", TableOptions(words=words))
    return [(entry.activity, entry.note) for entry in entries]


def test_a_log_keeps_every_kind_of_entry_with_its_note(tmp_path):
    said = ("Cleaned", "replaced", "REPAIRED", "failed", "not done", "No-Access", "missed", "note")
    meant = ("simple_pm", "cm", "cm", "failed", "not done", "no access", "missed", "note")
    assert log(tmp_path, *(f"{word},why {word}" for word in said)) == [
        (name, f"why {word}") for word, name in zip(said, meant, strict=True)
    ]


def test_users_words_come_before_ours_and_an_unknown_word_points_to_them(tmp_path):
    words = {"New Filter": "complex_pm", "cleaned": "Complex PM", "✓": "cleaned"}
    found = log(tmp_path, "new-filter,", "cleaned,", "✓,", **words)
    assert [name for name, _ in found] == ["complex_pm", "complex_pm", "simple_pm"]
    with refused("(?s)row 2: .*row 3: .*--word painted=ACTIVITY"):
        log(tmp_path, "painted,", "✗,", **words)
    with refused("--word: 'x': unknown activity 'cn'; did you mean 'cm'"):
        TableOptions(words={"x": "cn"})


def test_signs_tell_users_words_apart(tmp_path):
    words = {"A+": "cm", "1.1": "simple_pm", "11": "complex_pm"}
    found = log(tmp_path, "a +,", "1.1,", "11,", **words)
    assert [name for name, _ in found] == ["cm", "simple_pm", "complex_pm"]
    with refused("row 3: activity is 'A-'"):
        log(tmp_path, "A+,", "A-,", **words)


def test_a_repeated_row_counts_once_and_loses_no_note(tmp_path, caplog):
    rows = ["cleaned,", "simple_pm,dusty", "cleaned,dusty", "cm,", "note,x", "note,y", "note,x"]
    lines = ["site,date,activity,note", *(f"a,2021-01-04,{row}" for row in rows)]
    (tmp_path / "log.csv").write_text("\n".join(lines))
    found = [(entry.activity, entry.note) for entry in read_history(tmp_path / "log.csv")]
    assert found == [("simple_pm", "dusty"), ("cm", ""), ("note", "x"), ("note", "y")]
    assert "repeated, and count once: a on 2021-01-04" in caplog.text
    assert "several activities, and each of them counts: a on 2021-01-04" in caplog.text
