from maintroute.models.routing.evaluation import clock_minute as clock_minute  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.models.routing.evaluation import time_writer as time_writer  # moved  # isort: skip  # fmt: skip  # noqa
