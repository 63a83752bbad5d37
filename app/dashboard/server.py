"""Start the dashboard."""

import socket
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import filterfalse
from pathlib import Path
from urllib.parse import urlencode

from maintroute.app.dashboard.assets import library_folders
from maintroute.app.dashboard.config import (
    DEFAULT_FOLDER,
    DEFAULT_HOST,
    DEFAULT_MAX_PLANS,
    DEFAULT_PORT,
    DEFAULT_TILES,
    Config,
    address,
    is_loopback,
)
from maintroute.app.dashboard.tokens import keeping_token, kept_token, token_file
from maintroute.instances.distances.roadmap import read_roads
from maintroute.instances.files import PathLike
from maintroute.models.checks import InputError, whole_number
from maintroute.models.loader import split_list
from maintroute.models.messages import notify
from maintroute.planner.files.plan_files import PLAN_FILE
from maintroute.planner.schedulers.isolated import router_in_worker
from maintroute.solvers.plugins.registry import get_solver, is_built_in, runnable_names
from maintroute.solvers.run import DEFAULT_SOLVER


def serve(
    folder: PathLike | None = None,
    *,
    host: str = DEFAULT_HOST,
    port: int = DEFAULT_PORT,
    token: str | None = None,
    allow_hosts: Iterable[str] = (),
    solvers: Iterable[str] | None = None,
    max_plans: int = DEFAULT_MAX_PLANS,
    roads: PathLike | None = None,
    tiles: str | None = DEFAULT_TILES,
    ready: Callable[[str], None] = print,
) -> None:
    """Serve the dashboard until the process is interrupted. It needs the extra ``dashboard``.

    Parameters
    ----------
    folder
        Where plans and recorded visits are kept. None gives ``maintroute-plans`` in the current
        folder. A ``plan.json`` in it is shown, and is never changed.
    host
        The address to listen on. The default, ``127.0.0.1``, serves this machine alone.
    port
        The port to listen on: by default 8050. With 0, any free one is taken.
    token
        The secret that visitors must show: at least 12 characters, with no spaces. With None, one
        is made up, and kept in ``folder`` for later starts. Unless ``host`` or ``allow_hosts`` lets
        other machines in, only a request that came through a proxy or a tunnel then needs it, and a
        notice gives it.
    allow_hosts
        Host names that visitors may use beside the machine's own, such as that of a proxy.
    solvers
        The names of the routers that visitors choose from, the default first. None gives the
        built-in ones that are installed.
    max_plans
        How many plans may be in the making at once: by default 2, and at most 64.
    roads
        An OpenStreetMap extract, whose roads every new plan drives.
    tiles
        The URL pattern of the street map that visitors may switch on: by default OpenStreetMap's.
        None offers no map.
    ready
        Called with the address to open, which holds the token, once the server listens.

    Raises
    ------
    InputError
        If the extra is missing, or an argument cannot be used.
    """
    library_folders()
    import uvicorn

    from maintroute.app.dashboard.routes import build_app

    host = _bare(host)
    names = set(map(_bare, [allow_hosts] if isinstance(allow_hosts, str) else allow_hosts))
    is_open = not all(map(is_loopback, {host, *names}))
    config = Config(
        folder=_folder(folder),
        solvers=_offered(solvers),
        token=token,
        host_names=frozenset(names | _own_names(host)),
        max_plans=max_plans,
        tiles=tiles,
        roads=None if roads is None else Path(roads).absolute(),
    )
    if config.roads is not None:
        read_roads(config.roads)  # a bad extract is told now, and a good one is cached
    with _listening(host, port) as listener:
        if token is None and (is_open or config.folder.exists()):
            kept = kept_token(config.folder, config.proxy_token)
            config = replace(config, token=kept if is_open else None, proxy_token=kept)
        app = build_app(config)
        options = uvicorn.Config(
            app if config.token else keeping_token(app, config.folder, config.proxy_token),
            log_config=None,
            access_log=False,  # an address may hold the token
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=3,
        )
        notify("plans and recorded visits are kept in %s", config.folder)
        if token is None and is_open:
            notify(
                "other machines can reach this server, so it needs the access token in the "
                "address below. For a new one, delete %s and start again",
                token_file(config.folder),
            )
        if config.token is None:
            query = urlencode({"token": config.proxy_token})
            notify("through a proxy or a tunnel, add /?%s to its address", query)
        if _is_everywhere(host):
            notify("on other devices, replace the host by one of %s", _outer_names(listener))
        with suppress(KeyboardInterrupt):
            ready(_url(host, listener.getsockname()[1], config.token))
            uvicorn.Server(options).run([listener])


def _bare(host: str) -> str:
    return host.strip().strip("[]").lower()


def _folder(folder: PathLike | None) -> Path:
    path = Path(DEFAULT_FOLDER if folder is None else folder).absolute()
    if path.name == PLAN_FILE and path.is_file():
        return path.parent
    if path.exists() and not path.is_dir():
        raise InputError(f"{folder}: is a file; give the folder of a {PLAN_FILE}, or a new one")
    if folder is not None and not path.exists():
        notify("%s does not exist yet, so there is no plan to show", folder)
    return path


def _offered(solvers: Iterable[str] | None) -> tuple[str, ...]:
    if solvers is None:
        return tuple(sorted(runnable_names(), key=lambda name: name != DEFAULT_SOLVER))
    names = tuple(dict.fromkeys(split_list(solvers) if isinstance(solvers, str) else solvers))
    for name in names:
        if is_built_in(name):
            get_solver(name)
        else:
            with router_in_worker(name):
                pass  # it loads
    return names


def _is_everywhere(host: str) -> bool:
    found = address(host)
    return found is not None and found.is_unspecified


def _own_names(host: str) -> set[str]:
    if not host:
        raise InputError("--host is empty; give 127.0.0.1, or 0.0.0.0 for every address")
    if not _is_everywhere(host):
        return {host}
    name = socket.gethostname().lower()
    return {host, name, f"{name.partition('.')[0]}.local"}


def _listening(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    place = DEFAULT_HOST if host == "localhost" else host, whole_number("--port", port, 0, 65535)
    try:
        listener = socket.create_server(place, family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise InputError(
            f"cannot listen on {host} port {port}: {cause}; choose another --port or --host"
        ) from None
    # Connections inherit this. Without it, each reply waits 40 ms between its head and its body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _outer_names(listener: socket.socket) -> str:
    import psutil

    cards = psutil.net_if_addrs().values()
    found = [each.address for card in cards for each in card if each.family == listener.family]
    return ", ".join([*filterfalse(is_loopback, found), socket.gethostname()])


def _url(host: str, port: int, token: str | None) -> str:
    if _is_everywhere(host):
        host = "::1" if ":" in host else DEFAULT_HOST
    name = f"[{host}]" if ":" in host else host
    return f"http://{name}:{port}/" + (f"?{urlencode({'token': token})}" if token else "")
