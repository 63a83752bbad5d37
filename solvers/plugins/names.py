from maintroute.solvers.plugins.loader import COMMAND_PREFIX as COMMAND_PREFIX  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.solvers.plugins.loader import literal_values as literal_values  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.solvers.plugins.loader import split_list as split_list  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.solvers.plugins.loader import split_params as split_params  # moved  # isort: skip  # fmt: skip  # noqa
