from maintroute.planner.files.calendars import chosen_region as chosen_region  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.planner.files.calendars import region_code as region_code  # moved  # isort: skip  # fmt: skip  # noqa
