from maintroute.instances.tables.fields import SiteText as SiteText  # moved  # isort: skip  # fmt: skip  # noqa
