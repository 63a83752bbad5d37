from maintroute.app.cli.commands.compare import print_comparison as print_comparison  # moved  # isort: skip  # fmt: skip  # noqa
