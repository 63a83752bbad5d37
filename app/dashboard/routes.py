"""The dashboard's addresses."""

from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from maintroute.app.dashboard.assets import STATIC, library_folders
from maintroute.app.dashboard.config import MAX_READINGS, Config
from maintroute.app.dashboard.guard import Guard
from maintroute.app.dashboard.services import Services
from maintroute.app.dashboard.views import cycle, log, new_plan, plan, site
from maintroute.app.dashboard.views.common import page, posted, services_of
from maintroute.models.checks import InputError
from maintroute.planner.workspace.saved_plans import NotFound

_PLAN = "/plans/{plan}"
_FAST_COMPRESSION = 3
_READERS = ThreadPoolExecutor(MAX_READINGS)  # so that large tables never hold up a page or a record


def _static(name: str) -> Callable[[Request], Response]:
    return lambda _: FileResponse(STATIC / name)


ROUTES = (
    Route("/", plan.home),
    Route("/favicon.ico", _static("icon.svg")),  # browsers ask for it when they show a file
    Route("/offline.js", _static("offline.js")),  # it may serve only addresses under its own
    Route("/new", new_plan.show),
    Route("/uploads", new_plan.upload, methods=["POST"]),
    Route("/preview", posted(new_plan.preview, _READERS), methods=["POST"]),
    Route("/jobs", posted(new_plan.start, _READERS), methods=["POST"]),
    Route("/jobs/{job}", new_plan.progress),
    Route("/jobs/{job}/cancel", new_plan.cancel, methods=["POST"]),
    Route(_PLAN, plan.show),
    Route(_PLAN + "/plan.json", plan.plan_file),
    Route(_PLAN + "/visits.csv", plan.recorded_visits),
    Route(_PLAN + "/export.{kind}", plan.export),
    Route(_PLAN + "/cycle", cycle.show),
    Route(_PLAN + "/cycle/{cycle}", cycle.show),
    Route(_PLAN + "/site", site.show),
    Route(_PLAN + "/crew", cycle.crew),
    Route(_PLAN + "/crew/{cycle}", cycle.crew),
    Route(_PLAN + "/crew/{cycle}/record", posted(log.at_stop), methods=["POST"]),
    Route(_PLAN + "/crew/{cycle}/reroute", posted(cycle.reroute, _READERS), methods=["POST"]),
    Route(_PLAN + "/cycle/{cycle}/move", cycle.show_move),
    Route(_PLAN + "/cycle/{cycle}/move", posted(cycle.move, _READERS), methods=["POST"]),
    Route(_PLAN + "/log", log.show),
    Route(_PLAN + "/log/entry", posted(log.entry), methods=["POST"]),
    Route(_PLAN + "/log/withdraw", posted(log.withdraw), methods=["POST"]),
    Route(_PLAN + "/log/retire", posted(log.retire), methods=["POST"]),
    Route(_PLAN + "/log/away", posted(log.away), methods=["POST"]),
    Route(_PLAN + "/replan", posted(log.replan, _READERS), methods=["POST"]),
    Route(_PLAN + "/fit", plan.fit),
    Route(_PLAN + "/bound", posted(plan.bound), methods=["POST"]),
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
