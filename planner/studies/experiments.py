"""The experiments of Yin (2025): our Table 4 beside the published one, and its trend plots."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from maintroute.instances.files import PathLike
from maintroute.instances.outputs import write_csv
from maintroute.models.checks import InputError, unknown
from maintroute.planner.files.generated import generate_network
from maintroute.planner.files.plan_files import cycle_table
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.settings import PlanSettings, with_default_risk
from maintroute.planner.schedulers.isolated import make_plan_isolated
from maintroute.planner.studies.schedulers import json_rows, report_part

if TYPE_CHECKING:
    import pandas as pd

EXPERIMENTS_FORMAT = "maintroute-experiments/1"
PAPER_SYSTEM = PlanSettings(scheduler="paper", solver="ga")

_STATISTICS = ("max", "mean", "min")
# Table 4 as (max, mean, min). The sites of a cycle are from the text, which gives a rough mean.
PUBLISHED: dict[str, dict[str, tuple[float | None, float, float | None]]] = {
    "iot-500": {
        "cycles": (None, 22, None),
        "sites": (None, 40, None),
        "maintenance_cost": (6233, 3898, 2920),
        "km": (433.9, 391.0, 338.9),
        "co2_tonnes": (0.19, 0.17, 0.14),
        "hours": (4.6, 4.3, 3.9),
        "availability": (0.998, 0.857, 0.8),
        "vehicles": (5, 4.5, 4),
    },
    "iot-1000": {
        "cycles": (None, 20, None),
        "sites": (None, 90, None),
        "maintenance_cost": (8663, 7555, 6866),
        "km": (867.0, 810.3, 732.1),
        "co2_tonnes": (0.39, 0.33, 0.31),
        "hours": (5.3, 5.0, 4.5),
        "availability": (0.998, 0.863, 0.8),
        "vehicles": (10, 9.1, 8),
    },
    "iot-1500": {
        "cycles": (None, 20, None),
        "sites": (None, 140, None),
        "maintenance_cost": (16006, 14527, 13487),
        "km": (1287.7, 1203.3, 1079.1),
        "co2_tonnes": (0.85, 0.76, 0.67),
        "hours": (7.2, 6.6, 6.0),
        "availability": (0.998, 0.866, 0.801),
        "vehicles": (15, 14.2, 13),
    },
}


@dataclass(frozen=True, eq=False)
class PaperExperiments:
    """A plan for each of the paper's networks, and their statistics beside the published ones.

    Attributes
    ----------
    plans
        The plans, by the paper's name for the network.
    table
        A row for each ``network`` and ``quantity``, with ``ours_max``, ``ours_mean`` and
        ``ours_min``, and the same three for ``published``. They are over the cycles, except that
        availability is over the days. ``hours`` is a cycle's longest trip, and the number of
        ``cycles`` stands in the columns of means.
    """

    plans: Mapping[str, Plan]
    table: "pd.DataFrame"

    def to_dict(self) -> dict[str, Any]:
        """The table as a list of rows, and each plan's status."""
        status = {name: plan.status.value for name, plan in self.plans.items()}
        return {"format": EXPERIMENTS_FORMAT, "status": status, "table": json_rows(self.table)}

    def write(self, folder: PathLike) -> None:
        """Write ``table4.csv`` and the plots of the paper's Figure 13, making a missing folder."""
        from maintroute.planner.studies import drawing

        write_csv(self.table, Path(folder) / "table4.csv")
        drawing.trends(Path(folder), self.plans)


def paper_experiments(
    networks: Mapping[str, Network] | None = None,
    settings: PlanSettings = PAPER_SYSTEM,
    *,
    progress: Callable[[int, int], None] | None = None,
) -> PaperExperiments:
    """Plan the networks of Yin (2025), and set the outcome beside that paper's Table 4.

    Parameters
    ----------
    networks
        Maps ``iot-500``, ``iot-1000`` or ``iot-1500`` to the network that stands for it. With None
        all three are generated, as the paper's own lists of sites are not published.
    settings
        The settings of every plan. The default is the paper's own system,
        ``PlanSettings(scheduler="paper", solver="ga")``. Without a ``start``, each plan begins at
        its network's first deployment. There is no margin unless its risk is named.
    progress
        Called with the days that are planned, and the days in all.

    Raises
    ------
    InputError
        If ``networks`` is empty, or has another name.
    """
    import pandas as pd

    if networks is None:
        networks = {name: generate_network(name) for name in PUBLISHED}
    if not networks:
        raise InputError("networks: name at least one")
    for name in networks:
        if name not in PUBLISHED:
            raise unknown("network", name, PUBLISHED)
    settings = with_default_risk(settings, None)
    plans = {}
    for k, (name, network) in enumerate(networks.items()):
        first = min((site.deployed for site in network.sites if site.deployed), default=None)
        task = replace(settings, start=settings.start or first)
        step = partial(report_part, progress, k, len(networks))
        plans[name] = make_plan_isolated(network, task, progress=step)
    rows = [
        (name, quantity, *ours, *PUBLISHED[name][quantity])
        for name, plan in plans.items()
        for quantity, ours in _statistics(plan).items()
    ]
    figures = [f"{who}_{what}" for who in ("ours", "published") for what in _STATISTICS]
    table = pd.DataFrame(rows, columns=["network", "quantity", *figures])
    return PaperExperiments(plans, table.astype(dict.fromkeys(figures, float)))


def _statistics(plan: Plan) -> dict[str, tuple[float, float, float]]:
    cycles = cycle_table(plan)
    sums = ("sites", "maintenance_cost", "km", "co2_tonnes")
    samples: dict[str, Any] = {name: cycles[name] for name in sums}
    samples["hours"] = cycles["max_hours"]  # the paper's figure is a cycle's longest trip
    samples |= {"availability": plan.availability, "vehicles": cycles["vehicles"]}
    spreads = {name: (s.max(), s.mean(), s.min()) for name, s in samples.items()}
    return {"cycles": (np.nan, len(cycles), np.nan), **spreads}
