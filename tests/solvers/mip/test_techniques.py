"""Any technique can be left out, a proof shows how it goes, and Ctrl-C keeps what it has."""

import json
import signal
from dataclasses import replace
from functools import cache

import pytest
from numba.core.event import install_recorder

from maintroute.app.cli.commands import solve as shown
from maintroute.instances import write_batch
from maintroute.instances.generated import generate_batch
from maintroute.models import InputError, Limits, Status
from maintroute.solvers import solve
from maintroute.solvers.interrupt import asked_to_stop
from maintroute.solvers.plugins.registry import get_solver
from maintroute.solvers.routers.mip.columns import reduction
from maintroute.solvers.routers.mip.search import tree
from maintroute.solvers.routers.mip.techniques import Technique
from support.skewed import lone_vehicle, solved_batch

case = cache(solved_batch)


def proved(batch, routes, off):
    params = {"witness": True, "start": "none", "off": off}
    result = solve(batch, "mip", time_limit=300, start=routes, params=params)
    assert result.status == Status.OPTIMAL, result.message
    return result.objective


@pytest.mark.parametrize("technique", Technique)
def test_the_optimum_is_that_of_set_partitioning_without_any_one_technique(technique):
    by_edges = technique is Technique.ROUTE_TREE
    batch, (cost, routes) = case(34 if by_edges else 12)
    off = technique if by_edges else f"{technique}+edge_tree"
    assert proved(batch, routes, off) == pytest.approx(cost)


def test_an_unknown_technique_is_refused_with_the_nearest_name():
    with pytest.raises(InputError, match="subset_rows"):
        solve(generate_batch(sites=3), "mip[off=enumeration+subset_row]")


def test_a_proof_with_no_room_for_branches_or_lists_ends_as_well(monkeypatch):
    monkeypatch.setattr(tree, "_MOST_BYTES", 0)
    monkeypatch.setattr(reduction, "_MOST_ROUTES", 10)
    for seed, off in ((12, "edge_tree+subset_rows"), (34, "route_tree")):
        batch, (cost, routes) = case(seed)
        assert proved(batch, routes, off) == pytest.approx(cost)


def test_the_bounds_that_a_proof_shows_rise_to_the_optimum():
    (batch, (cost, _)), steps = case(34), []
    solve(batch, "mip", time_limit=300, on_progress=lambda *step: steps.append(step))
    bounds, nodes = zip(*steps, strict=True)
    assert list(bounds) == sorted(bounds)
    assert bounds[0] < bounds[-1] == pytest.approx(cost)
    assert nodes[-1] > 0


def hard_batch():
    return replace(generate_batch(sites=45, vehicles=8), limits=Limits(hours=3))


@pytest.fixture
def usual_ctrl_c():
    """A shell starts its background jobs with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("usual_ctrl_c")
def test_ctrl_c_raises_with_the_routes_and_the_bound_so_far():
    bounds = []

    def press(bound, nodes):
        bounds.append(bound)
        if nodes and not asked_to_stop():
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as stop:
        solve(hard_batch(), "mip", time_limit=3000, on_progress=press)
    result = stop.value.result
    assert (result.status, result.lower_bound) == (Status.FEASIBLE, bounds[-1])
    assert not asked_to_stop()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.usefixtures("usual_ctrl_c")
def test_the_command_shows_progress_and_writes_the_result_after_ctrl_c(cli, tmp_path, monkeypatch):
    advanced = shown.ProofProgress.advanced

    def press(self, bound, nodes):
        advanced(self, bound, nodes)
        if nodes and not asked_to_stop():
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(shown, "_SECONDS_BETWEEN_LINES", 0)
    monkeypatch.setattr(shown.ProofProgress, "advanced", press)
    write_batch(hard_batch(), tmp_path / "batch.json")
    files = [str(tmp_path / "batch.json"), "--out", str(tmp_path / "result.json")]
    run = cli("solve", *files, "--solver=mip", "--time-limit=3000", "--json")
    printed = json.loads(run.stdout)
    assert run.exit_code == 130
    assert 0 < printed["lower_bound"] < printed["transport_cost"]
    assert json.loads((tmp_path / "result.json").read_text())["routes"] == printed["routes"]
    assert f"bound {printed['lower_bound']:,.2f}, gap " in run.stderr


def test_no_kernel_is_compiled_on_the_clock():
    get_solver("mip").warm_up()
    with install_recorder("numba:compile") as compiled:
        for batch in (case(12)[0], lone_vehicle(1), hard_batch()):
            solve(batch, "mip[start=none,off=edge_tree]", time_limit=1)
    assert not compiled.buffer
