"""What a problem and an answer are, and the one evaluator."""

from maintroute.models.activities import Activities, Activity
from maintroute.models.batch import Batch, Limits
from maintroute.models.batch_dict import batch_from_dict, batch_to_dict
from maintroute.models.checks import InputError
from maintroute.models.constraints import Slack
from maintroute.models.evaluation import Evaluation, Trip, evaluate
from maintroute.models.geo import Position, great_circle_km
from maintroute.models.result import Result, Status, score
from maintroute.models.result_dict import result_to_dict
from maintroute.models.routes import Routes
from maintroute.models.site import Site
from maintroute.models.vehicle import Vehicle

__all__ = [
    "Activities",
    "Activity",
    "Batch",
    "Evaluation",
    "InputError",
    "Limits",
    "Position",
    "Result",
    "Routes",
    "Site",
    "Slack",
    "Status",
    "Trip",
    "Vehicle",
    "batch_from_dict",
    "batch_to_dict",
    "evaluate",
    "great_circle_km",
    "result_to_dict",
    "score",
]
