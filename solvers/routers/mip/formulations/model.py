from maintroute.solvers.routers.mip.model import build_model as build_model  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.solvers.routers.mip.model import solve_model as solve_model  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.solvers.routers.mip.model import write_model as write_model  # moved  # isort: skip  # fmt: skip  # noqa
