"""How far a router is from the optimum, by the size of the batch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS
from maintroute.compare.gate.checking import DEFAULT_RUN_SECONDS, check
from maintroute.compare.gate.optima import DEFAULT_CACHE
from maintroute.compare.study import check_runs
from maintroute.instances.files import PathLike
from maintroute.instances.generated import REGIONS, generate_batch
from maintroute.instances.outputs import check_output, write_csv, write_output
from maintroute.models.checks import whole_number
from maintroute.models.messages import counted, notify
from maintroute.models.routing.batch import MAX_SITES, Batch
from maintroute.models.routing.named_rules import Rules
from maintroute.solvers.plugins.registry import SolverLike

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_SIZES = (5, 10, 15, 20, 30, 40, 90, 140)
_MAX_BATCHES = 1000  # of each size

_BLUE, _ORANGE = "#0072b2", "#d55e00"


@dataclass(frozen=True)
class GapStudy:
    """What `gap_study` measured.

    Attributes
    ----------
    solver
        The name of the router.
    time_limit
        Its seconds for each run.
    runs
        A row for each run, as in `GateOutcome.runs` but with no verdict. ``hit`` says whether the
        run met a proved optimum.
    summary
        A row for each number of ``sites``. The true mean gap lies between ``mean_gap_percent`` (to
        the optimum, or else to the best known cost) and ``mean_certified_gap_percent`` (to the
        lower bound). Gaps are over the feasible runs, and ``failed`` counts the others.
        ``optimal_percent`` is the share of hits on the batches that are ``proved``. As in
        `compare`, routes reported before any trouble count, and ``troubled`` counts those runs.
    """

    solver: str
    time_limit: float
    runs: "pd.DataFrame"
    summary: "pd.DataFrame"

    def write(self, folder: PathLike) -> None:
        """Write ``gap-runs.csv``, ``gap-summary.csv`` and ``gap.png``, making a missing folder."""
        runs, summary, plot = checked_files(folder)
        write_csv(self.runs, runs)
        write_csv(self.summary, summary)
        title = f"{self.solver}, {self.time_limit:g} s a run"
        _draw_gaps(self.runs, self.summary, title, plot)


def checked_files(folder: PathLike) -> list[Path]:
    """The files of a study in that folder, if they may be written."""
    files = [Path(folder, name) for name in ("gap-runs.csv", "gap-summary.csv", "gap.png")]
    check_output("table", *files[:2])
    check_output("plot", files[2])
    return files


def gap_study(
    solver: SolverLike = "ga",
    *,
    rules: Rules = (),
    sizes: Sequence[int] = DEFAULT_SIZES,
    batches: int = 3,
    seeds: int = 5,
    time_limit: float = DEFAULT_RUN_SECONDS,
    proof_time_limit: float = DEFAULT_PROOF_SECONDS,
    params: Mapping[str, Any] | None = None,
    cache: PathLike | None = DEFAULT_CACHE,
    certificates: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> GapStudy:
    """Measure how far a router is from the optimum, on generated batches of several sizes.

    The batches have the paper's fleets and limits, and `mip` proves their optima as in `check`.

    Parameters
    ----------
    solver
        The router, as in `maintroute.solvers.solve`.
    rules
        Rules and costs of your own for every batch, as in `maintroute.instances.load_instances`.
    sizes
        The numbers of sites: by default 5, 10, 15, 20, 30, 40, 90 and 140.
    batches
        How many batches of each size: at most 1,000.
    seeds
        How many runs on each batch, with seeds from 0.
    time_limit
        Seconds for each run of the router: by default 2.
    proof_time_limit
        Seconds for the proof on each batch: by default 60.
    params
        The router's parameters, by name.
    cache
        The file that keeps proofs for the next time: by default ``maintroute-optima.json`` in the
        current folder. None keeps none.
    certificates
        A folder of certificates to verify in place of trusting the cache, as in `check`.
    progress
        Called with the number of runs and proofs done, and their total.

    Raises
    ------
    InputError
        For bad arguments, or a router that cannot be loaded.
    """
    copies = range(whole_number("batches", batches, 1, _MAX_BATCHES))
    sizes = [whole_number("size", size, 1, MAX_SITES) for size in sizes]
    check_runs(len(sizes) * batches * whole_number("seeds", seeds, 1))
    outcome = check(
        [_batch(size, copy) for size in sizes for copy in copies],
        solver,
        max_gap=0,
        rules=rules,
        time_limit=time_limit,
        proof_time_limit=proof_time_limit,
        seeds=seeds,
        params=params,
        cache=cache,
        certificates=certificates,
        progress=progress,
    )
    runs = outcome.runs.rename(columns={"meets_optimum": "hit"})
    for trouble, count in runs["trouble"].value_counts().items():
        notify("%s had trouble in %s: %s", outcome.solver, counted(count, "run"), trouble)
    runs = runs.drop(columns=["passed", "verdict", "reason", "reference_cached"])
    return GapStudy(outcome.solver, time_limit, runs, _summary(runs))


def _batch(size: int, seed: int) -> Batch:
    """In the smallest of the paper's regions whose batches are at least that large."""
    fitting = [name for name, region in REGIONS.items() if region.batch_sites >= size]
    return generate_batch(fitting[0] if fitting else list(REGIONS)[-1], sites=size, seed=seed)


def _summary(runs: "pd.DataFrame") -> "pd.DataFrame":
    proved = runs["reference_kind"] == "proved"
    marked = runs.assign(
        proved_batch=runs["instance"].where(proved),
        hit_if_proved=(100.0 * runs["hit"]).where(proved),
        failed=runs["gap_percent"].isna(),
    )
    by_size = marked.groupby("sites", as_index=False)
    return by_size.agg(
        batches=("instance", "nunique"),
        proved=("proved_batch", "nunique"),
        runs=("seed", "size"),
        failed=("failed", "sum"),
        optimal_percent=("hit_if_proved", "mean"),
        mean_gap_percent=("gap_percent", "mean"),
        worst_gap_percent=("gap_percent", "max"),
        mean_certified_gap_percent=("certified_gap_percent", "mean"),
        troubled=("trouble", "count"),
    )


def _draw_gaps(runs: "pd.DataFrame", summary: "pd.DataFrame", title: str, path: Path) -> None:
    """Each run's gap above, and the share of runs at the optimum below."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 5.2), layout="constrained")
    gaps, hits = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    columns = np.arange(len(summary))
    spread = runs.groupby("sites").cumcount() / runs.groupby("sites")["seed"].transform("size")
    across = np.searchsorted(summary["sites"], runs["sites"]) + 0.4 * (spread - 0.5)

    gaps.scatter(across, runs["gap_percent"], s=12, color=_BLUE, alpha=0.4, label="a run")
    label = "mean gap to the optimum, or else to the best known"
    gaps.plot(columns, summary["mean_gap_percent"], "o-", color=_BLUE, label=label)
    unproved = summary["proved"] < summary["batches"]
    if unproved.any():
        certified = summary["mean_certified_gap_percent"].where(unproved)
        label = "mean gap to the lower bound, where a proof is lacking"
        gaps.plot(columns, certified, "_", color=_ORANGE, markersize=26, mew=2, label=label)
    gaps.set_title(title, parse_math=False)
    is_transport = runs["objective"].equals(runs["transport_cost"])
    gaps.set_ylabel(f"gap on {'transport cost' if is_transport else 'the objective'} (%)")
    gaps.legend(frameon=False, loc="upper left")

    shares = summary["optimal_percent"]
    bars = hits.bar(columns, shares.fillna(0), width=0.5, color=_BLUE)
    hits.bar_label(bars, ["not proved" if np.isnan(x) else f"{x:.0f}%" for x in shares], fontsize=9)
    hits.set(ylabel="optimal runs", ylim=(0, 125), yticks=[], xlabel="sites in the batch")
    counts = summary[["failed", "troubled"]].to_dict("records")
    notes = ("".join(f"\n{n} {word}" for word, n in row.items() if n) for row in counts)
    hits.set_xticks(columns, summary["sites"].astype(str) + list(notes))
    gaps.grid(axis="y", alpha=0.3)
    for axes in (gaps, hits):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(picture := BytesIO(), format="png", dpi=110)
    write_output(path, picture.getvalue(), "plot")
