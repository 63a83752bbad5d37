"""The command line and the dashboard. Both are thin, and neither is a Python API."""

__all__: list[str] = []
