"""Records of what has not happened yet, which most often have a mistyped year."""

import logging
from collections.abc import Iterable
from datetime import date, timedelta

from maintroute.models.wording import abridged

_log = logging.getLogger(__name__)


def notice_future(what: str, records: Iterable[tuple[date, str, str]]) -> None:
    """Name those of some dates, sites and places in a file that are still to come, latest first."""
    tomorrow = date.today() + timedelta(1)  # it may be that day where the file was written
    if ahead := sorted((record for record in records if record[0] > tomorrow), reverse=True):
        listed = abridged(f"{site} on {day} ({place})" for day, site, place in ahead)
        _log.warning("%s in the future, which may move the plan's start; check %s", what, listed)
