from maintroute.planner.model.calendar import DateRange as DateRange  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.planner.model.calendar import days_off as days_off  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.planner.model.calendar import is_away as is_away  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.planner.model.calendar import with_days_off as with_days_off  # moved  # isort: skip  # fmt: skip  # noqa
