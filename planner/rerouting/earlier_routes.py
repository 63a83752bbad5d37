"""The routes from which a day is rerouted."""

from typing import Any

from maintroute.instances.files import PathLike, decode, parse_json, read_bytes
from maintroute.instances.formats.solutions import read_routes
from maintroute.instances.instance import Instance
from maintroute.models.checks import located


def read_earlier_routes(day: Instance, path: PathLike) -> dict[str, Any]:
    """Any file of routes as a result's dict. That of a rerouting keeps what was done by then."""
    routes = read_routes(day.batch, path, instance=day)
    with located(path):
        text = decode(read_bytes(path), fallback="cp1252")
        whole = parse_json(text) if text.lstrip().startswith("{") else {}
    return whole if "reroute" in whole else {"routes": routes}
