"""A notice for each override that replaces what an instance states, and none for any other."""

import json

import pytest

from maintroute.instances import Overrides, load_instances, load_network
from maintroute.models import Break, InputError, Position, Vehicle

BARE = {"format": "maintroute-batch/1", "sites": [{"id": "a", "lat": 50.01, "lon": 8.0}]}
FULL = BARE | {
    "depot": {"lat": 50.0, "lon": 8.0},
    "vehicles": [{"id": "van", "km_per_litre": 9, "shift_start": 7, "shift_end": 15}],
    "limits": {"hours": 6, "co2_tonnes": 0.5},
    "fuel_price": 2,
    "break": {"from": 12, "to": 13},
}
OTHERS = {
    "hours": 5,
    "co2_tonnes": 0.25,
    "fuel_price": 3,
    "depot": Position(50.02, 8.0),
    "vehicles": 2,
    "shift": (8, 16),
    "break_time": Break(11, 12),
}


@pytest.fixture
def told(tmp_path, caplog):
    def load(text, name="day.json", **given):
        (tmp_path / name).write_text(text if isinstance(text, str) else json.dumps(text))
        caplog.clear()
        load_instances(tmp_path / name, Overrides(**given))
        return [message for message in caplog.messages if " replaces " in message]

    return load


@pytest.mark.parametrize("name", OTHERS)
def test_each_override_is_told_once(told, name):
    [notice] = told(FULL, **{name: OTHERS[name]})
    assert notice.startswith(f"day: `{name}` replaces ")


def test_nothing_is_told_of_the_same_value_or_of_what_was_not_stated(told):
    same = {"hours": 6, "co2_tonnes": 0.5, "fuel_price": 2, "shift": (7, 15)}
    assert not told(FULL, **same, depot=Position(50.0, 8.0), break_time=Break(12, 13))
    assert not told(BARE, **OTHERS)
    assert not told(BARE, **OTHERS | {"vehicles": [Vehicle("van", 9, start="50.1,8.1")]})
    assert not told("id,lat,lon\na,50.01,8", "sites.csv", **OTHERS)


def test_a_table_s_depot_and_a_fleet_s_own_hours_are_told(told):
    given = {"depot": OTHERS["depot"], "vehicles": [Vehicle("van", 9, hours=3)], "hours": 5}
    depot, hours = told("id,lat,lon\ndepot,50,8\na,50.01,8", "sites.csv", **given)
    assert "`depot` replaces" in depot and "limit of 3 hours" in hours


def test_other_distances_are_told(told, tmp_path):
    (path := tmp_path / "km.csv").write_text("0,2\n2,0")
    assert not told(FULL, matrix=path)
    assert not told(FULL | {"distance_km": [[0, 2], [2, 0]]}, matrix=path)
    [notice] = told(FULL | {"distance_km": [[0, 3], [3, 0]]}, matrix=path)
    assert notice == "day: `matrix` replaces its own distances"


def test_a_benchmark_s_fleet_is_told_if_it_states_one(told):
    text = (
        "TYPE: VRP\nDIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\nEOF"
    )
    assert not told(text, "b.vrp", vehicles=3)
    assert not told(f"VEHICLES: 3\n{text}", "b.vrp", vehicles=3)
    for stated in ("VEHICLES: 2", "COMMENT: No of trucks: 2"):
        notices = told(f"{stated}\n{text}", "b.vrp", vehicles=3)
        assert notices == ["b: a fleet of 3 replaces its own 2 vehicles"]


def test_a_suite_gets_one_notice_for_each_override_and_so_does_a_network(caplog):
    assert len(load_instances("tiny", Overrides(vehicles=9, hours=7.25))) > 2
    assert len(caplog.messages) == 2 and all("likewise in tiny-2" in m for m in caplog.messages)
    caplog.clear()
    load_network("iot-500", Overrides(hours=7.25))
    assert caplog.messages == ["iot-500: `hours` replaces its limit of 8 hours"]


def test_a_field_is_set_for_every_vehicle_and_told_only_where_one_had_its_own(told):
    assert not told(FULL, every_vehicle={"fixed_cost": 40, "km_per_litre": 9})
    [notice] = told(FULL, every_vehicle={"km_per_litre": 11})
    assert notice == "day: `km_per_litre` replaces the vehicles' own km_per_litre"
    given = Overrides(vehicles=2, every_vehicle={"fixed_cost": 40, "hours": 5})
    for places in (load_instances("tiny-1", given)[0].batch, load_network("iot-500", given)):
        assert [(van.fixed_cost, van.hours) for van in places.vehicles] == [(40, None)] * 2
        assert places.limits.hours == 5


@pytest.mark.parametrize(
    ("values", "cause"),
    [({"fixed_cots": 1}, "did you mean 'fixed_cost'"), ({"capacity": -1}, "must not be negative")],
)
def test_a_bad_value_for_every_vehicle_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        Overrides(every_vehicle=values)
