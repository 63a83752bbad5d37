from maintroute.models.routing.dicts import batch_from_dict as batch_from_dict  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.models.routing.dicts import batch_to_dict as batch_to_dict  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.models.routing.dicts import part_to_dict as part_to_dict  # moved  # isort: skip  # fmt: skip  # noqa
