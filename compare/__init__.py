"""Running solvers against each other: references, gaps, slack, statistics and reports."""

from typing import TYPE_CHECKING

from maintroute.models.first_use import on_first_use

if TYPE_CHECKING:
    from maintroute.compare.analysis.comparison import Comparison
    from maintroute.compare.conforming import assert_conforms, conformance
    from maintroute.compare.gaps_by_size import GapStudy, gap_study
    from maintroute.compare.gate.checking import assert_near_optimal, check
    from maintroute.compare.gate.verdict import GateOutcome
    from maintroute.compare.harness import compare, load_comparison, rebuild_report
    from maintroute.compare.isolation.solver import IsolatedSolver, Isolation, Run, run_isolated
    from maintroute.compare.studies.counterexamples import Counterexample, Falsification
    from maintroute.compare.studies.falsifying import falsify
    from maintroute.compare.studies.merging import merge_studies
    from maintroute.compare.studies.repeating import rerun
    from maintroute.compare.studies.staircase import Sweep, SweepPoint
    from maintroute.compare.studies.sweeping import sweep
    from maintroute.compare.studies.tuning import Tuning, tune
    from maintroute.planner.studies.experiments import PaperExperiments, paper_experiments
    from maintroute.planner.studies.fit import MtbfFit, fit_mtbf
    from maintroute.planner.studies.plots import plot_plan
    from maintroute.planner.studies.schedulers import SchedulerComparison, compare_schedulers
    from maintroute.planner.studies.stress import StressTest, stress_test
    from maintroute.planner.workspace.replanning import replan_folder
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Comparison",
    "Counterexample",
    "Falsification",
    "GapStudy",
    "GateOutcome",
    "IsolatedSolver",
    "Isolation",
    "MtbfFit",
    "PaperExperiments",
    "Run",
    "SchedulerComparison",
    "StressTest",
    "Sweep",
    "SweepPoint",
    "Tuning",
    "assert_conforms",
    "assert_near_optimal",
    "check",
    "compare",
    "compare_schedulers",
    "conformance",
    "falsify",
    "fit_mtbf",
    "gap_study",
    "load_comparison",
    "merge_studies",
    "paper_experiments",
    "plot_plan",
    "rebuild_report",
    "replan_folder",
    "rerun",
    "run_isolated",
    "stress_test",
    "sweep",
    "tune",
]
