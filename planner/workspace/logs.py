"""A network's log, read from the saved plans and the log's file, and written back."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress

from maintroute.models.checks import InputError
from maintroute.planner.log.families import Family, Source, as_seen_from, of_network
from maintroute.planner.log.network_log import NetworkLog
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.log.records import Change
from maintroute.planner.log.site_lists import SiteList
from maintroute.planner.workspace.log_file import LogFile
from maintroute.planner.workspace.origins import Origin, Try
from maintroute.planner.workspace.tries import Store


class Logs:
    """The logs of all networks in a folder."""

    def __init__(self, store: Store, file: LogFile) -> None:
        self._store, self.file = store, file

    def of_sites(self, sites: SiteList, origin: Origin) -> NetworkLog:
        """The log of the network that has these sites, which came about in this way."""
        items, families = self.file.items(), self._families()  # a plan precedes its records
        source = _source(sites, origin, [])
        own = as_seen_from(of_network(families, source), origin.family, source.changes)
        unmatched = {name for name in items if items[name]} - {family.name for family in families}
        return NetworkLog(sites, {f: items.get(f.name, []) for f in own}, sorted(unmatched))

    def progress(self, saved: Try) -> PlanProgress:
        """A saved plan beside its log as it is now."""
        log = self.of_sites(self._store.inputs(saved.number).sites, saved.origin)
        plan = self._store.plan(saved.number)
        return PlanProgress(plan, saved.origin.family, log, saved.origin.marks)

    def change(
        self, saved: Try, make: Callable[[PlanProgress], Change], change_id: str | None = None
    ) -> None:
        """Change a plan's log, once for each ``change_id``. It is on disk when this returns."""

        def change() -> Change:
            if not (now := self.progress(saved)).log.has(now.family):
                raise InputError(f"plan {saved.number} cannot be read, so nothing was saved")
            return make(now)

        self.file.append(change, change_id)

    def _families(self) -> list[Family]:
        """All that have a plan which can be read, oldest first."""
        found: dict[str, Family] = {}
        for saved in reversed(self._store.tries()):
            if saved.origin.family in found:
                found[saved.origin.family].source.numbers.append(saved.number)
            else:
                with suppress(InputError):
                    found[saved.origin.family] = self._family(saved)
        return list(found.values())

    def _family(self, first: Try) -> Family:
        inputs = self._store.inputs(first.number)
        return Family(
            name=first.origin.family,
            source=_source(inputs.sites, first.origin, [first.number]),
            new_on=inputs.new_on,
            history=first.origin.entries_of_files(inputs.history),
            replaces_history=first.origin.replaces_history,
        )


def _source(sites: SiteList, origin: Origin, numbers: list[int]) -> Source:
    form: Mapping[str, str] = origin.form or {}
    changed = re.fullmatch(r"[1-9][0-9]{0,8}", form.get("from", ""))
    changes = int(changed[0]) if changed else origin.parent
    return Source(sites=sites, file=form.get("network", ""), changes=changes, numbers=numbers)
