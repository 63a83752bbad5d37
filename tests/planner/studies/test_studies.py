import numpy as np
import pytest

from maintroute.compare import compare_schedulers, paper_experiments, plot_plan
from maintroute.models import InputError
from maintroute.planner.studies import drawing
from support.planning import quick, town, town_plan


def test_the_table_of_schedulers_is_made_of_single_runs():
    names, steps = ["interval", "paper"], []
    found = compare_schedulers(
        town(), quick(), schedulers=names, seeds=2, progress=lambda *step: steps.append(step)
    )
    costs = [np.mean([town_plan(name, seed=s).total_cost for s in (0, 1)]) for name in names]
    assert found.summary["total_cost"].tolist() == pytest.approx(costs)
    assert found.summary["cost_ratio"].tolist() == pytest.approx([costs[0] / costs[1], 1])
    assert found.summary["feasible"].tolist() == [0, 2]
    assert found.runs["final_availability"][3] == town_plan("paper", seed=1).availability[-1]
    assert steps == sorted(steps)
    assert steps[-1] == (4 * 365, 4 * 365)


@pytest.mark.parametrize(
    ("settings", "names", "cause"),
    [
        ({"repeats": 2}, None, "single runs"),
        ({}, ["value", "papr"], "did you mean"),
        ({}, [], "one"),
    ],
)
def test_an_unfair_or_misspelt_comparison_is_refused(settings, names, cause):
    with pytest.raises(InputError, match=cause):
        compare_schedulers(town(), quick(**settings), schedulers=names)


def test_our_table_4_stands_beside_the_published_one():
    table = paper_experiments({"iot-500": town()}, quick(scheduler="paper")).table
    means = table.set_index("quantity")[["ours_mean", "published_mean"]].T
    plan = town_plan("paper")
    assert means["cycles"].tolist() == [len(plan.cycles), 22]
    assert means["availability"].tolist() == pytest.approx([plan.availability.mean(), 0.857])
    mean_cost = plan.maintenance_cost / len(plan.cycles)
    assert means["maintenance_cost"].tolist() == pytest.approx([mean_cost, 3898])


def test_the_plots_draw_the_plans_own_figures(tmp_path, monkeypatch):
    plan, lines = town_plan(), []
    name = plan.cycles[0].visits[0].site

    def note_first_line(figure, *_, **__):
        lines.append(figure.axes[0].lines[0].get_ydata())

    monkeypatch.setattr(drawing.Figure, "savefig", note_first_line)
    plot_plan(plan, tmp_path, site=name)
    availability, sites, vehicles, curve, _ = lines
    np.testing.assert_array_equal(availability, plan.availability)
    np.testing.assert_array_equal(curve, plan.reliability_curve(name))
    assert np.multiply(sites, vehicles) == pytest.approx([len(c.visits) for c in plan.cycles])
