from maintroute.planner.model.wear import HOURS_A_DAY as HOURS_A_DAY  # moved  # isort: skip  # fmt: skip  # noqa
