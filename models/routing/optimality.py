from maintroute.models.routing.result import optimality_margin as optimality_margin  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.models.routing.result import proves_optimal as proves_optimal  # moved  # isort: skip  # fmt: skip  # noqa
