"""Getting problems in and answers out."""

from typing import TYPE_CHECKING

from maintroute.models.first_use import on_first_use

if TYPE_CHECKING:
    from maintroute.instances.distances.roadmap import RoadMap, read_roads
    from maintroute.instances.examples import copy_example
    from maintroute.instances.formats.batch_json import write_batch
    from maintroute.instances.formats.certificates import write_certificate
    from maintroute.instances.formats.pyvrp_data import from_pyvrp
    from maintroute.instances.formats.site_tables import read_sites
    from maintroute.instances.formats.solutions import read_routes, write_result
    from maintroute.instances.generated import generate_batch
    from maintroute.instances.instance import Instance, Overrides
    from maintroute.instances.load import load_batch, load_instance, load_instances
    from maintroute.instances.outputs import force
    from maintroute.instances.region import Box, Circle
    from maintroute.instances.tables.options import TableOptions
    from maintroute.planner.crews.itinerary import Itinerary, plan_itineraries, route_itineraries
    from maintroute.planner.crews.writing import export_bytes, write_exports
    from maintroute.planner.files.calendars import load_calendar
    from maintroute.planner.files.generated import generate_network
    from maintroute.planner.files.history import load_network_and_history, read_history
    from maintroute.planner.files.networks import load_network, read_fleet
    from maintroute.planner.files.plan_files import cycle_table, read_plan, visit_table, write_plan
    from maintroute.planner.files.settings_file import LocalSettings, read_settings
    from maintroute.planner.workspace.changes import Changes
    from maintroute.planner.workspace.workspace import read_progress
    from maintroute.solvers.routers.pyvrp.export import to_pyvrp
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Box",
    "Changes",
    "Circle",
    "Instance",
    "Itinerary",
    "LocalSettings",
    "Overrides",
    "RoadMap",
    "TableOptions",
    "copy_example",
    "cycle_table",
    "export_bytes",
    "force",
    "from_pyvrp",
    "generate_batch",
    "generate_network",
    "load_batch",
    "load_calendar",
    "load_instance",
    "load_instances",
    "load_network",
    "load_network_and_history",
    "plan_itineraries",
    "read_fleet",
    "read_history",
    "read_plan",
    "read_progress",
    "read_roads",
    "read_routes",
    "read_settings",
    "read_sites",
    "route_itineraries",
    "to_pyvrp",
    "visit_table",
    "write_batch",
    "write_certificate",
    "write_exports",
    "write_plan",
    "write_result",
]
