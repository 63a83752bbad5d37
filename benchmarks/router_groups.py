"""What benchmarks/routers.py measures: which instances, for how long, and with which routers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, product
from pathlib import Path

import pandas as pd

from maintroute.instances import Instance, generate_batch, load_instances

Load = Callable[[Path], Iterator[Instance]]

USUAL = ("sisr", "pyvrp", "vroom", "ortools", "ga")
TWO_THREADS = "sisr[threads=2]"
ROUTERS = ("sisr", "ails", "hgs", *USUAL[1:], TWO_THREADS)
SOLVERS = {"ails": f"{Path(__file__).with_name('ails.py')}:route"}  # the others go by their names


def own(kind: str, size: str, fewest: int = 0) -> Load:
    """The ``batches`` or ``days`` of a folder that have a solution, with their reference costs."""

    def load(data: Path) -> Iterator[Instance]:
        (table,) = (data / kind).glob(f"{size}-*.csv")
        rows = pd.read_csv(table).rename(columns={"transport_cost": "objective"})
        for row in rows[rows.sites >= fewest].itertuples():
            if pd.notna(objective := pd.to_numeric(row.objective, errors="coerce")):
                (loaded,) = load_instances(data / kind / size / f"{row.name}.json")
                yield Instance(loaded.batch, float(objective))

    return load


def published(folder: str, *patterns: str) -> Load:
    """The files of a folder that match, each with the cost of its ``.sol`` or ``published.csv``."""

    def load(data: Path) -> Iterator[Instance]:
        found = {path for pattern in patterns for path in (data / folder).rglob(pattern)}
        if not found:
            raise SystemExit(f"{data / folder} has no file like {' or '.join(patterns)}")
        for path in sorted(path for path in found if path.suffix != ".sol"):
            (loaded,) = load_instances(path)
            if loaded.published_cost is None:
                raise SystemExit(f"{path} has no published cost: put its .sol beside it")
            name = str(path.relative_to(data / folder))
            yield Instance(replace(loaded.batch, name=name), loaded.published_cost)

    return load


def both(*loads: Load) -> Load:
    return lambda data: chain.from_iterable(load(data) for load in loads)


def generated(_: Path) -> Iterator[Instance]:
    """Batches that took no part in tuning."""
    for (region, sites), seed in product(
        [("iot-1000", 90), ("iot-1500", 140), ("iot-1500", 400)], [101, 102]
    ):
        yield Instance(generate_batch(region, sites=sites, seed=seed))


@dataclass(frozen=True)
class Group:
    """A row of the table."""

    title: str
    load: Load
    seconds: float
    routers: tuple[str, ...] = USUAL


_LARGER = both(own("batches", "real", 140), own("days", "real", 140))
_LARGEST = both(
    own("batches", "real", 400),
    own("days", "real", 400),
    published("public", "x/X-n502*", "x/X-n1001*", "VRPTW/R1_10_1*"),
)
_THOUSAND = published("public", "*_10_1.vrp", "X-n1001*", "PR11A*")

GROUPS = {
    "generated": Group("Generated, 90 to 400 sites", generated, 2),
    "small-days": Group("Small days", own("days", "small"), 1),
    "days": Group("Real days, 25 to 400 sites", own("days", "real"), 2),
    "hurried": Group("Real batches and days, 140 and 400 sites", _LARGER, 0.2, ("sisr", "vroom")),
    "unhurried": Group("The same", _LARGER, 20, ("pyvrp",)),
    "cmt": Group("CMT", published("benchmarks", "CMT*"), 5, ("sisr", "hgs", "pyvrp")),
    "mixed": Group("X with mixed fleets", published("benchmarks", "X1*"), 5, ("sisr", "pyvrp")),
    "solomon": Group("Solomon, 100 customers", published("public", "*.100.txt"), 5, ("sisr",)),
    "cordeau": Group("Cordeau", published("public", "cordeau/*"), 5, ("sisr",)),
    "x": Group("X, 147 to 1,000 customers", published("public", "x/*"), 20, ROUTERS[:3]),
    "thousand": Group("1,000 customers, and PR11A", _THOUSAND, 60, ("sisr", "pyvrp")),
    "one-thread": Group("400 sites and more", _LARGEST, 5, ("sisr",)),
    "two-threads": Group("The same", _LARGEST, 3, (TWO_THREADS,)),
}
