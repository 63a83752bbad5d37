"""The roads that routes follow, for a result's JSON."""

from typing import Any

from maintroute.instances.instance import Instance
from maintroute.models.routing.result import Result
from maintroute.models.routing.result_dict import result_to_dict


def result_with_geometry(instance: Instance, result: Result) -> dict[str, Any]:
    """`result_to_dict`, where each route has its ``[lat, lon]`` points if the roads are known."""
    document = result_to_dict(result)
    if instance.roads is not None and result.routes is not None:
        lines = [line for line in instance.route_lines(result.routes) if len(line)]
        for route, line in zip(document["routes"], lines, strict=True):
            route["geometry"] = line.tolist()
    return document
