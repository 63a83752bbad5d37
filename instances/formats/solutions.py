"""Routes and results in files: result JSON, or VRPLIB's ``.sol``."""

from pathlib import Path
from typing import Any

from maintroute.instances.files import PathLike, decode, json_text, parse_json, read_bytes
from maintroute.instances.formats.vroom import as_result
from maintroute.instances.formats.vrplib.sol import (
    agreement,
    first_site_number,
    format_sol,
    parse_sol,
)
from maintroute.instances.instance import Instance
from maintroute.instances.outputs import write_output
from maintroute.models.checks import located
from maintroute.models.messages import notify
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.dicts import result_to_dict, routes_from_dict
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.result import Result
from maintroute.models.routing.routes import Routes


def read_routes(batch: Batch, path: PathLike, *, instance: Instance | None = None) -> Routes:
    """Read routes from a file. Routes that break a rule are read too.

    Parameters
    ----------
    batch
        The problem that they are for.
    path
        A result as JSON, VROOM's answer, a VRPLIB ``.sol`` file or a TSPLIB tour. A notice tells if
        a ``.sol`` file states another cost than its routes have.
    instance
        The batch's instance, which knows the depot's node in a tour. With None that is node 1.

    Returns
    -------
    Routes
        For each vehicle, the positions in ``batch.sites`` that it visits, in order.

    Raises
    ------
    InputError
        If the file cannot be read, or names a site or a vehicle that the batch does not have.
    """
    with located(path):
        content = read_bytes(path)
        text = decode(content, guess=True)
        if text.lstrip().startswith(("{", "[")) or Path(path).suffix.lower() == ".json":
            return routes_from_dict(batch, as_result(parse_json(decode(content))))
        sol = parse_sol(text)
        routes = sol.routes_for(batch, instance.depot_node if instance else 1)
    found = evaluate(batch, routes)
    if sol.cost is not None and agreement(sol.cost, batch, found) is None:
        cost = found.objective
        notify("%s states a cost of %s, but its routes cost %.10g", path, sol.cost, cost)
    return routes


def write_result(result: Result, path: PathLike, *, instance: Instance | None = None) -> None:
    """Write a result to a file, atomically.

    Parameters
    ----------
    result
        The run to write.
    path
        The file. It gets JSON, or the routes alone in VRPLIB's form if its name ends in ``.sol``.
        If there are no routes, a ``.sol`` file is not written, and a notice says so.
    instance
        The instance that was solved. If it has roads, each route in the JSON gets the ``geometry``
        of its drive. If it is from a VRPLIB file with several depots, a ``.sol`` file numbers the
        sites as that file does.

    Raises
    ------
    InputError
        If the file cannot be written, or may not be replaced without `force`.
    """
    if Path(path).suffix.lower() != ".sol":
        document = result_with_geometry(instance, result) if instance else result_to_dict(result)
        write_output(path, json_text(document), "result")
    elif result.evaluation is None:
        notify("%s is not written, as there are no routes", path)
    else:
        first = first_site_number(instance.batch) if instance else 1
        write_output(path, format_sol(result.evaluation, first), "result")


def result_with_geometry(instance: Instance, result: Result) -> dict[str, Any]:
    """`result_to_dict`, where each route has its ``[lat, lon]`` points if the roads are known."""
    document = result_to_dict(result)
    if instance.roads is not None and result.routes is not None:
        lines = [line for line in instance.route_lines(result.routes) if len(line)]
        for route, line in zip(document["routes"], lines, strict=True):
            route["geometry"] = line.tolist()
    return document
