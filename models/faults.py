from maintroute.models.checks import collected_errors as collected_errors  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.models.checks import listed_faults as listed_faults  # moved  # isort: skip  # fmt: skip  # noqa
