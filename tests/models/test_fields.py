"""A field's one declaration gives its check, its stored form and its documentation."""

import inspect
import pickle
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Annotated

import pytest

from maintroute.models import (
    Batch,
    Calendar,
    Depot,
    InputError,
    NetworkSite,
    PlanSettings,
    Position,
    RecordedVisit,
    Site,
    Vehicle,
    Work,
)
from maintroute.models.fields import OneOf, Range, Stored, check_fields, from_dict, to_dict
from maintroute.planner.model.settings import as_planned


@dataclass(frozen=True)
class Trailer:
    id: str
    axles: Annotated[int, Range(1, 4), Stored.ALWAYS] = 1
    tonnes: float | None = None
    kind: Annotated[str, OneOf(("flat", "box"))] = "flat"
    braked: bool = False
    tested: date | None = None
    row: Annotated[int, Stored.NEVER] = 0

    def __post_init__(self):
        check_fields(self, Trailer)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"id": None}, "the key 'id' is missing"),
        ({"id": " "}, "id must be non-empty text"),
        ({"axles": 5}, "axles must be between 1 and 4"),
        ({"axles": 1.5}, "axles must be a whole number"),
        ({"tonnes": -1}, "tonnes must not be negative"),
        ({"kind": "bux"}, "unknown kind 'bux'; did you mean 'box'"),
        ({"braked": 0}, "braked must be true or false"),
        ({"tested": "May"}, "tested must be a date"),
        ({"axels": 2}, "unknown key 'axels'; did you mean 'axles'"),
    ],
)
def test_the_type_and_the_marks_give_the_check(given, words):
    with pytest.raises(InputError, match=f"^trailer: {words}"):
        from_dict(Trailer, {"id": "t"} | given, "trailer")


def test_a_field_is_stored_if_it_is_set_unless_a_mark_says_otherwise():
    assert to_dict(Trailer("t", row=3)) == {"id": "t", "axles": 1}
    trailer = Trailer(7, tonnes=2, tested="2024-05-01")
    assert to_dict(trailer) == {"id": "7", "axles": 1, "tonnes": 2.0, "tested": "2024-05-01"}
    assert from_dict(Trailer, to_dict(trailer, Stored.ALWAYS), "trailer") == trailer


def test_the_fields_of_a_users_subclass_are_not_checked():
    @dataclass(frozen=True)
    class Tilted(Site):
        slope: float = 0.0

    assert Tilted("a", slope=-3).slope == -3
    with pytest.raises(InputError, match="demand"):
        Tilted("a", demand=-3)


@pytest.mark.parametrize(
    "kind",
    [Calendar, Depot, NetworkSite, PlanSettings, Position, RecordedVisit, Site, Vehicle, Work],
)
def test_help_describes_each_field_and_shows_no_marks(kind):
    lines = inspect.getdoc(kind).partition("Parameters\n----------\n")[2].splitlines()
    assert [line for line in lines if not line.startswith(" ")] == [f.name for f in fields(kind)]
    assert "Annotated" not in str(inspect.signature(kind))


def test_a_default_that_nobody_named_stays_so_in_a_copy(caplog):
    settings = replace(pickle.loads(pickle.dumps(PlanSettings())), overtime_risk=0.05)
    planned = as_planned(replace(settings, scheduler="paper"), date(2024, 1, 1))
    assert (planned.overtime_risk, planned.availability_risk) == (0.05, None)
    site = replace(pickle.loads(pickle.dumps(Site("a"))), demand=1)
    Batch(sites=[site], vehicles=[Vehicle("v", 10)], matrix_km=[[0, 1], [1, 0]])
    assert "1 site has no service_minutes and no reliability" in caplog.text
