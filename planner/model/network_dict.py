from maintroute.planner.model.plan_dict import history_from_dicts as history_from_dicts  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.planner.model.plan_dict import history_to_dicts as history_to_dicts  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.planner.model.plan_dict import network_from_dict as network_from_dict  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.planner.model.plan_dict import network_to_dict as network_to_dict  # moved  # isort: skip  # fmt: skip  # noqa
