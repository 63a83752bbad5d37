from maintroute.models.routing.day import Night as Night  # moved  # isort: skip  # fmt: skip  # noqa
