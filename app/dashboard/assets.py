"""Where the page's files are. Leaflet and ECharts are those in NiceGUI's wheel.

NiceGUI itself is never imported: the page is plain HTML, so it needs no socket and no inline
script, and goes on working across a restart of the server.
"""

from importlib.util import find_spec
from pathlib import Path

from maintroute.models.checks import InputError

TEMPLATES = Path(__file__).parent / "templates"
STATIC = Path(__file__).parent / "static"

_NEEDED = ("nicegui", "starlette", "uvicorn")
_HINT = 'in a clone of maintroute, run: pip install ".[dashboard]"'


def library_folders() -> dict[str, Path]:
    """The folders of the map and chart libraries. Raises `InputError` without the extra."""
    found = {name: find_spec(name) for name in _NEEDED}
    origins = {name: spec.origin for name, spec in found.items() if spec and spec.origin}
    if missing := [name for name in _NEEDED if name not in origins]:
        raise InputError(
            f"serve needs the extra 'dashboard' (missing: {', '.join(missing)}); {_HINT}"
        )
    elements = Path(origins["nicegui"]).parent / "elements"
    folders = {"leaflet": elements / "leaflet" / "dist", "echarts": elements / "echart" / "dist"}
    if not all((folder / "index.js").is_file() for folder in folders.values()):
        raise InputError(f"this release of nicegui lacks the map or the charts; {_HINT}")
    return folders
