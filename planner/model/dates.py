"""Hours."""

HOURS_A_DAY = 24
from maintroute.models.checks import calendar_date as calendar_date  # moved  # isort: skip  # fmt: skip  # noqa
