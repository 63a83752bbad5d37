"""The flags that hand routes to crews.

``solve`` has them too, so the planner's modules are imported only once files are asked for.
"""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from maintroute.app.cli.flags import OUTPUT
from maintroute.app.cli.terminal import err, say
from maintroute.instances.instance import Instance
from maintroute.models.checks import InputError, calendar_date
from maintroute.models.fields import Flag
from maintroute.models.messages import notify
from maintroute.models.routing.result import Result
from maintroute.models.routing.routes import Routes

if TYPE_CHECKING:
    from maintroute.planner.crews.itinerary import Itinerary

TARGET_HELP = "A folder for all formats, or a file that ends in .xlsx, .gpx, .geojson or .ics."

_PANEL = "For crews"
_DEPART = "When vehicles leave, if no window, shift or break says; by default 08:00."


@dataclass(frozen=True)
class TimeOptions:
    """When the vehicles leave."""

    date: Annotated[str | None, Flag("YYYY-MM-DD", "The day; by default today.", _PANEL)] = None
    depart: Annotated[str | None, Flag("HH:MM", _DEPART, _PANEL)] = None

    def __post_init__(self) -> None:
        self.day()
        self.time()

    def day(self) -> dt.date | None:
        """The value of ``--date``."""
        return None if self.date is None else calendar_date("--date", self.date)

    def time(self) -> dt.time | None:
        """The value of ``--depart``."""
        if self.depart is None:
            return None
        if not (clock := re.fullmatch(r"([01]?\d|2[0-3])(?::([0-5]\d))?", self.depart)):
            raise InputError(f"--depart needs HH:MM such as 08:30, not {self.depart!r}")
        return dt.time(int(clock[1]), int(clock[2] or 0))

    def itineraries(self, instance: Instance, routes: Routes) -> list["Itinerary"]:
        """The trips of one batch at these times."""
        from maintroute.planner.crews.itinerary import route_itineraries

        if self.date is None:
            notify("the crews' files are dated today; --date names another day")
        return route_itineraries(instance, routes, date=self.day(), depart=self.time())


@dataclass(frozen=True)
class CrewOptions(TimeOptions):
    """Files for crews from a command that makes routes. A bad target is refused before the work."""

    export: Annotated[Path | None, Flag("PATH", TARGET_HELP, _PANEL), OUTPUT] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.export is not None:
            from maintroute.planner.crews.writing import export_targets

            export_targets(self.export)

    def write(self, instance: Instance, result: Result) -> None:
        """Write the files, if any were asked for."""
        if self.export is None and self.depart is not None:
            notify("--depart is ignored, as it only sets the times in the files of --export")
        elif self.export is not None and result.routes is None:
            notify("%s is not written, as there are no routes", self.export)
        elif self.export is not None and result.routes is not None:
            hand_out(self.itineraries(instance, result.routes), self.export)


def hand_out(trips: Sequence["Itinerary"], target: Path, **options: Any) -> list[Path]:
    """`write_exports`, which names the files on standard error."""
    from maintroute.planner.crews.writing import write_exports

    files = write_exports(trips, target, **options)
    say(f"wrote {', '.join(map(str, files))}", console=err)
    return files
