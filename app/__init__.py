"""The command line, the dashboard and the plug-in for pytest. Only `serve` is a Python API."""

from typing import TYPE_CHECKING

from maintroute.models.first_use import on_first_use

if TYPE_CHECKING:
    from maintroute.app.dashboard.server import serve
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = ["serve"]
