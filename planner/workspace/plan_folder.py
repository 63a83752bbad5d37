from maintroute.planner.workspace.workspace import Workspace as PlanFolder  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.planner.workspace.workspace import read_progress as read_progress  # moved  # isort: skip  # fmt: skip  # noqa
