"""What every view needs: the plan and cycle that an address names, templates, and forms' fields."""

import json
import re
from asyncio import get_running_loop
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from typing import Any
from urllib.parse import quote, urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection, Request
from starlette.responses import HTMLResponse, JSONResponse, Response

from maintroute.app.dashboard.assets import TEMPLATES
from maintroute.app.dashboard.config import MAX_FORM_BYTES, MAX_NOTE_CHARACTERS
from maintroute.app.dashboard.notices import ACTIVITY_LABELS, breach, called, collected_notices
from maintroute.app.dashboard.services import Services
from maintroute.models.checks import InputError, shown
from maintroute.models.routing.clock import shown_time
from maintroute.planner.crews.itinerary import Itinerary
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.model.history import ENTRY_NAMES, FAILED
from maintroute.planner.model.plan import FLOORS, Cycle, Plan
from maintroute.planner.workspace.reroutes import KeptRerouting, driven_itineraries
from maintroute.planner.workspace.saved_plans import NotFound, SavedPlan
from maintroute.planner.workspace.workspace import Workspace

Answer = dict[str, Any]

ENTRY_LABELS = {name: name.capitalize() for name in ENTRY_NAMES} | ACTIVITY_LABELS
ENTRY_LABELS[FAILED] = "Dead sensor"


def services_of(request: Request) -> Services:
    """What the views share."""
    services: Services = request.app.state.services
    return services


def visitor_of(request: Request) -> str:
    """The id that the guard gave this browser."""
    return str(request.scope["visitor"])


def root_of(request: HTTPConnection) -> str:
    """The way from a request's address to the dashboard's root, such as ``./../../``.

    Every address that we write starts from there, so a proxy may put any path before it.
    """
    return "./" + "../" * int(request.scope["raw_path"].count(b"/") - 1)


def address_of(request: HTTPConnection, query: str) -> str:
    """A request's own path from `root_of`, with this query."""
    path = quote(request.scope["path"].lstrip("/"))  # "//host" would lead elsewhere
    return f"{path}?{query}" if query else path


def _numbered(what: str, text: str) -> int:
    """The number of a plan or a cycle in an address."""
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise NotFound(f"There is no {what} {shown(text)}.")
    return int(text)


@dataclass(frozen=True)
class RequestedPlan:
    """A saved plan, and the cycle that the address names, if it names one."""

    request: Request
    workspace: Workspace
    saved: SavedPlan
    plan: Plan
    chosen: int | None = None

    @classmethod
    def of(cls, request: Request, number: str | None = None) -> "RequestedPlan":
        """The plan in a request's address, or the one with this number."""
        workspace = services_of(request).workspace
        saved = workspace.plans.get(_numbered("plan", number or request.path_params["plan"]))
        plan = workspace.plans.plan(saved.number)
        text = request.path_params.get("cycle") or request.query_params.get("cycle")
        chosen = _numbered("cycle", text) if text else None
        if chosen is not None and not 1 <= chosen <= len(plan.cycles):
            raise NotFound(f"Plan {saved.number} has no cycle {chosen}.")
        return cls(request, workspace, saved, plan, chosen)

    @property
    def query(self) -> Mapping[str, str]:
        """The parameters of the address."""
        return self.request.query_params

    @property
    def today(self) -> int | None:
        """Today as a day of the plan, if it lies in the horizon."""
        day = (date.today() - self.plan.start).days
        return day if 0 <= day < self.plan.settings.days else None

    @cached_property
    def cycle_number(self) -> int:
        """The cycle to show: the chosen one, or the next from today. 0 if the plan has none."""
        past = sum(cycle.day < (self.today or 0) for cycle in self.plan.cycles)
        return self.chosen or min(past + 1, len(self.plan.cycles))

    @property
    def cycle(self) -> Cycle | None:
        """The cycle of `cycle_number`."""
        return self.plan.cycles[self.cycle_number - 1] if self.plan.cycles else None

    @property
    def day(self) -> int:
        """The day of `cycle`, or the last of a plan without cycles."""
        return self.cycle.day if self.cycle else self.plan.settings.days - 1

    @cached_property
    def progress(self) -> PlanProgress:
        """The plan beside the log that it shares with the other plans of its network."""
        return self.workspace.progress(self.saved)

    @cached_property
    def rerouting(self) -> KeptRerouting | None:
        """The last rerouting of `cycle`, if it has one."""
        return self.workspace.reroutes.get(self.saved.number, self.cycle_number)

    @cached_property
    def successor(self) -> SavedPlan | None:
        """The newest re-plan that came after this plan."""
        return self.workspace.plans.successor(self.saved)

    def trips(self, cycle: int) -> list[Itinerary]:
        """Those of a cycle's last rerouting, or else the planned ones."""
        kept = self.workspace.reroutes.get(self.saved.number, cycle)
        with collected_notices():  # the pages say which limits are broken
            return driven_itineraries(self.plan, {cycle: kept} if kept else {}, cycle=cycle)

    def page(self, template: str, **values: Any) -> Response:
        """A whole page of this plan."""
        return page(self.request, template, self, **values)

    def url(self, *parts: object, **query: object) -> str:
        """An address under this plan, from `root_of`. What is None is left out."""
        steps = ("plans", self.saved.number, *parts)
        path = "/".join(str(step) for step in steps if step is not None)
        given = urlencode({key: value for key, value in query.items() if value is not None})
        return f"{path}?{given}" if given else path


def page(
    request: Request,
    template: str,
    requested: RequestedPlan | None,
    *,
    status: int = 200,
    **values: Any,
) -> Response:
    """A whole page, with the visitor's own jobs on it, until they know how each ended."""
    services = services_of(request)
    jobs = [job for job in services.jobs.of_visitor(visitor_of(request)) if not job.is_told]
    values |= {"root": root_of(request), "here": address_of(request, request.url.query)}
    html = render(template, requested=requested, config=services.config, jobs=jobs, **values)
    return HTMLResponse(html, status)


def render(template: str, **values: Any) -> str:
    """The HTML of a template."""
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    """All that a template inserts is escaped."""
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES), autoescape=True, undefined=StrictUndefined
    )
    filters = (_figure, _percent, _limit, _counted, _weekday, _sentence, breach)
    environment.filters |= {f.__name__.lstrip("_"): f for f in filters} | {"clock": shown_time}
    environment.globals |= {"ACTIVITY_LABELS": ACTIVITY_LABELS, "ENTRY_LABELS": ENTRY_LABELS}
    environment.globals |= {"FLOORS": FLOORS, "MAX_NOTE": MAX_NOTE_CHARACTERS, "today": date.today}
    environment.globals["called"] = called
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    return environment


def _figure(value: float, digits: int = 0) -> Markup:
    """A rounded number, whose element keeps the exact one."""
    return Markup('<data value="{}">{}</data>').format(float(value), f"{value:z,.{digits}f}")


def _percent(share: float, digits: int = 1) -> Markup:
    """A share of 1, in per cent."""
    return Markup('<data value="{}">{}</data>').format(float(share), f"{share:z.{digits}%}")


def _limit(value: float, scale: int = 1) -> str:
    """A limit as it was given, without added zeros."""
    return f"{value * scale:,.6g}"


def _counted(count: int, noun: str, plural: str = "") -> str:
    """``1 site``, or ``1,500 sites``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def _sentence(text: str) -> str:
    """With a capital and a full stop."""
    return f"{text[:1].upper()}{text[1:]}."


def _weekday(day: date) -> str:
    """``Mon 2023-01-02``."""
    return f"{day:%a} {day.isoformat()}"


async def limited_body(request: Request, most: int, refusal: str) -> bytes:
    """A request's content. No more than ``most`` bytes are read, whatever it claims to hold."""
    claimed = request.headers.get("content-length", "")
    if claimed.isdecimal() and int(claimed) > most:
        raise HTTPException(413, refusal)
    content = bytearray()
    async for chunk in request.stream():
        content += chunk
        if len(content) > most:
            raise HTTPException(413, refusal)
    return bytes(content)


def posted(
    view: Callable[[Request, dict[str, str]], Answer], threads: Executor | None = None
) -> Callable[[Request], Awaitable[Response]]:
    """An endpoint that hands ``view`` the fields of a form, in one of ``threads``.

    A mistake in a field is an ordinary answer, ``{"errors": {field: message}}``, with status 200.
    """

    async def endpoint(request: Request) -> Response:
        refusal = f"The form is larger than the limit of {MAX_FORM_BYTES // 2**10} KB."
        typed = _fields(await limited_body(request, MAX_FORM_BYTES, refusal))
        return JSONResponse(await get_running_loop().run_in_executor(threads, view, request, typed))

    return endpoint


def _fields(content: bytes) -> dict[str, str]:
    try:
        typed = json.loads(content)
        "".join([*typed.keys(), *typed.values()]).encode()  # each must be valid text
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise InputError("The form must be a JSON object whose values are text.") from None
    return dict(typed)
