"""``serve``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.flags import Argument
from maintroute.app.cli.terminal import say
from maintroute.app.dashboard.config import (
    DEFAULT_FOLDER,
    DEFAULT_HOST,
    DEFAULT_MAX_PLANS,
    DEFAULT_PORT,
    DEFAULT_TILES,
    TOKEN_VARIABLE,
)
from maintroute.app.dashboard.server import serve
from maintroute.models.fields import Flag


def serve_command(
    folder: Annotated[
        Path | None,
        Argument(
            "PLAN_DIR",
            f"A folder made by 'plan --out', or a new one. By default {DEFAULT_FOLDER}.",
        ),
    ] = None,
    port: Annotated[int, Flag("N", "0 takes any free port.")] = DEFAULT_PORT,
    host: Annotated[str, Flag("ADDRESS", "Any but loopback needs an access token.")] = DEFAULT_HOST,
    token: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", envvar=TOKEN_VARIABLE, help="The access token. Made up if needed."
        ),
    ] = None,
    allow_host: Annotated[
        list[str] | None, Flag("NAME", "Another name for this server. May be repeated.")
    ] = None,
    solvers: Annotated[
        str | None, Flag("A,B", "The routers on offer. By default all installed built-ins.")
    ] = None,
    max_plans: Annotated[int, Flag("N", "How many plans may run at once.")] = DEFAULT_MAX_PLANS,
    roads: Annotated[Path | None, Flag("FILE", "New plans drive this .osm or .osm.pbf.")] = None,
    tiles: Annotated[
        str, Flag("URL|none", "The street map that visitors may switch on.")
    ] = DEFAULT_TILES,
) -> None:
    """Serve the dashboard: plan, look at cycles and sites, and record visits on a phone."""
    serve(
        folder,
        host=host,
        port=port,
        token=token,
        allow_hosts=allow_host or (),
        solvers=solvers,
        max_plans=max_plans,
        roads=roads,
        tiles=None if tiles.lower() == "none" else tiles,
        ready=_announce,
    )


def _announce(url: str) -> None:
    say(f"Open {url} (Ctrl-C stops the server)")
    sys.stdout.flush()
