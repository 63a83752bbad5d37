"""Loads and capacities from tables, under any name and unit, in a batch and in a plan."""

from dataclasses import replace
from datetime import date

import pytest

from maintroute.instances import (
    Overrides,
    TableOptions,
    load_batch,
    load_network,
    read_fleet,
    write_batch,
)
from maintroute.models import InputError, PlanSettings, Position, evaluate
from maintroute.planner.model.plan_dict import network_from_dict, network_to_dict, plan_to_dict
from maintroute.planner.workspace.changes import changed_network
from maintroute.solvers import make_plan

DEPOT = Position(52.5, 13.4)


@pytest.fixture
def tables(tmp_path):
    """The path of a table of sites, and overrides with a fleet. Bars part the rows of each."""

    def write(sites, fleet, **columns):
        head, *rows = sites.split("|")
        rows = [f"n{k},52.5{k},13.4{9 - k},{row}" for k, row in enumerate(rows)]
        (tmp_path / "sites.csv").write_text("\n".join([f"id,lat,lon,{head}", *rows]), "utf-8")
        head, *rows = fleet.split("|")
        rows = [f"van{k},11,{row}" for k, row in enumerate(rows)]
        (tmp_path / "vans.csv").write_text("\n".join([f"id,km/L,{head}", *rows]), "utf-8")
        options = TableOptions(columns=columns)
        vans = read_fleet(tmp_path / "vans.csv", options)
        return tmp_path / "sites.csv", Overrides(depot=DEPOT, vehicles=vans, tables=options)

    return write


def share(places):
    """Of the first vehicle's capacity, what the first site takes."""
    return places.sites[0].demand / places.vehicles[0].capacity


@pytest.mark.parametrize("load", [load_batch, load_network])
@pytest.mark.parametrize(
    ("sites", "fleet"),
    [
        ("Weight|450", "Payload|750"),
        ("load_kg|450", "max weight|750"),
        ("demand|450", "Max. payload [kg]|750"),
        ("Gewicht (kg)|450", "Nutzlast (t)|0.75"),
        ("demand (t)|0.45", "capacityKg|750"),
        ("重量(公斤)|450", "載重(噸)|0.75"),
        ("weight in tonnes|0.45", "capacity|0.75"),
        ("weight_lbs|1200", "capacity (tons)|1"),
        ("weight (kg)|272.155422", "capacity (lb)|1000"),
        ("demand|0.45 t|20 kg", "capacity|750 kg|2 t"),
        ("demand|450 kg|1 t", "capacity|0.75 t|900 kg"),
        ("weight,unit|0.45,t|20,kg", "capacity (kg)|750"),
        ("weight,weight units|0.45,t", "capacity (kg)|750"),
        ("volume|1.8 m³", "capacity (litres)|3000"),
        ("Pallets|3", "max_pallets|5"),
        ("demand (crates)|3", "capacity (crates)|5"),
        ("qty,weight_kg|2,450", "capacity_t,tank capacity|0.75,60"),
        ("volume_m3|3", "payload_kg,volume_m3|900,5"),
        ("demand (t)|0.45", "capacity (kg),days off|750,2027-03-01"),
    ],
)
def test_a_load_takes_its_true_share_of_a_capacity(tables, load, sites, fleet):
    assert share(load(*tables(sites, fleet))) == pytest.approx(0.6)


@pytest.mark.parametrize("load", [load_batch, load_network])
@pytest.mark.parametrize(
    ("sites", "fleet", "names"),
    [
        ("kg,m3|450,1", "payload,volume|750,5", ("kg", "m3")),
        (
            "demand kg,demand_sensors|450,1",
            "capacity (t),Capacity sensors|0.75,5",
            ("kg", "sensors"),
        ),
        ("demand,demand (filters)|450,1", "capacity,filter capacity|750,5", ("load", "filters")),
        ("weight,battery demand|450,1", "capacity,capacity_batteries|750,5", ("weight", "battery")),
        (
            "demand sand (t),demand salt (kg)|0.45,100",
            "capacity sand kg,capacity salt (t)|750,0.5",
            ("sand_t", "salt_kg"),
        ),
    ],
)
def test_several_loads_each_take_their_true_share(tables, load, sites, fleet, names):
    places = load(*tables(sites, fleet))
    demand, capacity = places.sites[0].demand, places.vehicles[0].capacity
    shares = {name: demand[name] / capacity[name] for name in demand}
    assert shares == pytest.approx(dict(zip(names, (0.6, 0.2), strict=True)))


@pytest.mark.parametrize(
    ("sites", "fleet"),
    [
        ("delivery,pickup|5,0|0,6", "capacity|10"),
        ("demand (t),pickup (kg)|0.5,|,600", "capacity (t)|1"),
        ("demand (t),pickup|0.5,|,0.6", "capacity (kg)|1000"),
        ("kg,demand cells,pickup cells|1,5,|1,,6", "payload (kg),capacity cells|99,10"),
    ],
)
def test_a_pickup_needs_the_room_that_a_delivery_leaves(tables, sites, fleet):
    batch = load_batch(*tables(sites, fleet))
    assert [evaluate(batch, [route]).feasible for route in ([0, 1], [1, 0])] == [True, False]


def test_pickups_alone_are_the_load(tables):
    assert share(load_batch(*tables("pickup|450", "capacity|750"))) == pytest.approx(0.6)


def test_a_load_that_only_one_table_has_is_told_of(tables, caplog):
    load_batch(*tables("kg,demand_tools|450,1", "payload (kg)|750"))
    assert "columns that are not read: 'demand_tools'" in caplog.text
    load_batch(*tables("kg|450", "payload (kg),capacity tools|750,5"))
    assert "no site has a load for 'capacity tools'" in caplog.text


def test_a_misspelt_load_of_a_batch_is_refused_and_another_is_told_of(tables, caplog):
    batch = load_batch(*tables("kg,demand cells|1,1|1,1", "kg capacity,cells capacity|9,9"))

    def with_load(name):
        return replace(batch, sites=(replace(batch.sites[0], demand={name: 1}), batch.sites[1]))

    with pytest.raises(InputError, match=r"no vehicle names the load 'cels'.*'cells'"):
        load_batch(with_load("cels"))
    load_batch(with_load("risk"))
    assert "no vehicle names the load 'risk'" in caplog.text


def test_named_loads_keep_their_names_and_units_with_new_tables(tables):
    first = load_network(
        *tables("weight (t),demand cells|0.45,1", "payload (t),capacity cells|2,9")
    )
    stored = network_from_dict(network_to_dict(first))
    path, given = tables("weight (kg)|1200", "capacity (kg),cell capacity|750,5")
    vans = Overrides(vehicles=given.vehicles)
    assert changed_network(stored, None, vans).network.vehicles[0].capacity == {
        "t": 0.75,
        "cells": 5,
    }
    new = changed_network(stored, path, Overrides()).network
    assert new.sites[0].demand["t"] == pytest.approx(1200 / 2000 * new.vehicles[0].capacity["t"])
    assert new.vehicles[0].capacity == {"t": 2, "cells": 9}
    with pytest.raises(InputError, match="do not say which go together"):
        changed_network(
            stored, None, Overrides(vehicles=tables("demand|1", "capacity|7")[1].vehicles)
        )


def test_units_in_a_row_under_the_header_count(tables):
    path, given = tables("demand|1", "capacity (kg)|750")
    path.write_text("id,lat,lon,demand\n,deg,deg,t\na,52.51,13.41,0.45\nb,52.52,13.42,0.45")
    batch = load_batch(path, given)
    assert share(batch) == pytest.approx(0.6) and not evaluate(batch, [[0, 1]]).feasible


@pytest.mark.parametrize(
    ("sites", "fleet", "answer"),
    [
        ("Ballast|450", "capacity|750", {"demand": "Ballast"}),
        ("count|450", "capacity|750", {"demand": "count"}),
        ("demand|3", "seats|5", {"capacity": "seats"}),
        ("demand|450", "carries|750", {"capacity": "carries"}),
        ("Sendungsgewicht (t)|0.45", "payload (kg)|750", {"demand": "Sendungsgewicht (t)"}),
        ("qty,net mass (kg)|1,450", "payload (kg)|750", {"demand": "net mass (kg)"}),
        ("weight,qty|450,2", "capacity|750", {"demand": "weight", "capacity": "capacity"}),
    ],
)
def test_a_column_that_may_be_the_other_half_is_asked_about(tables, sites, fleet, answer):
    with pytest.raises(InputError) as refusal:
        load_batch(*tables(sites, fleet))
    assert f"`columns={answer!r}`" in str(refusal.value)
    assert share(load_batch(*tables(sites, fleet, **answer))) == pytest.approx(0.6)


def test_a_column_that_was_waived_is_asked_about_no_more(tables):
    assert load_batch(*tables("demand|450", "range_km|300", max_km="")).vehicles[0].capacity is None


def test_a_site_that_no_vehicle_can_carry_is_unreachable(tables):
    path, given = tables("demand|900|100", "capacity|750")
    assert [s.id for s in load_batch(path, replace(given, skip_unreachable=True)).sites] == ["n1"]


def test_a_column_may_be_declared_no_load(tables):
    assert share(load_batch(*tables("Ballast|450", "capacity|750", demand=""))) == 0


@pytest.mark.parametrize(
    ("sites", "fleet", "cause"),
    [
        ("demand (t)|0.45", "capacity|750", "'capacity' has no unit"),
        ("demand|450", "capacity (t)|0.75", "'demand' has no unit"),
        ("volume|3", "capacity (kg)|750", "cannot be compared"),
        ("demand (1000 kg)|0.45", "capacity (kg)|750", "cannot be compared"),
        ("pallets|3", "capacity (boxes)|40", "cannot be compared"),
        ("demand|1 t|20 kg|3", "capacity (kg)|750", "row 4: demand is 3 with no unit"),
        ("demand (kg)|20|3 pallets", "capacity (kg)|750", "row 3: .* in pallets"),
        ("weight|450|heavy", "capacity|750", "'weight' of .* is not read"),
        ("kg,demand_cells|9,1", "payload,capacity_cels|9,5", "may be a further load"),
        ("kg,cells|9,1", "payload,capacity cells|9,5", "may be a further load"),
        ("kg,m3,pickup|9,1,1", "payload,volume|9,5", "no one capacity .* for the pickups"),
        ("demand sand kg|9", "capacity sand (m3)|9", "give both in one measure"),
        ("demand,pickup|9,1|9,much", "capacity|20", "'pickup' is not read"),
        ("kg,demand cells|9,1|9,a few", "payload,capacity cells|9,5", "a cell that is no amount"),
        ("kg,qty|9,1", "payload,volume|9,5", "do not say which go together"),
        ("bins|3", "Max bins|5", "'bins' of .* is not read"),
        ("kg,m3|450,4", "payload,cargo space (m3)|750,5", "'cargo space .* is not read"),
        ("hours|1.5|2", "doors|4", "'hours' is not read, and may be service_minutes"),
        ("net mass|450", "useful load|750", "'net mass' of .* is not read"),
    ],
)
def test_figures_that_cannot_be_compared_are_refused(tables, sites, fleet, cause):
    with pytest.raises(InputError, match=cause):
        load_batch(*tables(sites, fleet))


@pytest.mark.parametrize(
    ("sites", "fleet"),
    [
        ("elevation,zip,owner|34,10115,city", "capacity|750"),
        ("OBJECTID,Unnamed: 0,timezone,zone|1,0,+08:00,4", "capacity|750"),
        ("kg,pickup day|450,2", "payload,seating capacity|750,3"),
        ("weight,load|high,45%|low,5%", "doors|4"),
        ("kg,m3|450,1", "model year,battery capacity (kWh)|2021,75"),
    ],
)
def test_other_columns_stop_nothing(tables, sites, fleet):
    batch = load_batch(*tables(sites, fleet))
    assert evaluate(batch, [range(len(batch.sites))]).feasible


def test_two_orders_alike_are_not_taken_as_one(tables):
    path, given = tables("demand|1", "capacity|750")
    path.write_text("id,lat,lon,demand\na,52.51,13.41,450\na,52.51,13.41,450")
    with pytest.raises(InputError, match="repeated with a load each time"):
        load_batch(path, given)


def test_a_batch_file_is_held_to_a_fleet_in_the_same_way(tables, tmp_path):
    write_batch(load_batch(*tables("demand|450", "doors|4", capacity="")), tmp_path / "day.json")
    with pytest.raises(InputError, match=r"'carries' of .* is not read"):
        load_batch(tmp_path / "day.json", tables("demand|1", "carries|750")[1])


def test_a_stored_network_keeps_its_unit_for_a_new_fleet_and_for_new_sites(tables):
    first = load_network(*tables("weight (t)|0.45", "capacity (t)|2"))
    stored = network_from_dict(network_to_dict(first))
    path, given = tables("weight (kg)|1200", "capacity (kg)|750")
    vans = Overrides(vehicles=given.vehicles)
    assert share(changed_network(stored, None, vans).network) == pytest.approx(0.6)
    assert share(changed_network(stored, path, Overrides()).network) == pytest.approx(0.6)
    assert share(changed_network(stored, path, vans).network) == pytest.approx(1.6)


def test_a_network_without_loads_is_stored_without_their_keys(tables):
    stored = network_to_dict(load_network(*tables("owner|city", "doors|4")))
    assert "load_unit" not in stored and "demand" not in stored["sites"][0]


@pytest.mark.parametrize("scheduler", ["value", "paper", "interval"])
def test_every_trip_of_a_plan_keeps_its_capacity(tables, scheduler):
    kg = [300, 450, 5000, 200, 350, 700, 250, 400]
    sites = "|".join(["kg,deployed", *(f"{load},2026-06-01" for load in kg)])
    network = load_network(*tables(sites, "payload (t)|0.5|0.75"))
    params = {"share": 1.0} if scheduler == "interval" else {}
    settings = PlanSettings(
        start=date(2027, 1, 4), days=40, repeats=1, scheduler=scheduler, scheduler_params=params
    )
    cycles = plan_to_dict(make_plan(network, settings))["cycles"]
    trips = [route for cycle in cycles for route in cycle["routes"]]
    for trip in trips:
        carried = sum(kg[int(site[1:])] for site in trip["sites"])
        assert carried <= {"van0": 500, "van1": 750}[trip["vehicle"]]
    assert len(trips) > 2
