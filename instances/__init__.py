"""Getting problems in and answers out."""

from maintroute.instances.batch_json import write_batch
from maintroute.instances.generators import generate_batch
from maintroute.instances.instance import Instance, Overrides
from maintroute.instances.load import load_batch, load_instances

__all__ = [
    "Instance",
    "Overrides",
    "generate_batch",
    "load_batch",
    "load_instances",
    "write_batch",
]
