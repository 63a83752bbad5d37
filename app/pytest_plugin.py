"""The gate in pytest: the marker ``near_optimal`` makes a test for each instance.

pytest loads this module wherever maintroute is installed, so it imports the rest only on demand,
and asks nothing of pytest that 6.2 lacks.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from contextlib import chdir, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from maintroute.compare.gate.verdict import GateOutcome
    from maintroute.instances.instance import Instance
    from maintroute.solvers.plugins.registry import SolverLike

MARKER = "near_optimal"

# Each is a keyword of the marker and of `check`, a flag, and a key of pytest's configuration.
_OPTIONS: dict[str, tuple[Callable[[str], Any], str, str]] = {
    "max_gap": (float, "PERCENT", "The largest gap to the optimum that passes."),
    "time_limit": (float, "S", "Seconds for each run of the router."),
    "proof_time_limit": (float, "S", "Seconds for the proof on each instance."),
    "seeds": (int, "N", "Runs on each instance."),
    "cache": (str, "FILE", "The file that keeps the proofs, or 'none'."),
    "certificates": (str, "DIR", "The folder of certificates to verify and keep, or 'none'."),
}
_MARKER_ONLY = ("rules", "threads", "allow_overrun", "allow_infeasible")


class Gate:
    """The fixture ``gate``. Call it with a router, and with its parameters if it has any.

    Attributes
    ----------
    instance
        The instance of this test.
    """

    def __init__(self, instance: Instance, options: Mapping[str, Any], root: Path) -> None:
        self.instance, self._options, self._root = instance, options, root
        self.was_called = False

    def __call__(self, solver: SolverLike, params: Mapping[str, Any] | None = None) -> GateOutcome:
        """Fail the test unless every run of the router comes near enough to the optimum."""
        from maintroute.compare.gate.checking import assert_near_optimal
        from maintroute.models.routing.asked import RuleError

        __tracebackhide__ = True
        self.was_called = True
        # A router's file, module or command is found from the root, as the instances are.
        with chdir(self._root) if isinstance(solver, str) else nullcontext():
            try:
                outcome = assert_near_optimal(self.instance, solver, params, **self._options)
            except RuleError as error:
                fault = str(error)
            else:
                # pytest hides the notices of a test that passes.
                for problem in outcome.problems if self._options.get("certificates") else ():
                    warnings.warn(problem, stacklevel=2)
                return outcome
        pytest.fail(fault, pytrace=False)


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("maintroute", f"tests that are marked {MARKER}")
    for name, (kind, metavar, meaning) in _OPTIONS.items():
        flag = "--maintroute-" + name.replace("_", "-")
        group.addoption(flag, type=kind, metavar=metavar, help=f"{meaning} Overrides the markers.")
        parser.addini(f"maintroute_{name}", f"{meaning} For markers that give none.")


def pytest_configure(config: pytest.Config) -> None:
    keywords = ", ".join(f"{name}=..." for name in (*_OPTIONS, *_MARKER_ONLY))
    config.addinivalue_line(
        "markers",
        f"{MARKER}(*instances, {keywords}): run the test once for each instance. "
        "It calls the fixture gate with a router.",
    )


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if (marker := metafunc.definition.get_closest_marker(MARKER)) is None:
        return
    from maintroute.models.checks import InputError

    try:
        if "gate" not in metafunc.fixturenames:
            raise InputError("the test must take the fixture gate, and call it with a router")
        if sum(mark.name == MARKER for mark in metafunc.definition.own_markers) > 1:
            raise InputError("only one marker would count; name all the instances in one")
        options = _options(metafunc.config, marker)
        with chdir(metafunc.config.rootpath):
            instances = _loaded(marker.args, options.pop("rules", ()))
        if not instances:
            raise InputError("name at least one instance")
    except InputError as error:
        problem = f"{metafunc.definition.name}: {MARKER}: {error}"
    else:
        cases = [pytest.param((one, options), id=one.batch.name) for one in instances]
        metafunc.parametrize("gate", cases, indirect=True)
        return
    pytest.fail(problem, pytrace=False)


@pytest.fixture
def gate(request: pytest.FixtureRequest) -> Gate:
    """Holds a router to the optimum of one instance, in a test that is marked near_optimal."""
    if not hasattr(request, "param"):
        pytest.fail(f"the fixture gate needs @pytest.mark.{MARKER}(...)", pytrace=False)
    instance, options = request.param
    return Gate(instance, options, request.config.rootpath)


@pytest.hookimpl(trylast=True)  # after the test itself, and only if that passed
def pytest_runtest_call(item: pytest.Item) -> None:
    own = getattr(item, "funcargs", {}).get("gate")
    if isinstance(own, Gate) and not own.was_called:
        pytest.fail("the test never called gate(router), so it checked nothing", pytrace=False)


def _loaded(given: tuple[Any, ...], rules: Any) -> list[Instance]:
    """The instances. One that needs a flag, as a table does for its depot, is told a way."""
    from maintroute.app.cli.flags import as_flag
    from maintroute.instances.load import load_instances
    from maintroute.models.checks import InputError

    sources = [
        one for item in given for one in (item if isinstance(item, list | tuple) else [item])
    ]
    try:
        return load_instances(sources, strict=True, rules=rules)
    except InputError as error:
        if (with_flags := error.worded(as_flag)) == str(error) or error.field == "rules":
            raise
        raise InputError(
            f"{with_flags}. The marker takes no such flags: give them once to "
            "'maintroute solve FILE --save-batch BATCH.json', and use that batch"
        ) from None


def _options(config: pytest.Config, marker: pytest.Mark) -> dict[str, Any]:
    """The keywords for `check`: a flag counts before the marker, and that before the ini file."""
    from maintroute.compare.gate.optima import DEFAULT_CACHE
    from maintroute.models.checks import InputError, unknown

    for name in marker.kwargs.keys() - {*_OPTIONS, *_MARKER_ONLY}:
        raise unknown("keyword", name, [*_OPTIONS, *_MARKER_ONLY])
    options = dict(marker.kwargs)
    for name, (kind, _, _) in _OPTIONS.items():
        if (flag := config.getoption(f"maintroute_{name}")) is not None:
            options[name] = flag
        elif name not in options and (text := config.getini(f"maintroute_{name}")):
            try:
                options[name] = kind(text)
            except ValueError:
                raise InputError(f"maintroute_{name} must be a number, not {text!r}") from None
    if "max_gap" not in options:
        raise InputError("give max_gap here, as --maintroute-max-gap, or in the ini file")
    for name, default in ("cache", DEFAULT_CACHE), ("certificates", None):
        path = options.get(name, default)
        options[name] = None if path in (None, "none") else config.rootpath / path
    return options
