"""Getting problems in and answers out."""

from maintroute.instances.batch_json import write_batch
from maintroute.instances.exports.itinerary import Itinerary, plan_itineraries, route_itineraries
from maintroute.instances.exports.writing import export_bytes, write_exports
from maintroute.instances.generators import generate_batch
from maintroute.instances.instance import Instance, Overrides
from maintroute.instances.load import load_batch, load_instance, load_instances
from maintroute.instances.network_sources import load_network, load_network_and_history
from maintroute.instances.networks import generate_network
from maintroute.instances.plan_files import read_plan, write_plan
from maintroute.instances.plan_tables import cycle_table, visit_table
from maintroute.instances.region import Box, Circle
from maintroute.instances.roads.roadmap import RoadMap, read_roads
from maintroute.instances.site_tables import read_sites
from maintroute.instances.solutions import read_routes, write_result
from maintroute.instances.tables.fleet import read_fleet
from maintroute.instances.tables.history import read_history
from maintroute.instances.tables.options import TableOptions

__all__ = [
    "Box",
    "Circle",
    "Instance",
    "Itinerary",
    "Overrides",
    "RoadMap",
    "TableOptions",
    "cycle_table",
    "export_bytes",
    "generate_batch",
    "generate_network",
    "load_batch",
    "load_instance",
    "load_instances",
    "load_network",
    "load_network_and_history",
    "plan_itineraries",
    "read_fleet",
    "read_history",
    "read_plan",
    "read_roads",
    "read_routes",
    "read_sites",
    "route_itineraries",
    "visit_table",
    "write_batch",
    "write_exports",
    "write_plan",
    "write_result",
]
