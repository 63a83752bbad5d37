"""Getting problems in and answers out."""

from maintroute.instances.batch_json import write_batch
from maintroute.instances.generators import generate_batch
from maintroute.instances.instance import Instance, Overrides
from maintroute.instances.load import load_batch, load_instances
from maintroute.instances.solutions import read_routes, write_result

__all__ = [
    "Instance",
    "Overrides",
    "generate_batch",
    "load_batch",
    "load_instances",
    "read_routes",
    "write_batch",
    "write_result",
]
