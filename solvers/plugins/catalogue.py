"""A table of the solvers that can be named."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from maintroute.solvers.plugins.registry import ROUTERS, built_in_names

if TYPE_CHECKING:
    import pandas as pd


def list_solvers() -> "pd.DataFrame":
    """A table of the built-in solvers, and of those that installed packages add.

    Returns
    -------
    DataFrame
        A row for each solver: ``name``, ``summary``, ``exact`` and ``parameters``. The last is a
        list of dicts with ``name``, ``default``, ``meaning`` and ``choices``. Another package's
        solver is not imported, so its row has no parameters, and its summary says where it is.
    """
    import pandas as pd

    # An installed plug-in is not imported just to be listed: it may be slow, or broken.
    installed = [
        {"name": name, "summary": target, "exact": False, "parameters": []}
        for name, target in ROUTERS.installed().items()
    ]
    return pd.DataFrame([*map(_described, built_in_names()), *installed])


def _described(name: str) -> dict[str, Any]:
    solver = ROUTERS.load(name)
    parameters = [
        {
            "name": item.name,
            "default": getattr(solver.params, item.name),
            "meaning": item.metadata.get("meaning", ""),
            "choices": list(item.metadata.get("limits", {}).get("choices", ())),
        }
        for item in fields(solver.params)
    ]
    return {
        "name": name,
        "summary": solver.summary,
        "exact": solver.exact,
        "parameters": parameters,
    }
