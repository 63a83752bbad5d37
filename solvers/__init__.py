"""Routers behind one protocol, and the schedulers that call them."""

from typing import TYPE_CHECKING

from maintroute.models.first_use import on_first_use

if TYPE_CHECKING:
    from maintroute.planner.bound.lower_bound import CostBound, cost_bound
    from maintroute.planner.rerouting.cycle import reroute_cycle
    from maintroute.planner.rerouting.day import reroute
    from maintroute.planner.schedulers.planning import Cancelled, make_plan, replan, scheduler_names
    from maintroute.planner.schedulers.protocol import PlanState, Scheduler
    from maintroute.solvers.certificates.verification import Verification, verify
    from maintroute.solvers.params import Params, param
    from maintroute.solvers.plugins.registry import list_solvers
    from maintroute.solvers.protocol import Answer, Search, Solver
    from maintroute.solvers.routers.mip.model import build_model, solve_model, write_model
    from maintroute.solvers.run import solve
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Answer",
    "Cancelled",
    "CostBound",
    "Params",
    "PlanState",
    "Scheduler",
    "Search",
    "Solver",
    "Verification",
    "build_model",
    "cost_bound",
    "list_solvers",
    "make_plan",
    "param",
    "replan",
    "reroute",
    "reroute_cycle",
    "scheduler_names",
    "solve",
    "solve_model",
    "verify",
    "write_model",
]
