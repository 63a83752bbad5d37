from maintroute.planner.files.plan_files import Response as Response  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.planner.files.plan_files import cycle_table as cycle_table  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.planner.files.plan_files import responses as responses  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.planner.files.plan_files import visit_table as visit_table  # moved  # isort: skip  # fmt: skip  # noqa
