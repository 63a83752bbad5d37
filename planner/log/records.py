from maintroute.planner.log.items import Record as Record  # moved  # isort: skip  # fmt: skip  # noqa
