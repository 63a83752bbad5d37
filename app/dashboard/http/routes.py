from maintroute.app.dashboard.routes import build_app as build_app  # moved  # isort: skip  # fmt: skip  # noqa
