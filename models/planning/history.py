"""Visits that were really made."""

from dataclasses import KW_ONLY, dataclass, field
from datetime import date

from maintroute.models.checks import identifier, unknown
from maintroute.models.planning.dates import calendar_date

ACTIVITY_NAMES = ("simple_pm", "complex_pm", "cm")


@dataclass(frozen=True)
class RecordedVisit:
    """One row of a history.

    Parameters
    ----------
    site, date, activity
        Where, when, and which of ``simple_pm``, ``complex_pm`` and ``cm``.
    source
        Where the row came from, such as ``history.csv: row 7``. Errors about it start with this.
    assumed
        Nobody recorded it: it is a simulated visit of an earlier plan, taken as made.
    """

    site: str
    date: date
    activity: str
    _: KW_ONLY
    source: str = field(default="", compare=False)
    assumed: bool = False

    def __post_init__(self) -> None:
        vars(self).update(site=identifier("site", self.site), date=calendar_date("date", self.date))
        activity_code(self.activity)


def activity_code(name: object) -> int:
    """The position of an activity in `ACTIVITY_NAMES`."""
    if name not in ACTIVITY_NAMES:
        raise unknown("activity", name, ACTIVITY_NAMES)
    return ACTIVITY_NAMES.index(name)
