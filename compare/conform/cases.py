from maintroute.compare.conforming import day_cases as day_cases  # moved  # isort: skip  # fmt: skip  # noqa
