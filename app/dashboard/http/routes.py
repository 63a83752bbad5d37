"""The dashboard's addresses."""

from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from maintroute.app.dashboard.config import Config
from maintroute.app.dashboard.http.assets import STATIC, library_folders
from maintroute.app.dashboard.http.guard import Guard
from maintroute.app.dashboard.limits import MAX_READINGS
from maintroute.app.dashboard.services import Services
from maintroute.app.dashboard.views import (
    crew,
    cycle,
    downloads,
    evidence,
    log,
    move,
    new_plan,
    plan,
    records,
    replan,
    reroute,
    site,
)
from maintroute.app.dashboard.views.common import page, posted, services_of
from maintroute.models.checks import InputError
from maintroute.planner.workspace.tries import NotFound

_PLAN = "/plans/{plan}"
_FAST_COMPRESSION = 3
_READERS = ThreadPoolExecutor(MAX_READINGS)  # so that large tables never hold up a page or a record

ROUTES = (
    Route("/", plan.home),
    Route("/favicon.ico", plan.icon),
    Route("/offline.js", plan.worker_script),
    Route("/new", new_plan.show),
    Route("/uploads", new_plan.upload, methods=["POST"]),
    Route("/preview", posted(new_plan.preview, _READERS), methods=["POST"]),
    Route("/jobs", posted(new_plan.start, _READERS), methods=["POST"]),
    Route("/jobs/{job}", new_plan.progress),
    Route("/jobs/{job}/cancel", new_plan.cancel, methods=["POST"]),
    Route(_PLAN, plan.show),
    Route(_PLAN + "/plan.json", downloads.plan_file),
    Route(_PLAN + "/visits.csv", downloads.recorded_visits),
    Route(_PLAN + "/export.{kind}", downloads.export),
    Route(_PLAN + "/cycle", cycle.show),
    Route(_PLAN + "/cycle/{cycle}", cycle.show),
    Route(_PLAN + "/site", site.show),
    Route(_PLAN + "/crew", crew.show),
    Route(_PLAN + "/crew/{cycle}", crew.show),
    Route(_PLAN + "/crew/{cycle}/record", posted(records.at_stop), methods=["POST"]),
    Route(_PLAN + "/crew/{cycle}/reroute", posted(reroute.start, _READERS), methods=["POST"]),
    Route(_PLAN + "/cycle/{cycle}/move", move.show),
    Route(_PLAN + "/cycle/{cycle}/move", posted(move.keep, _READERS), methods=["POST"]),
    Route(_PLAN + "/log", log.show),
    Route(_PLAN + "/log/entry", posted(records.entry), methods=["POST"]),
    Route(_PLAN + "/log/withdraw", posted(records.withdraw), methods=["POST"]),
    Route(_PLAN + "/log/retire", posted(records.retire), methods=["POST"]),
    Route(_PLAN + "/log/away", posted(records.away), methods=["POST"]),
    Route(_PLAN + "/replan", posted(replan.start, _READERS), methods=["POST"]),
    Route(_PLAN + "/fit", evidence.fit),
    Route(_PLAN + "/bound", posted(evidence.bound), methods=["POST"]),
)


def build_app(config: Config) -> Guard:
    """The ASGI application. The guard is outermost, so that no route can be added beside it."""
    services = Services(config)

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        try:
            yield
        finally:
            services.jobs.close()

    folders = {"static": STATIC} | {f"vendor/{n}": path for n, path in library_folders().items()}
    mounts = [Mount(f"/{name}", StaticFiles(directory=path)) for name, path in folders.items()]
    app = Starlette(
        routes=[*ROUTES, *mounts],
        exception_handlers=dict.fromkeys((InputError, HTTPException, ClientDisconnect), _refusal),
        lifespan=lifespan,
    )
    app.state.services = services
    return Guard(GZipMiddleware(app, compresslevel=_FAST_COMPRESSION), config)


def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        status, message = error.status_code, error.detail
    else:
        status = 404 if isinstance(error, NotFound) else 400
        message = services_of(request).for_visitors(str(error))
    if request.method != "GET":
        return JSONResponse({"errors": {"form": message}}, status)
    return page(request, "error.html", None, status=status, message=message)
