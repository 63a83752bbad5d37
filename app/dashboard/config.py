"""What the operator decides when the server starts, and what visitors may ask of it."""

import ipaddress
import re
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from maintroute.models.checks import InputError, shown, whole_number

DEFAULT_FOLDER = "maintroute-plans"
DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8050
DEFAULT_MAX_PLANS = 2
DEFAULT_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
TOKEN_VARIABLE = "MAINTROUTE_TOKEN"
_SHORTEST_TOKEN = 12

# docs/how-to/dashboard.md states each of these.
MAX_UPLOAD_BYTES = 10 * 2**20
MAX_READINGS = 2
MAX_FORM_BYTES = 64 * 2**10
MAX_NOTE_CHARACTERS = 2000
MAX_PLAN_SITES = 20_000
MAX_PLAN_SECONDS = 3600
MAX_PLAN_BYTES = 4 * 2**30
MAX_WAITING_PLANS = 4

_HOST_NAME = re.compile(r"[a-z0-9_]([a-z0-9_.-]*[a-z0-9_])?")
_TILES = re.compile(r"https?://[\w.-]+(:\d+)?/\S*", re.ASCII)


def new_token() -> str:
    """An access token that nobody can guess."""
    return secrets.token_urlsafe(24)


def check_token(name: str, token: str) -> str:
    """Refuse a token that is easy to guess, or that a link could not hold."""
    if not re.fullmatch(rf"[!-~]{{{_SHORTEST_TOKEN},}}", token):
        raise InputError(
            f"{name} needs at least {_SHORTEST_TOKEN} letters, digits or signs, with no spaces"
        )
    return token


@dataclass(frozen=True, kw_only=True)
class Config:
    """The checked arguments of `serve`. ``host_names`` are those beyond the machine's own.

    Every request needs the ``token``. With none, those that a proxy passes on need ``proxy_token``.
    """

    folder: Path
    solvers: tuple[str, ...]
    token: str | None = field(default=None, repr=False)
    proxy_token: str = field(default_factory=new_token, repr=False)
    host_names: frozenset[str] = frozenset()
    max_plans: int = DEFAULT_MAX_PLANS
    tiles: str | None = DEFAULT_TILES
    roads: Path | None = None

    def __post_init__(self) -> None:
        whole_number("--max-plans", self.max_plans, 1, 64)
        if not self.solvers:
            raise InputError("--solvers needs at least one name")
        if self.token is not None:
            check_token("--token", self.token)
        for name in self.host_names:
            if not _HOST_NAME.fullmatch(name) and address(name) is None:
                raise InputError(
                    f"--allow-host needs a bare name such as plans.example.org, not {shown(name)}"
                )
        if self.tiles is not None and not (_TILES.fullmatch(self.tiles) and "{z}" in self.tiles):
            raise InputError(
                f"--tiles needs 'none' or a URL such as {DEFAULT_TILES}, not {shown(self.tiles)}"
            )

    @property
    def tile_origin(self) -> str:
        """The one other server that the page may load pictures from, if any."""
        parts = urlsplit(self.tiles or "")
        return f"{parts.scheme}://{parts.netloc}" if self.tiles else ""


def address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """The IP address that ``host`` spells, or None if it is a name."""
    try:
        found = ipaddress.ip_address(host)
    except ValueError:
        return None
    return getattr(found, "ipv4_mapped", None) or found


def is_loopback(host: str) -> bool:
    """Whether only this machine can be meant. No other name is looked up, or believed."""
    found = address(host)
    return host == "localhost" if found is None else found.is_loopback
