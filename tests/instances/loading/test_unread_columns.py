"""A column that may hold a limit is read or asked about, and the advice gives the right value."""

import pytest

from maintroute.instances import Overrides, TableOptions, load_batch, load_network, read_fleet
from maintroute.models import InputError, Position, Vehicle

DEPOT = Position(52.5, 13.4)


@pytest.fixture
def first(tmp_path):
    """The first site or vehicle of a table that has one more column."""

    def read(kind, name, cell, **columns):
        path, options = tmp_path / "table.csv", TableOptions(columns=columns)
        if kind == "fleet":
            path.write_text(f"id,km/L,{name}\nvan,11,{cell}", "utf-8")
            return read_fleet(path, options)[0]
        path.write_text(f"id,lat,lon,{name}\na,52.51,13.41,{cell}", "utf-8")
        given = Overrides(depot=DEPOT, vehicles=[Vehicle("u", 9, skills=("lift",))], tables=options)
        return (load_batch if kind == "batch" else load_network)(path, given).sites[0]

    return read


@pytest.mark.parametrize(
    ("kind", "name", "cell", "field", "value"),
    [
        ("batch", "service", "35", "service_minutes", 35),
        ("batch", "Duration (h)", "1.5", "service_minutes", 90),
        ("network", "time on site", "1:30", "service_minutes", 90),
        ("batch", "service_s", "90", "service_minutes", 1.5),
        ("batch", "service", "water", "service_minutes", None),
        ("batch", "visits", "3", "service_minutes", None),
        ("batch", "visit day", "3", "service_minutes", None),
        ("batch", "last seen", "08:15", "closes", None),
        ("batch", "Sample Duration", "1 HOUR", "service_minutes", None),
        ("network", "MTBF (months)", "12", "mtbf_hours", 8760),
        ("fleet", "hours/day", "6", "hours", 6),
        ("fleet", "max route duration (min)", "360", "hours", 6),
        ("fleet", "Range (miles)", "100", "max_km", 160.9344),
        ("fleet", "max miles", "100", "max_km", 160.9344),
        ("fleet", "range", "100 mi", "max_km", 160.9344),
        ("fleet", "max km per day", "120", "max_km", 120),
        ("fleet", "range", "long", "max_km", None),
        ("fleet", "Max. stops", "12", "max_stops", 12),
        ("fleet", "hourly rate", "€25", "cost_per_hour", 25),
        ("fleet", "wage (EUR/h)", "25", "cost_per_hour", 25),
        ("fleet", "top speed", "160", "speed_kmh", 30),
    ],
)
def test_a_name_is_read_as_what_it_means(first, kind, name, cell, field, value):
    assert getattr(first(kind, name, cell), field) == pytest.approx(value)


@pytest.mark.parametrize(
    ("kind", "name", "cell", "field", "value"),
    [
        ("batch", "hours of work", "2", "service_minutes", 120),
        ("batch", "deliver by", "10:30", "closes", 10.5),
        ("network", "gate", "9:00-11:00", "window", None),
        ("batch", "kit", "lift", "needs", ("lift",)),
        ("batch", "certificate", "gas", "needs", ("gas",)),
        ("batch", "Relaibility", "0.5", "reliability", 0.5),
        ("network", "mtfb_hours", "900", "mtbf_hours", 900),
        ("network", "shut down", "2031-02-03", "retired", None),
        ("fleet", "driving hours per day", "5", "hours", 5),
        ("fleet", "available", "08:00-13:00", "shift", None),
        ("fleet", "back by", "15:00", "shift_end", 15),
        ("fleet", "town speed in mph", "10", "speed_kmh", 16.09344),
        ("fleet", "winter range in miles", "100", "max_km", 160.9344),
        ("fleet", "cost_per_huor", "30", "cost_per_hour", 30),
        ("fleet", "emissions", "240", "co2_g_per_km", 240),
    ],
)
def test_a_column_that_may_be_a_limit_is_asked_about(first, kind, name, cell, field, value):
    with pytest.raises(InputError) as refusal:
        first(kind, name, cell)
    assert f"`columns={ {field: name} }`" in str(refusal.value)
    read, unread = (first(kind, name, cell, **{field: column}) for column in (name, ""))
    assert read != unread
    assert value is None or getattr(read, field) == pytest.approx(value)


@pytest.mark.parametrize(
    ("kind", "name", "cell", "field"),
    [
        ("fleet", "lunch", "12:00-13:00", "break"),
        ("fleet", "count", "3", "count"),
        ("batch", "needs ladder", "yes", "needs"),
        ("network", "MTBF (fortnights)", "30", "mtbf_hours"),
    ],
)
def test_a_limit_that_cannot_be_read_stops_until_it_is_waived(first, kind, name, cell, field):
    with pytest.raises(InputError, match=f"may be {field}") as refusal:
        first(kind, name, cell)
    assert "reads it" not in str(refusal.value)
    assert first(kind, name, cell, **{field: ""}) == first(kind, "owner", "city")


@pytest.mark.parametrize("column", ["available|yes|no", "status|active|in repair"])
def test_a_vehicle_that_is_off_the_road_is_left_out(tmp_path, column):
    (path := tmp_path / "vans.csv").write_text(
        "id,km/L,{}\na,9,{}\nb,9,{}".format(*column.split("|"))
    )
    assert [van.id for van in read_fleet(path)] == ["a"]


def test_a_shift_keeps_the_hours_of_the_depot_that_it_uses(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("id,lat,lon,window\ndepot,52.5,13.4,07:00-15:00\na,52.51,13.41,")
    vans = [Vehicle(f"v{k}", 9, shift_start=6, shift_end=18, returns=not k) for k in range(2)]
    batch = load_batch(path, Overrides(vehicles=vans))
    assert [(van.shift_start, van.shift_end) for van in batch.vehicles] == [(7, 15), (7, 18)]


def test_half_past_nine_as_a_number_is_not_taken_for_eighteen_past(first):
    with pytest.raises(InputError, match="write it as HH:MM"):
        first("batch", "opens,closes", "9.3,11")
    assert first("batch", "opens,closes", "9.3,11.7").opens == 9.3
