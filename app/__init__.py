"""The command line and the dashboard. Both are thin, and only `serve` is a Python API."""

from maintroute.app.dashboard.server import serve

__all__ = ["serve"]
