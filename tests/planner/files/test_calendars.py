from dataclasses import replace
from datetime import date, timedelta

import holidays
import openpyxl
import pytest

from maintroute.instances import load_calendar
from maintroute.models import PlanSettings
from maintroute.planner.files.calendars import parse_workdays, with_holidays_known
from maintroute.planner.model.calendar import check_holidays_known
from support.flags import refused


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("mon-fri", "mon tue wed thu fri"),
        ("Monday to Wednesday, SAT", "mon tue wed sat"),
        ("sat,mon,wed", "mon wed sat"),
        ("sat - tue", "mon tue sat sun"),
        ("all", "mon tue wed thu fri sat sun"),
    ],
)
def test_workdays(text, days):
    assert parse_workdays(text) == tuple(days.split())


@pytest.mark.parametrize("text", ["", "mon-", "s", "mon-wed-fri", "1-5", "moon"])
def test_bad_workdays(text):
    with refused("--workdays needs days such as mon-fri"):
        parse_workdays(text)


@pytest.mark.parametrize(
    ("name", "country", "part"), [("tw", "TW", None), ("China", "CN", None), ("de_by", "DE", "BY")]
)
def test_a_country_works_on_the_days_on_which_its_package_does(name, country, part):
    calendar, known = (
        load_calendar("mon-fri", name),
        holidays.country_holidays(country, part, range(2022, 2026)),
    )
    days = [date(2022, 1, 1) + timedelta(k) for k in range(1100)]
    assert [calendar.works_on(day) for day in days] == [known.is_working_day(day) for day in days]


def test_taiwan_worked_a_saturday_for_its_new_year_of_2025():
    calendar = load_calendar("mon-fri", "TW", start=date(2025, 1, 1))
    assert calendar.works_on(date(2025, 2, 8)) and not calendar.works_on(date(2025, 1, 27))
    later = with_holidays_known(PlanSettings(calendar=calendar, start=date(2050, 1, 1))).calendar
    assert calendar.works_on(date(2050, 10, 10)) and not later.works_on(date(2050, 10, 10))


@pytest.mark.parametrize(
    ("country", "part", "day"),
    [
        ("GB", "WLS", date(2025, 4, 21)),  # Easter Monday
        ("CH", "ZH", date(2025, 4, 18)),  # Good Friday
        ("Canada", "ON", date(2025, 10, 13)),  # Thanksgiving
        ("AU", "VIC", date(2025, 6, 9)),  # the King's Birthday
    ],
)
def test_a_country_whose_list_lacks_common_holidays_needs_its_region(country, part, day):
    with refused(f"--holidays: the national list .*-{part}.*-national"):
        load_calendar(holidays=country)
    assert not load_calendar(holidays=f"{country}-{part}", start=day).works_on(day)
    national = load_calendar(holidays=f"{country} national", start=day)
    assert national.works_on(day) and not national.works_on(date(2025, 12, 25))


@pytest.mark.parametrize("country", ["US", "FR", "IT", "DE", "IN", "TW"])
def test_other_countries_need_none_and_python_warns_of_nothing(country, recwarn):
    assert load_calendar(holidays=country).regions == (country,)
    assert not [warning for warning in recwarn if warning.category is UserWarning]


def test_a_stored_country_is_looked_up_again_with_no_region():
    stored = replace(load_calendar(holidays="GB-national"), regions=("GB",))
    christmas = date(2060, 12, 25)
    assert not load_calendar(base=stored, start=christmas).works_on(christmas)


@pytest.mark.parametrize("country", ["LK", "CN", "IN", "NP"])
def test_years_that_the_package_lacks_need_dates_of_the_user(tmp_path, country):
    def check(*more, start=date(2061, 6, 1)):
        calendar = load_calendar("mon-fri", [country, "FR", *more], start=start)
        check_holidays_known(calendar, start, start + timedelta(364))
        return calendar

    check(start=date(2025, 6, 1))
    with refused(f"{country}, FR are known only until .*--holidays .* 2061 and 2062"):
        check()
    with refused("the dates of 2062,"):
        check("2061-12-24..2062-01-02")
    (tmp_path / "own.csv").write_text("2061-08-02\n2062-02-09")
    calendar = check(tmp_path / "own.csv")
    assert not calendar.works_on(date(2062, 2, 9)) and not calendar.works_on(date(2061, 7, 14))


def test_the_data_ends_with_the_last_year_of_decrees():
    last = max(holidays.country_holidays("CN", years=range(2020, 2060)).weekend_workdays).year
    assert load_calendar(holidays="CN", start=date(last, 1, 1)).known_until == date(last, 12, 31)
    assert load_calendar(holidays="TW", start=date(2040, 1, 1)).known_until.year > 2040


def test_only_a_crew_with_the_whole_week_works_make_up_days(tmp_path):
    sunday = date(2025, 1, 26)
    whole = load_calendar("mon-sat", "CN", start=sunday)
    short = load_calendar("mon,wed", base=whole, start=sunday)
    assert whole.works_on(sunday) and not short.works_on(sunday)
    assert not load_calendar("mon,wed", "CN", start=sunday).make_up_days
    assert load_calendar("mon-sat", base=short, start=sunday).works_on(sunday)
    (tmp_path / "own.csv").write_text(f"date,working\n{sunday},yes")
    assert load_calendar("mon,wed", ["CN", tmp_path / "own.csv"], start=sunday).works_on(sunday)


CLOSED = (date(2031, 12, 24), date(2031, 12, 25), date(2031, 12, 26), date(2031, 12, 31))


@pytest.mark.parametrize(
    "text",
    [
        "2031-12-24\n2031-12-25\n\n2031-12-26\n2031-12-31\n",
        "24 Dec 2031 to 26 Dec 2031; 31 Dec 2031",
        "Closures\n2031-12-24..2031-12-26\n2031-12-31",
        "2031-12-24,2031-12-26,Christmas\n2031-12-31,,New Year",
        "Holiday,Date\nChristmas,2031-12-24..2031-12-26\nNew Year,2031-12-31",
        "from;to\n24.12.2031;26.12.2031\n31.12.2031;",
        "西元日期,是否放假\n20311224,2\n20311225,2\n20311226,2\n20311229,0\n20311231,2",
        "2031-12-24,2031-12-26\n2031-12-31,\n",
        "2031-12-24\t2031-12-26\n2031-12-31",
        "2031-12-24, 2031-12-25\n2031-12-26, 2031-12-31",
        "2031-12-24..2031-12-26 Christmas\n2031-12-31  # New Year's Eve",
        "Christmas,2031-12-24,2031-12-26\nNew Year,2031-12-31,",
        "Closures in 2031\nMade by: Jo\n\n2031-12-24..2031-12-26\n2031-12-31",
        "date,holiday\n2031-12-24..2031-12-26,yes\n2031-12-29,no\n2031-12-31,yes",
        "date,closed\n2031-12-23,0\n2031-12-24..2031-12-26,1\n2031-12-31,1",
        "date,type\n2031-12-24..2031-12-26,1\n2031-12-31,2",
    ],
)
def test_a_table_of_dates(tmp_path, text):
    (tmp_path / "closed").write_text(text)
    calendar = load_calendar(holidays=str(tmp_path / "closed"))
    assert (calendar.holidays, calendar.make_up_days) == (CLOSED, ())


def test_a_workbook_of_dates_joins_a_country_and_may_work_a_weekend(tmp_path):
    book = openpyxl.Workbook()
    for row in (("date", "working"), (date(2031, 6, 3), None), (date(2031, 6, 7), "yes")):
        book.active.append(row)
    book.save(tmp_path / "own.xlsx")
    calendar = load_calendar("mon-fri", ["FR", tmp_path / "own.xlsx"], start=date(2031, 1, 1))
    # Monday the 2nd is Whit Monday.
    assert [d for d in range(1, 9) if calendar.works_on(date(2031, 6, d))] == [4, 5, 6, 7]


def days_worked(tmp_path, workdays, text):
    """In June 2031, whose 1st is a Sunday."""
    (tmp_path / "own.csv").write_text(text)
    calendar = load_calendar(workdays, tmp_path / "own.csv")
    return [day for day in range(1, 31) if calendar.works_on(date(2031, 6, day))]


@pytest.mark.parametrize(
    ("column", "worked", "off"),
    [("working", "yes", "no"), ("open", "1", "0"), ("Type", "Make-up day", "National holiday")],
)
def test_a_table_may_work_any_day_of_the_week(tmp_path, column, worked, off):
    text = f"date,{column}\n2031-06-06,{worked}\n2031-06-08,{off}"
    assert days_worked(tmp_path, "sun", text) == [1, 6, 15, 22, 29]


@pytest.mark.parametrize(("column", "answers"), [("working", "01"), ("is_holiday", "10")])
def test_a_calendar_of_all_days_adds_its_exceptions_but_not_its_week(tmp_path, column, answers):
    worked = {day for day in range(1, 31) if day % 7 in (1, 2, 3, 4, 5)} - {9} | {14}
    rows = (f"2031-06-{day:02},{answers[day in worked]}" for day in range(1, 31))
    text = "\n".join([f"date,{column}", *rows])
    assert days_worked(tmp_path, "mon", text) == [2, 14, 16, 23, 30]


def test_what_a_list_with_no_header_is_taken_for_is_told(tmp_path, caplog):
    days_worked(tmp_path, "all", "Whitsun\n2031-06-01;2031-06-02")
    assert "not read as holidays: row 1 ('Whitsun')" in caplog.text
    assert "the first and the last day of a range" in caplog.text


def test_dates_need_no_table():
    assert load_calendar(holidays=["2031-12-24..2031-12-26", "31 Dec 2031"]).holidays == CLOSED


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("2031-13-01\n2031-01-01", "row 1: .*not a date"),
        ("date,is_holiday\n2031-01-01,maybe", "row 2: .*neither yes nor no"),
        ("BEGIN:VCALENDAR\nDTSTART:20310101", "iCalendar"),
        ("date\n2031-01-01\nEaster", "row 3: date is 'Easter', not a date"),
        ("date\n2031-01-01..2041-01-02\n2031-03-03", "row 2: .* longer than a year"),
        ("from,to\n2031-02-02,2031-01-01\n2031-03-03,", "row 2: to is 2031-01-01, before"),
        ("date", "no dates"),
        ("a,b\nx,y", "no column is recognised as holiday"),
    ],
)
def test_a_bad_table_of_dates(tmp_path, text, fault):
    (tmp_path / "closed.csv").write_text(text)
    with refused(f"closed.csv: .*{fault}"):
        load_calendar(holidays=tmp_path / "closed.csv")


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("Tiawan", "did you mean 'Taiwan'"),
        ("DE-XX", "DE-BY"),
        ("closd.csv", "no such file"),
        ("01/02/2031", "more than one reading"),
        ("2031-01-01..2041-01-01", "longer than a year"),
    ],
)
def test_unknown_holidays(name, fault):
    with refused(f"--holidays: .*{fault}"):
        load_calendar(holidays=name)


def test_only_what_is_named_changes(caplog):
    base = load_calendar("mon-fri", "TW")
    assert load_calendar("all", base=base) == replace(base, workdays=parse_workdays("all"))
    assert load_calendar(holidays="none", base=base) == load_calendar("mon-fri")
    assert "replaces the holidays of TW" in caplog.text
    load_calendar(holidays="JP", base=load_calendar(holidays=["TW", "2031-06-03"]))
    assert "no longer holidays: 2031-06-03" in caplog.text
