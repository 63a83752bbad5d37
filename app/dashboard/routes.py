"""The dashboard's addresses."""

from collections.abc import AsyncIterator, Callable
from concurrent.futures import Executor, ThreadPoolExecutor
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
from maintroute.app.dashboard.forms.fields import Fields
from maintroute.app.dashboard.guard import Guard
from maintroute.app.dashboard.notices import worded
from maintroute.app.dashboard.services import Services
from maintroute.app.dashboard.views import cycle, log, new_plan, plan, site
from maintroute.app.dashboard.views.common import Answer, RequestedPlan, page, posted, services_of
from maintroute.models.checks import InputError
from maintroute.planner.workspace.saved_plans import NotFound

_PLAN = "/plans/{plan}"
_FAST_COMPRESSION = 3
_READERS = ThreadPoolExecutor(MAX_READINGS)  # so that large tables never hold up a page or a record


def _static(name: str) -> Callable[[Request], Response]:
    return lambda _: FileResponse(STATIC / name)


def _page(path: str, view: Callable[[RequestedPlan], Response]) -> Route:
    return Route(_PLAN + path, lambda request: view(RequestedPlan.of(request)))


def _form(
    path: str, view: Callable[[RequestedPlan, Fields], Answer], threads: Executor | None = None
) -> Route:
    answer = posted(lambda request, typed: view(RequestedPlan.of(request), Fields(typed)), threads)
    return Route(_PLAN + path, answer, methods=["POST"])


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
    _page("", plan.show),
    _page("/plan.json", plan.plan_file),
    _page("/visits.csv", plan.recorded_visits),
    _page("/export.{kind}", plan.export),
    _page("/cycle", cycle.show),
    _page("/cycle/{cycle}", cycle.show),
    _page("/site", site.show),
    _page("/crew", cycle.crew),
    _page("/crew/{cycle}", cycle.crew),
    _form("/crew/{cycle}/record", log.at_stop),
    _form("/crew/{cycle}/reroute", cycle.reroute, _READERS),
    _page("/cycle/{cycle}/move", cycle.show_move),
    _form("/cycle/{cycle}/move", cycle.move, _READERS),
    _page("/log", log.show),
    _form("/log/entry", log.entry),
    _form("/log/withdraw", log.withdraw),
    _form("/log/retire", log.retire),
    _form("/log/away", log.away),
    _form("/replan", log.replan, _READERS),
    _page("/fit", plan.fit),
    _form("/bound", plan.bound),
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
        message = services_of(request).for_visitors(
            worded(error) if isinstance(error, InputError) else str(error)
        )
    if request.method != "GET":
        return JSONResponse({"errors": {"form": message}}, status)
    return page(request, "error.html", None, status=status, message=message)
