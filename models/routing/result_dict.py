from maintroute.models.routing.dicts import result_to_dict as result_to_dict  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.models.routing.dicts import routes_from_dict as routes_from_dict  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.models.routing.dicts import trips_to_dicts as trips_to_dicts  # moved  # isort: skip  # fmt: skip  # noqa
