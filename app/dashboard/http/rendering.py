"""The templates, and how they write figures. All that they insert is escaped."""

from datetime import date
from functools import cache
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from maintroute.app.dashboard.http.assets import TEMPLATES
from maintroute.app.dashboard.limits import MAX_NOTE_CHARACTERS
from maintroute.models.routing.clock import shown_time
from maintroute.planner.model.history import ENTRY_NAMES, FAILED
from maintroute.planner.model.plan import FLOORS

ACTIVITY_LABELS = {"simple_pm": "Simple PM", "complex_pm": "Complex PM", "cm": "Repair (CM)"}
ENTRY_LABELS = {name: name.capitalize() for name in ENTRY_NAMES} | ACTIVITY_LABELS
ENTRY_LABELS[FAILED] = "Dead sensor"


def figure(value: float, digits: int = 0) -> Markup:
    """A rounded number, whose element keeps the exact one."""
    return Markup('<data value="{}">{}</data>').format(float(value), f"{value:z,.{digits}f}")


def percent(share: float, digits: int = 1) -> Markup:
    """A share of 1, in per cent."""
    return Markup('<data value="{}">{}</data>').format(float(share), f"{share:z.{digits}%}")


def limit(value: float, scale: int = 1) -> str:
    """A limit as it was given, without added zeros."""
    return f"{value * scale:,.6g}"


def counted(count: int, noun: str, plural: str = "") -> str:
    """``1 site``, or ``1,500 sites``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def weekday(day: date) -> str:
    """``Mon 2023-01-02``."""
    return f"{day:%a} {day.isoformat()}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
    )
    environment.filters |= {f.__name__: f for f in (figure, percent, limit, counted, weekday)}
    environment.filters["clock"] = shown_time
    environment.globals |= {"ACTIVITY_LABELS": ACTIVITY_LABELS, "ENTRY_LABELS": ENTRY_LABELS}
    environment.globals |= {"FLOORS": FLOORS, "MAX_NOTE": MAX_NOTE_CHARACTERS, "today": date.today}
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    return environment


def render(template: str, **values: Any) -> str:
    """The HTML of a template."""
    return _environment().get_template(template).render(values)
