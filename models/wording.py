from maintroute.models.messages import abridged as abridged  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.models.messages import counted as counted  # moved  # isort: skip  # fmt: skip  # noqa
