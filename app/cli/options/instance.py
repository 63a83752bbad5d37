from maintroute.app.cli.instance_options import OverrideOptions as OverrideOptions  # moved  # isort: skip  # fmt: skip  # noqa
from maintroute.app.cli.instance_options import parse_position as parse_position  # moved  # isort: skip  # fmt: skip  # noqa
