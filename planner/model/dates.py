"""Calendar dates as the planning models take them."""

from contextlib import suppress
from datetime import date, datetime
from typing import Any

from maintroute.models.checks import InputError, shown

HOURS_A_DAY = 24


def calendar_date(name: str, value: Any) -> date:
    """``value`` as a date. Text must be in ISO form, and a time of day is dropped."""
    if isinstance(value, datetime):
        value = value.date()
    if type(value) is date:
        return value
    if isinstance(value, str):
        with suppress(ValueError):
            return date.fromisoformat(value.strip())
    raise InputError(f"{name} must be a date such as 2023-01-31, not {shown(value)}")
