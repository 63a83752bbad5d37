"""What a problem and an answer are, and the evaluators that judge them."""

from typing import TYPE_CHECKING

from maintroute.models.first_use import on_first_use

if TYPE_CHECKING:
    from maintroute.models.activities import Activities, Activity
    from maintroute.models.checks import InputError
    from maintroute.models.geo import Position, great_circle_km
    from maintroute.models.routing.batch import Batch, Limits
    from maintroute.models.routing.clock import Break
    from maintroute.models.routing.constraints import Slack
    from maintroute.models.routing.day import Depot
    from maintroute.models.routing.dicts import batch_from_dict, batch_to_dict, result_to_dict
    from maintroute.models.routing.evaluation import Evaluation, evaluate
    from maintroute.models.routing.own_rules import (
        Rule,
        fleet_cost,
        fleet_rule,
        trip_cost,
        trip_rule,
    )
    from maintroute.models.routing.result import Result, Status, score
    from maintroute.models.routing.routes import Routes
    from maintroute.models.routing.site import Site
    from maintroute.models.routing.trip import Trip
    from maintroute.models.routing.vehicle import Vehicle
    from maintroute.planner.model.calendar import Calendar, NetworkVehicle
    from maintroute.planner.model.history import RecordedVisit
    from maintroute.planner.model.network import Network, NetworkSite
    from maintroute.planner.model.plan import Cycle, Plan
    from maintroute.planner.model.plan_dict import plan_from_dict, plan_to_dict
    from maintroute.planner.model.replay import Work, evaluate_plan
    from maintroute.planner.model.settings import PlanSettings
    from maintroute.planner.rerouting.delay import Delay
    from maintroute.planner.rerouting.outcome import Rerouting
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Activities",
    "Activity",
    "Batch",
    "Break",
    "Calendar",
    "Cycle",
    "Delay",
    "Depot",
    "Evaluation",
    "InputError",
    "Limits",
    "Network",
    "NetworkSite",
    "NetworkVehicle",
    "Plan",
    "PlanSettings",
    "Position",
    "RecordedVisit",
    "Rerouting",
    "Result",
    "Routes",
    "Rule",
    "Site",
    "Slack",
    "Status",
    "Trip",
    "Vehicle",
    "Work",
    "batch_from_dict",
    "batch_to_dict",
    "evaluate",
    "evaluate_plan",
    "fleet_cost",
    "fleet_rule",
    "great_circle_km",
    "plan_from_dict",
    "plan_to_dict",
    "result_to_dict",
    "score",
    "trip_cost",
    "trip_rule",
]
