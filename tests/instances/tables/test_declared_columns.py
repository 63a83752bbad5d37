"""A field that a vehicle declares has its column."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated

import pytest

from maintroute.instances import TableOptions
from maintroute.instances.tables.days import read_columns
from maintroute.instances.tables.fields import FLEET
from maintroute.instances.tables.naming import Schema, other_fields
from maintroute.instances.tables.table import read_table
from maintroute.models import Position, Vehicle
from maintroute.models.checks import skill_list
from maintroute.models.fields import Column
from maintroute.models.routing.clock import time_of_day


@dataclass(frozen=True, kw_only=True)
class Van(Vehicle):
    reach_km: Annotated[float | None, Column("Battery_Range autonomy", "km")] = None
    seats: int = 2
    electric: bool = False
    colour: str | None = None
    lunch: Annotated[float | None, time_of_day] = None
    permits: Annotated[tuple[str, ...], skill_list] = ()
    bought: date | None = None
    charger: Position | None = None  # no cell holds this


def test_each_kind_of_field_is_read_under_its_name_or_a_title_in_any_unit(saved):
    more = other_fields(Van, FLEET.fields)
    text = (
        "km_per_litre;Battery range (mi);Seats;electric;colour;lunch;permits;bought\n"
        "12,5;100;3;yes;red;12:30;zone b, zone a;2024-03-01\n9;;;;;;;\n"
    )
    schema = Schema("vehicles", (*FLEET.fields, *more), FLEET.needs)
    columns = read_columns(read_table(saved(text), schema, TableOptions()), more)
    assert columns == {
        "reach_km": [pytest.approx(160.9344), None],
        "seats": [3, None],
        "electric": [True, None],
        "colour": ["red", None],
        "lunch": [12.5, None],
        "permits": [("zone a", "zone b"), None],
        "bought": [date(2024, 3, 1), None],
    }
    assert type(columns["seats"][0]) is int
