"""The bundled batches. They are generated when named, and are the same everywhere."""

from dataclasses import replace
from typing import NamedTuple

from maintroute.instances.generate.batches import generate_batch
from maintroute.instances.generate.days import RULES, with_rules
from maintroute.models.routing.batch import Batch, Limits


class _Recipe(NamedTuple):
    region: str
    sites: int
    seed: int
    vehicles: int | None = None
    hours: float = 8.0
    rules: tuple[str, ...] = ()


# The days of the small batches are short, so that one vehicle cannot take every site.
_RECIPES = {
    "tiny-1": _Recipe("iot-500", 5, 1, vehicles=2, hours=1.5),
    "tiny-2": _Recipe("iot-1000", 6, 2, vehicles=2, hours=2.5),
    "tiny-3": _Recipe("iot-1000", 7, 3, vehicles=3, hours=2.5),
    "tiny-4": _Recipe("iot-1500", 8, 4, vehicles=3, hours=3.0),
    "small-1": _Recipe("iot-500", 10, 5, vehicles=3, hours=2.0),
    "small-2": _Recipe("iot-1000", 12, 6, vehicles=3, hours=3.0),
    "small-3": _Recipe("iot-1500", 14, 7, vehicles=3, hours=4.0),
    "small-4": _Recipe("iot-1000", 17, 8, vehicles=4, hours=4.0),
    "small-5": _Recipe("iot-1500", 20, 9, vehicles=5),
    **{
        f"paper-{sites}-{copy}": _Recipe(region, sites, sites + copy)
        for region, sites in (("iot-500", 40), ("iot-1000", 90), ("iot-1500", 140))
        for copy in (1, 2, 3)
    },
    **{f"demo-{n}": _Recipe("iot-500", n, n, 8, 2.5) for n in (12, 14, *range(16, 28))},
    # The seeds are such that the rule in the name changes the optimum.
    "days-depots": _Recipe("iot-500", 7, 1, 3, 2.0, ("depots",)),
    "days-open-routes": _Recipe("iot-500", 7, 1, 3, 2.0, ("open-routes",)),
    "days-under-way": _Recipe("iot-500", 7, 1, 3, 2.0, ("under-way",)),
    "days-travel-minutes": _Recipe("iot-500", 7, 1, 3, 2.0, ("travel-minutes",)),
    "days-break": _Recipe("iot-500", 7, 10, 3, 2.0, ("break", "windows")),
    "days-shifts": _Recipe("iot-500", 7, 2, 3, 2.0, ("shifts",)),
    "days-windows": _Recipe("iot-500", 7, 1, 3, 2.0, ("windows",)),
    "days-skills": _Recipe("iot-500", 7, 2, 3, 2.0, ("skills",)),
    "days-optional": _Recipe("iot-500", 7, 1, 3, 2.0, ("optional",)),
    "mixed-days-1": _Recipe("iot-500", 8, 21, 3, 2.5, tuple(RULES)),
    "mixed-days-2": _Recipe("iot-500", 12, 22, 3, 3.0, tuple(RULES)),
    "mixed-days-3": _Recipe("iot-500", 16, 23, 4, 3.0, tuple(RULES)),
}

SUITES = {
    suite: tuple(name for name in _RECIPES if name.startswith(f"{suite}-"))
    for suite in (
        "tiny",
        "small",
        "demo",
        "paper",
        "paper-40",
        "paper-90",
        "paper-140",
        "days",
        "mixed-days",
    )
}
BUNDLED_NAMES = (*SUITES, *_RECIPES)


def bundled_batches(name: str) -> list[Batch]:
    """The batches of a bundled suite, or the one batch of that name."""
    return [_made(member) for member in SUITES.get(name, (name,))]


def _made(name: str) -> Batch:
    region, sites, seed, vehicles, hours, rules = _RECIPES[name]
    batch = generate_batch(region, sites=sites, vehicles=vehicles, seed=seed)
    batch = replace(batch, name=name, limits=Limits(hours, batch.limits.co2_tonnes))
    return with_rules(batch, rules, seed) if rules else batch
