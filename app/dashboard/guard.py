"""The checks that every request passes before any route sees it."""

import hashlib
import hmac
import re
import secrets
from urllib.parse import urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from maintroute.app.dashboard.config import Config, address, is_loopback
from maintroute.app.dashboard.views.common import address_of, render, root_of

_VISITOR_COOKIE = "maintroute-visitor"
_COOKIE_SECONDS = 365 * 24 * 3600
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::\d{1,5})?")
_READING = ("GET", "HEAD")
_POLICY_VIOLATION = 1008
# The headers in which proxies and tunnels tell of their visitor, or of themselves.
_OF_PROXY = re.compile(
    r"forward|proxy|proxied|(real|client|connecting|remote|user)-?(ip|addr|host|user)"
    r"|^(via|cdn-loop|x-scheme|front-end-https)$|^x-(origina|envoy|amzn|arr|azure|iap|goog)"
    r"|^(cf|cloudfront|fastly|fly|ngrok|tailscale)-"
)


class Guard:
    """Checks Host, Origin and the token, tells visitors apart, and confines the page.

    A server with no token of its own serves only this machine freely: what a proxy or a tunnel
    passes on needs the ``proxy_token``. The dashboard has no socket, so each attempt to open one is
    refused.
    """

    def __init__(self, app: ASGIApp, config: Config) -> None:
        self._app, self._config = app, config
        self._token = config.token or config.proxy_token
        # The cookie proves the token without holding it. Its name differs by token, as browsers
        # share cookies between the ports of a host.
        proof = hashlib.sha256(f"maintroute access {self._token}".encode()).hexdigest()
        self._access_cookie, self._proof = f"maintroute-access-{proof[:8]}", proof[8:]
        self._headers = {
            "content-security-policy": (
                f"default-src 'self'; img-src 'self' data: {config.tile_origin}; "
                "object-src 'none'; base-uri 'self'; form-action 'self'; frame-ancestors 'none'"
            ),
            "x-content-type-options": "nosniff",
            "referrer-policy": "same-origin",
            "cross-origin-resource-policy": "same-origin",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        if scope["type"] == "websocket":
            return await send({"type": "websocket.close", "code": _POLICY_VIOLATION})
        request = HTTPConnection(scope)
        scope["token"] = self._token if self._config.token or _is_relayed(request) else None
        answer = self._foreign(request) or self._locked(request)
        visitor = request.cookies.get(_VISITOR_COOKIE, "")
        is_new = answer is None and not re.fullmatch(r"[0-9a-f]{32}", visitor)
        scope["visitor"] = secrets.token_hex(16) if is_new else visitor

        async def confined(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(self._headers)
                # Scripts are checked again on each use, so that an upgrade shows at once.
                headers["cache-control"] = "private, no-cache" if "etag" in headers else "no-store"
                if is_new:
                    headers.append("set-cookie", cookie(request, _VISITOR_COOKIE, scope["visitor"]))
            await send(message)

        return await (answer or self._app)(scope, receive, confined)

    def _foreign(self, request: HTTPConnection) -> Response | None:
        """The refusal of a request that is meant for another server, or made by another site."""
        hosts, by_proxy = request.headers.getlist("host"), _names_a_proxy(request)
        # A tunnel makes its name up. A site that points its own name here lacks the token's cookie.
        if len(hosts) != 1 or not (by_proxy or self._is_ours(_name(hosts[0]), request)):
            message = "This Host is not allowed. To allow a name, start with --allow-host NAME."
            return PlainTextResponse(message, 400)
        if _is_relayed(request):  # its Host may be the one by which the proxy knows us
            hosts += [*_forwarded_hosts(request), *self._config.host_names]
        own = [f"{scheme}://{host.lower()}" for scheme in ("http", "https") for host in hosts]
        by_stranger = any(origin.lower() not in own for origin in request.headers.getlist("origin"))
        if (site := request.headers.get("sec-fetch-site")) == "same-origin":
            by_stranger = False
        elif site in ("cross-site", "same-site"):
            is_link = request.headers.get("sec-fetch-mode") == "navigate"
            by_stranger |= not (is_link and request.scope["method"] in _READING)
        if by_stranger:
            return PlainTextResponse("This Origin is not allowed: another site sent this.", 403)
        return None

    def _is_ours(self, name: str | None, request: HTTPConnection) -> bool:
        if name is None:
            return False
        arrived_at = address((request.scope.get("server") or ("",))[0])
        is_address = arrived_at is not None and address(name) == arrived_at
        return is_address or is_loopback(name) or name in self._config.host_names

    def _locked(self, request: HTTPConnection) -> Response | None:
        """The answer to a visitor without the token, or to one who brings it in the address."""
        if (token := request.scope["token"]) is None:
            return None
        given = request.query_params.get("token")
        in_address = given is not None and _same(given.strip(), token)
        if in_address and request.scope["method"] in _READING:
            proof = cookie(request, self._access_cookie, self._proof)
            bare = root_of(request) + address_of(request, urlencode(_other_parameters(request)))
            return RedirectResponse(bare, 303, {"set-cookie": proof})
        if (
            in_address
            or _same(request.cookies.get(self._access_cookie, ""), self._proof)
            or _same(request.headers.get("authorization", ""), f"Bearer {token}")
        ):
            return None
        page = render("locked.html", is_wrong=given is not None, kept=_other_parameters(request))
        return HTMLResponse(page, 401, {"www-authenticate": "Bearer"})


def _names_a_proxy(request: HTTPConnection) -> bool:
    return any(_OF_PROXY.search(name.replace("_", "-")) for name in request.headers)


def _is_relayed(request: HTTPConnection) -> bool:
    """Whether there is any sign that the visitor does not speak to this server directly."""
    headers, host = request.headers, request.headers.get("host", "").lower()
    port, (_, own_port) = re.search(r":(\d+)$", host), request.scope["server"]
    page = headers.get("origin") or headers.get("referer", "")
    is_own_page = page and headers.get("sec-fetch-site") == "same-origin"
    return bool(
        _names_a_proxy(request)
        or request.scope["http_version"] == "1.0"  # as nginx speaks, which adds no header unasked
        or (port and port[1] != str(own_port))
        or (is_own_page and page.lower().split("/")[2:3] != [host])
    )


def _forwarded_hosts(request: HTTPConnection) -> list[str]:
    named = re.findall(r'(?i)host="?([^";,]+)', request.headers.get("forwarded", ""))
    return [*named, *re.findall(r"[^, ]+", request.headers.get("x-forwarded-host", ""))]


def _name(authority: str) -> str | None:
    match = _AUTHORITY.fullmatch(authority.lower())
    return match and (match[1] or match[2])


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def cookie(request: HTTPConnection, name: str, value: str) -> str:
    """The header that sets one."""
    # Lax, not Strict: a crew opens its link from a messaging app.
    secure = "; Secure" if request.scope["scheme"] == "https" else ""
    return f"{name}={value}; Path=/; Max-Age={_COOKIE_SECONDS}; HttpOnly; SameSite=Lax{secure}"


def _other_parameters(request: HTTPConnection) -> list[tuple[str, str]]:
    return [pair for pair in request.query_params.multi_items() if pair[0] != "token"]
