from maintroute.planner.workspace.changes import Changes as Changes  # moved  # isort: skip  # fmt: skip  # noqa
