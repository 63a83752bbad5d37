"""The command line, the dashboard and the plug-in for pytest. Only `serve` is a Python API."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from maintroute.app.dashboard.server import serve

__all__ = ["serve"]


def __getattr__(name: str) -> Any:
    # Every run of pytest imports this package, so it imports nothing until it is asked.
    if name != "serve":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from maintroute.app.dashboard.server import serve

    return serve
