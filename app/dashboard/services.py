"""All that the views share: the operator's choices, the folder, and the running plans."""

from maintroute.app.dashboard.config import Config
from maintroute.app.dashboard.jobs.queue import Jobs
from maintroute.app.dashboard.uploads import Uploads
from maintroute.instances.files import check_writable
from maintroute.planner.workspace.plan_folder import PlanFolder


class Services:
    """The dashboard writes to its folder's log, and under ``dashboard/`` there."""

    def __init__(self, config: Config) -> None:
        self.config, self.folder = config, PlanFolder(config.folder)
        check_writable(self.folder.own / "plans" / ".lock")
        self.store, self.logs = self.folder.store, self.folder.logs
        self.uploads = Uploads(self.folder.own / "uploads")
        self.jobs = Jobs(self.store, config.max_plans)
        if (number := self.folder.own_plan()) is not None:
            self.store.plan(number)  # replayed now, and not while the first visitor waits

    def for_visitors(self, message: str) -> str:
        """A message without the place of the folder on the server."""
        return message.replace(f"{self.config.folder}/", "")
